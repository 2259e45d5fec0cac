pkg_check_modules(hiredis REQUIRED IMPORTED_TARGET hiredis)

gyre_executable(redis_shards redis_shards.cpp)
target_link_libraries(redis_shards PRIVATE gyre::ring PkgConfig::hiredis)
