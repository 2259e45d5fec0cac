# xxHash is used as a header, so a program that wants only placement links nothing else.
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

gyre_library(gyre_ring
  circle.cpp light_cycle.cpp md5.cpp race.cpp resource_ring.cpp ring.cpp ring_change.cpp
  ring_options.cpp roster.cpp scheme.cpp server.cpp server_list.cpp sha1.cpp table.cpp text.cpp
  word_hashes.cpp)
target_include_directories(gyre_ring SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
add_library(gyre::ring ALIAS gyre_ring)
