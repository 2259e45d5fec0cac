gyre_library(gyre_base key.cpp time.cpp)
target_include_directories(gyre_base SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
