#include "cli/demo_pair.h"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "config/describe.h"

namespace gyre::cli {

Result<std::unique_ptr<DemoPair>> DemoPair::start() {
  std::error_code error;
  std::string directory = std::filesystem::temp_directory_path(error) / "gyre-demo-XXXXXX";
  if (error || mkdtemp(directory.data()) == nullptr) {
    return Error{Errc::system,
                 "cannot make a temporary directory; set TMPDIR to one that is writable"};
  }
  std::unique_ptr<DemoPair> pair(new DemoPair(directory));
  config::Settings settings;
  settings.admin.address = config::admin_off;
  config::Pool& pool = settings.pools.emplace_back();
  pool.proxy.listen = "127.0.0.1:0";
  ClusterOptions& cluster = pool.cache.clusters.emplace_back();
  while (cluster.servers.size() < 4) {
    auto server = DemoServer::start();
    if (!server) {
      return server.error();
    }
    cluster.servers.push_back({pair->servers_.emplace_back(std::move(*server))->address()});
  }
  pool.cache.coordination = pair->start_store();
  // On a busy machine the demo's etcd can be silent for a second, which would end the promise.
  pool.cache.coordination->lease = std::chrono::seconds(5);
  if (const auto started = pair->start_proxies(settings); !started) {
    return started.error();
  }
  return pair;
}

DemoPair::~DemoPair() {
  if (second_) {
    second_->stop(std::chrono::milliseconds(200));
  }
  second_.reset();
  first_.reset();
  etcd_.reset();
  std::error_code ignored;
  std::filesystem::remove_all(directory_, ignored);
}

CoordinationOptions DemoPair::start_store() {
  auto etcd = DemoServer::start_etcd(directory_ + "/etcd");
  if (!etcd) {
    why_no_etcd_ = etcd.error().message;
    return {.dir = directory_ + "/store"};
  }
  etcd_ = std::move(*etcd);
  return {.etcd = {"http://" + etcd_->address()}};
}

Result<void> DemoPair::start_proxies(const config::Settings& settings) {
  const std::string file = directory_ + "/gyre.toml";
  if (!(std::ofstream(file) << config::to_toml(settings) << std::flush)) {
    return Error{Errc::system, "cannot write " + file};
  }
  auto first = DemoServer::start_proxy(file);
  auto second = first ? Service::start(settings) : first.error();
  if (!second) {
    return second.error();
  }
  first_ = std::move(*first);
  second_ = std::move(*second);
  return {};
}

}  // namespace gyre::cli
