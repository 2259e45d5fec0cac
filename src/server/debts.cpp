#include "server/debts.h"

#include "server/backend.h"

namespace gyre::server {
namespace {

using layout::Debt;

bool has_reached(const std::vector<std::uint64_t>& by_worker, unsigned worker,
                 std::uint64_t number) {
  return worker < by_worker.size() && by_worker[worker] >= number;
}

}  // namespace

void Debts::owe(Debt debt) {
  if (debt > debt_) {
    debt_ = debt;
    since_ = environment_.site.next_news;
    environment_.site.news_due = true;
    update();
  }
}

void Debts::release() {
  if (--holds_ == 0) {
    update();
  }
}

bool Debts::known_to_all() const {
  const layout::View& view = environment_.site.view();
  if (!has_reached(view.recorded, environment_.worker, since_) || debt_ == Debt::none ||
      server_.endpoint().id >= view.servers.size()) {
    return false;
  }
  const layout::SharedServer& shared = view.servers[server_.endpoint().id];
  return shared.owed && shared.announced == 0 && (debt_ != Debt::flush || shared.distrusted);
}

void Debts::abandon() {
  if (debt_ != Debt::none) {
    abandoned_ = environment_.site.next_news;
    server_.trust().set_abandoned(true);
    update();
  }
}

void Debts::hand_to(Debts& other) {
  other.hold();
  other.owe(debt_);
  if (abandoned_ != 0) {
    other.abandon();
  }
  --other.holds_;
}

bool Debts::repaid() const {
  const Freshness& freshness = server_.freshness();
  if (holds_ > 0 || abandoned_ != 0 || !freshness.late_writes().empty()) {
    return false;
  }
  return !server_.connection().started() || server_.aliases().follows() ||
         (server_.ready() && server_.write_access() == Access::ready && server_.unreplayed() == 0 &&
          !freshness.may_miss_a_flush() && server_.trust().floor_is_shared());
}

void Debts::update() {
  if (!environment_.settings.coordinated) {
    return;
  }
  Site& site = environment_.site;
  if (abandoned_ != 0 && has_reached(site.view().handed_over, environment_.worker, abandoned_)) {
    abandoned_ = 0;
    server_.trust().set_abandoned(false);
  }
  if (debt_ != Debt::none && repaid()) {
    debt_ = Debt::none;
  }
  layout::ServerNote note{server_.endpoint().id, debt_, abandoned_};
  server_.trust().describe(note);
  if (note != note_) {
    note_ = note;
    site.news_due = true;
  }
}

}  // namespace gyre::server
