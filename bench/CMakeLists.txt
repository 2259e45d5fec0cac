pkg_check_modules(LIBMEMCACHED REQUIRED IMPORTED_TARGET libmemcached)

gyre_executable(ring_bench ring_bench.cpp)
target_link_libraries(ring_bench PRIVATE gyre::ring PkgConfig::LIBMEMCACHED)

gyre_executable(client_bench client_bench.cpp load.cpp)
target_link_libraries(client_bench PRIVATE gyre_cache gyre_test_support PkgConfig::LIBMEMCACHED)

gyre_executable(proxy_bench counting.cpp load.cpp proxies.cpp proxy_bench.cpp)
target_link_libraries(proxy_bench PRIVATE gyre_routing gyre_test_support)
target_compile_definitions(proxy_bench PRIVATE GYRE_PROGRAM="$<TARGET_FILE:gyre>")
add_dependencies(proxy_bench gyre)

gyre_executable(site_bench proxies.cpp site_bench.cpp)
target_link_libraries(site_bench PRIVATE gyre_cache gyre_test_support)
target_compile_definitions(site_bench PRIVATE GYRE_PROGRAM="$<TARGET_FILE:gyre>")
add_dependencies(site_bench gyre)
