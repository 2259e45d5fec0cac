#pragma once

#include <cstdint>

#include "base/random.h"
#include "base/time.h"
#include "server/settings.h"

namespace gyre::server {

/// Decides when a server is probed and when it may take traffic. Touches no socket and no clock.
///
///     starting ──────────────► catching_up ──► up
///        │                        ▲   │         │
///        ▼                        │   ▼         │
///      down ◄──► probing ──► probation ◄── retrying ◄┘
///
/// Any failure not drawn leads to `down`. `now` must not go backwards between calls.
class Health {
 public:
  enum class Phase : std::uint8_t {
    starting,     ///< The first connection is being made. Requests wait for it.
    up,           ///< In full use.
    retrying,     ///< It has just failed, and is being dialled again at once.
    down,         ///< Waiting out the back-off.
    probing,      ///< Being dialled after the back-off.
    probation,    ///< It answers, but must show that it keeps doing so.
    catching_up,  ///< It takes writes while it is sent what it missed.
  };
  enum class Action : std::uint8_t { none, connect, probe, admit };

  Health(const HealthSettings& settings, std::uint64_t seed)
      : settings_(&settings), random_(seed) {}

  [[nodiscard]] Phase phase() const { return phase_; }
  /// In a row, since it was last up.
  [[nodiscard]] unsigned failures() const { return failures_; }

  void on_greeted(TimePoint now);
  void on_probe_passed(TimePoint now);
  void on_caught_up(TimePoint now);
  void on_failure(TimePoint now);
  /// A request has failed for want of this server, or a neighbour has come back: probe soon.
  void hurry();
  /// Ends a back-off at the next `step`.
  void probe_now(TimePoint now) { due_ = phase_ == Phase::down ? now : due_; }
  /// Ends probation at the next `step`.
  void waive_probation(TimePoint now);

  /// What is due. Each action is returned once.
  [[nodiscard]] Action step(TimePoint now);
  [[nodiscard]] TimePoint next_deadline() const { return due_; }

 private:
  void back_off(TimePoint now);
  void count_flap(TimePoint now);

  const HealthSettings* settings_;
  Random random_;
  Phase phase_ = Phase::starting;
  TimePoint due_ = never;
  TimePoint failed_at_{};
  TimePoint up_since_{};
  TimePoint held_until_{};
  unsigned failures_ = 0;
  unsigned flaps_ = 0;
  unsigned probes_owed_ = 0;
  /// It failed after a greeting, so another greeting would prove little.
  bool failed_in_use_ = false;
};

}  // namespace gyre::server
