#include <algorithm>
#include <memory>

#include "gyre.h"
#include "gyre/ring.h"
#include "gyre/server_list.h"
#include "last_error.h"

struct gyre_ring {
  gyre::Ring ring;
};

namespace {

using ServerList = gyre::Result<std::vector<gyre::Server>>;

const char* text_or(const char* text, const char* otherwise = "") {
  return text != nullptr && *text != '\0' ? text : otherwise;
}

gyre::Error null_argument(const std::string& name) {
  return {gyre::Errc::invalid_argument, name + " is NULL"};
}

template <typename List>
gyre_ring* make_ring(const gyre_options* options, List list) noexcept {
  return gyre::compat::or_null([&]() -> gyre::Result<gyre_ring*> {
    ServerList servers = list();
    if (!servers) {
      return servers.error();
    }
    const gyre_options given = options != nullptr ? *options : gyre_options{};
    const gyre::RingOptions chosen{.scheme = text_or(given.scheme, "gyre"),
                                   .replicas = std::max(given.replicas, 1U),
                                   .slots = given.slots,
                                   .hash = text_or(given.hash),
                                   .hash_tag = text_or(given.hash_tag),
                                   .seed = given.seed,
                                   .size = given.size,
                                   .points = given.points};
    gyre::adopt_zero_weights(*servers, chosen.scheme);
    auto ring = gyre::Ring::build(*servers, chosen);
    if (!ring) {
      return ring.error();
    }
    return std::make_unique<gyre_ring>(gyre_ring{*std::move(ring)}).release();
  });
}

}  // namespace

gyre_ring* gyre_ring_open(const char* path, const gyre_options* options) {
  return make_ring(options, [&]() -> ServerList {
    return path != nullptr ? gyre::read_server_file(path) : null_argument("path");
  });
}

gyre_ring* gyre_ring_parse(const char* text, size_t length, const gyre_options* options) {
  return make_ring(options, [&]() -> ServerList {
    return text != nullptr ? gyre::parse_server_list({text, length}) : null_argument("text");
  });
}

gyre_ring* gyre_ring_create(const gyre_server* servers, size_t count, const gyre_options* options) {
  return make_ring(options, [&]() -> ServerList {
    if (servers == nullptr && count != 0) {
      return null_argument("servers");
    }
    std::vector<gyre::Server> list;
    for (const gyre_server& server : std::span(servers, count)) {
      list.push_back({text_or(server.address), server.capacity, text_or(server.name)});
    }
    return list;
  });
}

void gyre_ring_free(gyre_ring* ring) { delete ring; }

const char* gyre_ring_locate(const gyre_ring* ring, const void* key, size_t length) {
  return ring->ring.owner_of({static_cast<const char*>(key), length}).address.c_str();
}

size_t gyre_ring_owners(const gyre_ring* ring, const void* key, size_t length, size_t* owners,
                        size_t room) {
  const auto found = ring->ring.owners_of({static_cast<const char*>(key), length});
  const size_t count = std::min(room, found.size());
  std::copy_n(found.begin(), count, owners);
  return count;
}

size_t gyre_ring_size(const gyre_ring* ring) { return ring->ring.servers().size(); }

const char* gyre_ring_address(const gyre_ring* ring, size_t index) {
  return index < gyre_ring_size(ring) ? ring->ring.servers()[index].address.c_str() : nullptr;
}

const char* gyre_error(void) { return gyre::compat::last_error.data(); }
