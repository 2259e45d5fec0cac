#pragma once

#include "coordination/situation.h"

// The document's list of steps: how it grows, and how it is kept short.
namespace gyre::coordination {

/// Makes it the layout: in the last step if no key moves, and otherwise in a new one.
void put_plan(Situation& situation, Document& next, layout::Plan plan);
/// Adds a step that drops the former owners of `through` and before.
void expire_formers(Situation& situation, Document& next, layout::Epoch through, bool ejected_too);
/// Whether so many steps have piled up that no more should be asked for.
[[nodiscard]] bool has_too_many_steps(const Situation& situation);
/// How many of the latest steps in a row have former owners, as a share of the steps that are kept.
/// Older ones can be dropped only up to a step that has none.
[[nodiscard]] double handover_backlog(const Situation& situation);
/// For a document whose last step, which the fleet has followed, has just been settled. Drops the
/// steps, fences and servers that no longer matter.
void tidy_up(const Situation& situation, Document& next);

}  // namespace gyre::coordination
