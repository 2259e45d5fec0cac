#include "continuum_image.h"

#include <array>
#include <bit>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <numeric>

#include "placement/scheme.h"
#include "placement/server_lines.h"
#include "placement/text.h"
#include "placement/xxh.h"

namespace gyre::compat {
namespace {

/// Raise it when the layout changes, since libraries of different ages share one directory.
constexpr std::uint64_t image_version = 1;

/// The points and then the index follow it.
struct ImageHeader {
  std::uint32_t points;
  std::uint32_t index_bits;
};

Result<void> check_fits_mcs(const Server& server) {
  if (server.address.size() >= sizeof(mcs::ip)) {
    return Error{Errc::invalid_argument,
                 "address " + quote(server.address) +
                     " is too long for libketama's 21 characters; use gyre_ring_open from gyre.h"};
  }
  return {};
}

}  // namespace

std::string ContinuumImage::key_of(std::string_view server_list) {
  const XXH128_hash_t hash =
      XXH3_128bits_withSeed(server_list.data(), server_list.size(), image_version);
  std::array<char, 33> key{};
  std::snprintf(key.data(), key.size(), "%016" PRIx64 "%016" PRIx64, hash.high64, hash.low64);
  return key.data();
}

Result<std::vector<std::byte>> ContinuumImage::build(std::string_view server_list,
                                                     const std::string& path) {
  const auto servers = parse_server_lines(server_list, path, check_fits_mcs);
  if (!servers) {
    return servers.error();
  }
  const auto server_set = placement::ServerSet::of(*servers);
  if (!server_set) {
    return Error{Errc::invalid_argument, printable(path) + ": " + server_set.error().message};
  }
  auto points = *placement::scheme_named("ketama")->points(*server_set, {});
  placement::sort_points(points);

  const ImageHeader header{static_cast<std::uint32_t>(points.size()),
                           static_cast<std::uint32_t>(std::bit_width(points.size())) + 1};
  std::vector<std::uint32_t> index(std::size_t{1} << header.index_bits);
  std::vector<std::byte> image(sizeof header + points.size() * sizeof(mcs) +
                               std::span(index).size_bytes());
  std::memcpy(image.data(), &header, sizeof header);
  auto* entry = reinterpret_cast<mcs*>(image.data() + sizeof header);
  for (const placement::Point& point : points) {
    entry->point = static_cast<unsigned>(point.value);
    (*servers)[point.server].address.copy(entry->ip, sizeof entry->ip - 1);
    ++entry;
    ++index[point.value >> (32 - header.index_bits)];
  }
  std::exclusive_scan(index.begin(), index.end(), reinterpret_cast<std::uint32_t*>(entry), 0U);
  return image;
}

ContinuumImage::ContinuumImage(std::span<const std::byte> bytes) noexcept {
  const auto* const header = reinterpret_cast<const ImageHeader*>(bytes.data());
  points_ = {reinterpret_cast<const mcs*>(header + 1), header->points};
  index_ = reinterpret_cast<const std::uint32_t*>(points_.data() + points_.size());
  shift_ = 32 - header->index_bits;
}

}  // namespace gyre::compat
