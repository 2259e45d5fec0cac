find_package(nlohmann_json REQUIRED)
# For Beast, which is only headers. docs/installing.md says why it is the HTTP library.
find_package(Boost 1.74 CONFIG REQUIRED)
find_package(OpenSSL 3 REQUIRED)

gyre_library(gyre_store
  directory.cpp directory_store.cpp directory_watch.cpp etcd_client.cpp etcd_json.cpp
  etcd_options.cpp etcd_store.cpp etcd_watch.cpp files.cpp http_connection.cpp life_lock.cpp
  store.cpp)
target_link_libraries(gyre_store
  PRIVATE gyre_base gyre_net gyre_ring Boost::headers nlohmann_json::nlohmann_json OpenSSL::Crypto)
