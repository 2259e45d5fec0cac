#include "server/backends.h"

#include <algorithm>

namespace gyre::server {
namespace {

std::uint64_t run_behind(const Backend& backend) {
  return run_of(backend.connection().identity().facts());
}

}  // namespace

void Backends::adopt(std::shared_ptr<const layout::Topology> topology) {
  std::vector<bool> listed(all_.size());
  // First, since this can set off requests, which must not see a topology half adopted.
  for (const Endpoint& endpoint : topology->servers) {
    if (endpoint.id >= all_.size()) {
      all_.resize(endpoint.id + 1U);
      listed.resize(endpoint.id + 1U);
    }
    listed[endpoint.id] = true;
    if (!all_[endpoint.id]) {
      all_[endpoint.id] = std::make_unique<Backend>(environment_, static_cast<Group&>(*this));
    }
    all_[endpoint.id]->connection().finish_stopping();
  }
  environment_.topology = std::move(topology);
  hand_over_to_aliases(listed);
  for (const Endpoint& endpoint : environment_.topology->servers) {
    all_[endpoint.id]->serve(endpoint);
  }
  for (std::size_t id = 0; id < all_.size(); ++id) {
    if (!listed[id] && all_[id] && all_[id]->connection().started()) {
      all_[id]->retire();
      resume_refills();
    }
  }
}

// A backend whose address goes, but whose memcached stays under another, moves to that address with
// all that it knows.
void Backends::hand_over_to_aliases(const std::vector<bool>& listed) {
  for (std::size_t id = 0; id < all_.size(); ++id) {
    if (listed[id] || !all_[id]) {
      continue;
    }
    for (const Backend* alias : all_[id]->aliases().followers()) {
      if (listed[alias->endpoint().id]) {
        std::swap(all_[id], all_[alias->endpoint().id]);
        break;
      }
    }
  }
}

void Backends::review() {
  // Leaders sum up what their followers have found.
  for (const bool followers : {true, false}) {
    for (const Endpoint& endpoint : environment_.topology->servers) {
      if (Backend& backend = *all_[endpoint.id]; backend.aliases().follows() == followers) {
        backend.trust().review();
        backend.debts().update();
      }
    }
  }
  for (const layout::FenceOrder& order : environment_.site.view().orders) {
    if (environment_.worker == 0 && order.ticket > last_ticket_) {
      last_ticket_ = order.ticket;
      all_[order.server]->trust().take_fence(order.ticket);
    }
  }
  environment_.wake_at(environment_.now);
}

std::vector<layout::ServerNote> Backends::notes() const {
  std::vector<layout::ServerNote> notes;
  for (const Endpoint& endpoint : environment_.topology->servers) {
    notes.push_back(all_[endpoint.id]->debts().note());
  }
  return notes;
}

void Backends::tick() {
  if (environment_.wake > environment_.now) {
    return;
  }
  environment_.wake = never;
  for (const auto& backend : all_) {
    if (backend) {
      backend->tick();
    }
  }
  if (std::exchange(resume_due_, false)) {
    for_each([](Backend& backend) { backend.refills().resume(); });
    refill_due_ = true;
  }
  alias_checks_.remove_if([](const AliasCheck& check) { return check.finished(); });
}

void Backends::identify(Backend& backend, Identity::Change change) {
  const std::uint64_t run = run_behind(backend);
  Backend& leader = backend.aliases().leader();
  // An alias cannot be compared with a leader that is away. It is checked when that one returns.
  if (&leader != &backend && (!leader.connection().greeted() ||
                              (change == Identity::Change::none && run_behind(leader) == run))) {
    backend.aliases().on_identified(&leader);
    return;
  }
  for (Backend* alias : backend.aliases().followers()) {
    if (alias->connection().greeted() && run_behind(*alias) != run) {
      alias->connection().reconnect();
    }
  }
  std::vector<Backend*> candidates;
  for (const Endpoint& endpoint : environment_.topology->servers) {
    Backend& other = *all_[endpoint.id];
    if (&other != &backend && &other.aliases().leader() != &backend &&
        other.connection().greeted() && run_behind(other) == run &&
        environment_.settings.safeguards.find_aliases) {
      candidates.push_back(&other);
    }
  }
  if (candidates.empty()) {
    end_greeting(backend, nullptr);
  } else {
    alias_checks_.emplace_back(
        backend, std::move(candidates), environment_.random.next(),
        [this, &backend](Backend* same_as) { end_greeting(backend, same_as); });
  }
}

// Writes that were given up on at an address which is out of use may still land on its memcached.
void Backends::end_greeting(Backend& backend, Backend* same_as) {
  if (same_as == nullptr && !backend.aliases().identified()) {
    for (const auto& other : all_) {
      if (other && other.get() != &backend &&
          other->connection().last_run() == run_behind(backend)) {
        other->connection().finish_stopping();
        if (!other->connection().greeted()) {
          backend.late_review().take_over_from(*other);
        }
      }
    }
  }
  backend.aliases().on_identified(same_as);
}

// Outages tend to end together, so one server's return is a reason to probe the others.
void Backends::on_caught_up(bool was_away) {
  if (was_away) {
    for_each([](Backend& backend) { backend.connection().hurry(); });
  }
  resume_refills();
}

void Backends::resume_refills() {
  resume_due_ = true;
  environment_.wake_at(environment_.now);
}

void Backends::enforce_journal_budget() {
  const auto over = [&] {
    return environment_.journal_bytes > environment_.settings.journal_bytes;
  };
  for (auto backend = all_.begin(); over() && backend != all_.end(); ++backend) {
    if (*backend) {
      (*backend)->refills().clear();
    }
  }
  const auto bytes = [](const auto& backend) {
    return backend ? backend->freshness().journal().bytes() : 0;
  };
  while (over()) {
    (*std::max_element(all_.begin(), all_.end(), [&](const auto& a, const auto& b) {
      return bytes(a) < bytes(b);
    }))->overflow_journal();
  }
}

}  // namespace gyre::server
