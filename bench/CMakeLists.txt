pkg_check_modules(LIBMEMCACHED REQUIRED IMPORTED_TARGET libmemcached)

gyre_executable(ring_bench ring_bench.cpp)
target_link_libraries(ring_bench PRIVATE gyre::ring PkgConfig::LIBMEMCACHED)
