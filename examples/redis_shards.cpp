// Shards keys over Redis servers with a ring of open connections.
//
//   redis_shards 127.0.0.1:6379 127.0.0.1:6380 127.0.0.1:6381
//
// It writes the keys gyre-example:0 to gyre-example:999, which expire after a minute.

#include <gyre/resource_ring.h>
#include <gyre/server.h>
#include <hiredis/hiredis.h>

#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>

namespace {

using Redis = std::unique_ptr<redisContext, decltype(&redisFree)>;
using Reply = std::unique_ptr<redisReply, decltype(&freeReplyObject)>;

constexpr int key_count = 1000;

Redis connect_to(const std::string& text) {
  const auto address = gyre::parse_address(text);
  if (!address) {
    throw std::runtime_error(address.error().message);
  }
  const timeval timeout{5, 0};
  Redis redis(address->path.empty()
                  ? redisConnectWithTimeout(address->host.c_str(), address->port, timeout)
                  : redisConnectUnixWithTimeout(address->path.c_str(), timeout),
              redisFree);
  if (!redis || redis->err != 0 || redisSetTimeout(redis.get(), timeout) != REDIS_OK) {
    throw std::runtime_error(text + ": " + (redis ? redis->errstr : "out of memory"));
  }
  return redis;
}

/// Runs a command on the shard that owns `key`, which takes the place of the `%s`.
Reply ask(gyre::ResourceRing<Redis>& shards, const char* command, const std::string& key) {
  redisContext* const shard = shards.locate(key)->get();
  Reply reply(static_cast<redisReply*>(redisCommand(shard, command, key.c_str())), freeReplyObject);
  if (!reply || reply->type == REDIS_REPLY_ERROR) {
    throw std::runtime_error(reply ? reply->str : shard->errstr);
  }
  return reply;
}

std::string key_of(int number) { return "gyre-example:" + std::to_string(number); }

void report_hits(gyre::ResourceRing<Redis>& shards) {
  int hits = 0;
  for (int i = 0; i < key_count; ++i) {
    hits += ask(shards, "GET %s", key_of(i))->type == REDIS_REPLY_STRING ? 1 : 0;
  }
  std::cout << shards.all().size() << " shards: " << hits << " of " << key_count << " keys found\n";
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 2) {
    std::cerr << "usage: redis_shards HOST:PORT...\n";
    return 2;
  }
  gyre::ResourceRing<Redis> shards({.seed = 0xdeadbeef, .size = 50});
  for (int i = 1; i < argc; ++i) {
    if (const auto added = shards.add(connect_to(argv[i]), argv[i]); !added) {
      throw std::runtime_error(added.error().message);
    }
  }
  for (int i = 0; i < key_count; ++i) {
    ask(shards, "SET %s hello EX 60", key_of(i));
  }
  report_hits(shards);

  // Only the keys of a removed shard are lost.
  if (shards.all().size() > 1) {
    shards.remove(argv[argc - 1]);
    report_hits(shards);
  }
  return 0;
} catch (const std::exception& failure) {
  std::cerr << "redis_shards: " << failure.what() << '\n';
  return 1;
}
