# xxHash is used as a header, so a program that wants only placement links nothing else.
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

gyre_library(gyre_ring race.cpp ring.cpp server.cpp server_list.cpp table.cpp text.cpp)
target_include_directories(gyre_ring SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
add_library(gyre::ring ALIAS gyre_ring)
