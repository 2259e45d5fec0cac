#include "gyre/resource_ring.h"

#include <algorithm>
#include <iterator>
#include <numeric>

#include "placement/light_cycle_rules.h"

namespace gyre {
namespace {

using placement::CycleSize;

constexpr auto by_position = [](const auto& a, const auto& b) { return a.position < b.position; };

Result<void> check_limits(std::size_t count, std::uint64_t each) {
  if (count > servers_max || count * each > points_max) {
    return Error{Errc::invalid_argument,
                 std::to_string(count) + " resources with " + std::to_string(each) +
                     " points each are over the limit of " + std::to_string(servers_max) +
                     " resources or " + std::to_string(points_max) +
                     " points; set size to the number expected, and use fewer replicas"};
  }
  return {};
}

}  // namespace

IdRing::IdRing(CycleSettings settings) {
  const auto [size, points] = CycleSize::initial(settings.size, settings.replicas);
  settings_ = {placement::cycle_seed(settings.seed), size, points};
}

/// Where two owners have a position, the later keeps it.
std::vector<IdRing::Mark> IdRing::marks_of(std::span<const std::uint32_t> owners,
                                           std::uint32_t each) const {
  std::vector<placement::Point> points;
  points.reserve(owners.size() * each);
  for (const std::uint32_t owner : owners) {
    placement::append_cycle_points(ids_[owner], static_cast<ServerIndex>(owner), each,
                                   settings_.seed, points);
  }
  placement::sort_points(points);
  std::vector<Mark> marks;
  marks.reserve(points.size());
  for (const placement::Point& point : points) {
    if (!marks.empty() && marks.back().position == point.value) {
      marks.pop_back();
    }
    marks.push_back({point.value, point.server});
  }
  return marks;
}

Result<void> IdRing::add(std::string_view id) {
  const auto owner =
      static_cast<std::uint32_t>(std::find(ids_.begin(), ids_.end(), id) - ids_.begin());
  const std::size_t count = std::max<std::size_t>(ids_.size(), owner + std::size_t{1});
  const bool outgrown = count > settings_.size;
  if (auto fits =
          check_limits(count, outgrown ? CycleSize::rebalanced(count).points : settings_.replicas);
      !fits) {
    return fits;
  }
  if (owner == ids_.size()) {
    ids_.emplace_back(id);
  }
  if (outgrown) {
    return rebalance();
  }
  const std::vector<Mark> own = marks_of({&owner, 1}, settings_.replicas);
  std::vector<Mark> merged;
  merged.reserve(own.size() + marks_.size());
  std::set_union(own.begin(), own.end(), marks_.begin(), marks_.end(), std::back_inserter(merged),
                 by_position);
  marks_ = std::move(merged);
  return {};
}

bool IdRing::remove(std::string_view id) {
  const auto found = std::find(ids_.begin(), ids_.end(), id);
  if (found == ids_.end()) {
    return false;
  }
  // As in light-cycle, all its positions go, even one that another id has taken over.
  const auto owner = static_cast<std::uint32_t>(found - ids_.begin());
  const std::vector<Mark> own = marks_of({&owner, 1}, settings_.replicas);
  std::vector<Mark> rest;
  rest.reserve(marks_.size());
  std::set_difference(marks_.begin(), marks_.end(), own.begin(), own.end(),
                      std::back_inserter(rest), by_position);
  for (Mark& mark : rest) {
    mark.owner -= mark.owner > owner ? 1 : 0;
  }
  marks_ = std::move(rest);
  ids_.erase(found);
  return true;
}

Result<void> IdRing::rebalance() {
  const auto [size, points] = CycleSize::rebalanced(ids_.size());
  return rebalance(size, points);
}

Result<void> IdRing::rebalance(std::uint32_t size, std::uint32_t replicas) {
  if (auto fits = check_limits(ids_.size(), replicas); !fits) {
    return fits;
  }
  std::vector<std::uint32_t> order(ids_.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::uint32_t a, std::uint32_t b) {
    return placement::rebalance_order(ids_[a]) < placement::rebalance_order(ids_[b]);
  });
  marks_ = marks_of(order, replicas);
  settings_.size = size;
  settings_.replicas = replicas;
  return {};
}

const std::string* IdRing::locate(std::string_view key) const noexcept {
  if (marks_.empty()) {
    return nullptr;
  }
  const Mark wanted{placement::cycle_position(key, settings_.seed), 0};
  const auto found = std::lower_bound(marks_.begin(), marks_.end(), wanted, by_position);
  return &ids_[(found == marks_.end() ? marks_.front() : *found).owner];
}

}  // namespace gyre
