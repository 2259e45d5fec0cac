# Needs no test framework, so that the optimised build can run thousands of seeds.
gyre_library(gyre_sim
  chaos.cpp load.cpp network.cpp process.cpp server.cpp ../../support/checker.cpp)
target_include_directories(gyre_sim PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(gyre_sim PUBLIC gyre_routing)

gyre_executable(gyre_simulate main.cpp)
target_link_libraries(gyre_simulate PRIVATE gyre_sim)
