#include "routing/reader.h"

#include <algorithm>
#include <utility>

namespace gyre::routing {

void Reader::tick() {
  while (!unhedged_.empty() && unhedged_.front().hedge_at <= context_.now) {
    unhedged_.pop().hedge();
  }
}

// When servers are slow because all are busy, hedging every read would triple their load. So one
// that is still answering costs from a budget of one read in ten.
bool Reader::may_hedge(const Backend& slow) {
  constexpr std::uint64_t reads_per_hedge = 10;
  constexpr std::uint64_t burst = 100 * reads_per_hedge;
  if (slow.silence() * 2 >= context_.settings.hedge_after) {
    return true;
  }
  const std::uint64_t reads = context_.meter.reads.get();
  budget_spent_ = std::max(budget_spent_, reads);
  if (budget_spent_ >= reads + burst) {
    return false;
  }
  budget_spent_ += reads_per_hedge;
  return true;
}

void Reader::Read::start(Request& request) {
  request_ = &request;
  request.progress.handler = this;
  hash_ = request.hash;
  key_.assign(request.command.key);
  since_ = context_.stamps.now();
  cluster_ = 0;
  stage_ = Stage::first;
  missed_ = false;
  attempts_.clear();
  advance();
  if (outstanding_ == 0) {
    owner_.pool_.give_back(*this);
  }
}

void Reader::Read::hedge() {
  const auto& clusters = context_.topology->read_order;
  if (cluster_ < clusters.size() && owner_.may_hedge(*attempts_.front().server)) {
    stage_ = Stage::formers;
    ask_owners(*clusters[cluster_], false);
    context_.meter.hedges.add(outstanding_ > 1 ? 1 : 0);
  }
}

void Reader::Read::advance() {
  const auto& clusters = context_.topology->read_order;
  while (outstanding_ == 0) {
    if (cluster_ >= clusters.size()) {
      stage_ = Stage::last_resort;
    }
    switch (stage_) {
      case Stage::first: {
        const bool hedged = context_.settings.read == ReadMode::hedged && attempts_.empty();
        stage_ = hedged ? Stage::others : Stage::formers;
        ask_owners(*clusters[cluster_], hedged);
        break;
      }
      case Stage::others:
        stage_ = Stage::formers;
        ask_owners(*clusters[cluster_], false);
        break;
      case Stage::formers:
        stage_ = Stage::next_cluster;
        ask_formers(*clusters[cluster_]);
        break;
      case Stage::next_cluster:
        ++cluster_;
        stage_ = missed_ && context_.settings.on_miss == OnMiss::stop ? Stage::last_resort
                                                                      : Stage::first;
        break;
      case Stage::last_resort:
        if (!missed_) {
          ask_last_resort();
        }
        if (outstanding_ == 0) {
          finish({.outcome = missed_ ? Outcome::miss : Outcome::unavailable});
        }
        return;
    }
  }
}

void Reader::Read::ask_owners(const Layout& layout, bool first_only) {
  const std::optional<std::uint64_t> known = std::exchange(request_->progress.position, {});
  const std::span<const ServerIndex> owners =
      layout.owners_at(known ? *known : layout.position_of(key_.view()));
  for (std::size_t rank = 0; rank < owners.size(); ++rank) {
    Backend& server = context_.backend(layout.placement.ids[owners[rank]]);
    if (!server.ready() || times_asked(server) > 0) {
      continue;
    }
    ask(server, cluster_, std::min(rank, former_rank - 1));
    if (first_only) {
      if (rank + 1 < owners.size()) {
        hedge_at = context_.now + context_.settings.hedge_after;
        owner_.unhedged_.push(*this);
      }
      return;
    }
  }
}

void Reader::Read::ask_formers(const Layout& layout) {
  if (!layout.history.has_formers()) {
    return;
  }
  for (const Tenure& tenure : layout.formers_at(layout.position_of(key_.view()))) {
    Backend& server = context_.backend(tenure.server);
    if (server.ready() && times_asked(server) == 0) {
      ask(server, cluster_, former_rank);
    }
  }
}

// One that has just failed is among them: a dead connection need not mean a dead server.
void Reader::Read::ask_last_resort() {
  const auto& clusters = context_.topology->read_order;
  for (std::size_t cluster = 0; cluster < clusters.size(); ++cluster) {
    const Layout* layout = clusters[cluster];
    std::size_t rank = 0;
    for (const ServerIndex owner : layout->owners_at(layout->position_of(key_.view()))) {
      Backend& server = context_.backend(layout->placement.ids[owner]);
      if (server.access() == Backend::Access::none) {
        server.hurry();
      } else if (times_asked(server) < 2) {
        ask(server, cluster, std::min(rank, former_rank - 1));
      }
      ++rank;
    }
  }
}

void Reader::Read::ask(Backend& server, std::size_t cluster, std::size_t rank) {
  const bool may_be_copied = !attempts_.empty();
  const auto asks =
      static_cast<std::uint16_t>(request_->command.asks | (may_be_copied ? asks_for_copy : 0));
  const auto tag = static_cast<std::uint32_t>(attempts_.size());
  attempts_.push_back(
      {&server, static_cast<std::uint8_t>(cluster), static_cast<std::uint8_t>(rank), State::asked});
  ++outstanding_;
  server.send({.asks = asks, .key = key_.view()}, *this, tag);
}

std::size_t Reader::Read::times_asked(const Backend& server) const {
  std::size_t times = 0;
  for (const Attempt& attempt : attempts_) {
    times += attempt.server == &server ? 1 : 0;
  }
  return times;
}

bool Reader::Read::awaits_better_than(std::size_t attempt) const {
  return context_.settings.read == ReadMode::parallel && stage_ != Stage::last_resort &&
         std::any_of(attempts_.begin(), attempts_.begin() + static_cast<std::ptrdiff_t>(attempt),
                     [](const Attempt& better) { return better.state == State::asked; });
}

void Reader::Read::on_reply(std::uint32_t tag, const Reply& reply) {
  --outstanding_;
  unhook();
  Attempt& attempt = attempts_[tag];
  if (reply.ok()) {
    attempt.state = State::hit;
    on_hit(tag, reply);
  } else {
    attempt.state = reply.outcome == Outcome::miss ? State::missed : State::failed;
    missed_ = missed_ || (attempt.state == State::missed && !attempt.former());
  }

  if (source_) {
    // Behind a silent server, hits would pile up. Past the bound none waits for a rank or a repair.
    const bool waits = outstanding_ > 0 && owner_.kept_bytes_ <= context_.settings.queue_bytes;
    if (request_ != nullptr && !(waits && awaits_better_than(*source_))) {
      finish_with_hit(attempts_[*source_], *hit_);
    }
    repair();
    if (!waits) {
      drop_hit();
    }
  } else if (request_ != nullptr) {
    advance();
  }
  if (outstanding_ == 0) {
    owner_.pool_.give_back(*this);
  }
}

void Reader::Read::on_hit(std::size_t attempt, const Reply& reply) {
  // The first attempt does not ask for the time left, so its item cannot be copied.
  if (attempt == 0) {
    if (request_ != nullptr) {
      finish_with_hit(attempts_.front(), reply);
    }
  } else if (!source_ || attempt < *source_) {
    drop_hit();
    source_ = attempt;
    hit_.keep(reply);
    owner_.kept_bytes_ += reply.value.size();
  }
}

void Reader::Read::drop_hit() {
  source_.reset();
  owner_.kept_bytes_ -= hit_->value.size();
  hit_.reset(Outcome::miss);
}

void Reader::Read::repair() {
  for (Attempt& attempt : attempts_) {
    if (attempt.state != State::missed || attempt.former()) {
      continue;
    }
    if (context_.stamps.written_since(hash_, since_) &&
        context_.settings.safeguards.cancel_copies) {
      return;
    }
    attempt.state = State::repaired;
    owner_.copier_.repair(key_.view(), *hit_, *attempts_[*source_].server, *attempt.server);
    // Spares the other reads of a hot key from making the same repair.
    context_.stamps.mark(hash_);
    since_ = context_.stamps.now();
  }
}

void Reader::Read::finish_with_hit(const Attempt& attempt, const Reply& reply) {
  if (const auto& clusters = context_.topology->read_order; attempt.cluster < clusters.size()) {
    (*clusters[attempt.cluster]->hits)[context_.worker].by_rank[attempt.rank].add();
  }
  finish(reply);
}

void Reader::Read::finish(const Reply& reply) {
  context_.finish(*std::exchange(request_, nullptr), reply);
}

Outcome Reader::Read::abandon(Request& /*request*/) {
  request_ = nullptr;
  unhook();
  return Outcome::timeout;
}

}  // namespace gyre::routing
