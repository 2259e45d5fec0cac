# Needs no test framework, so that the optimised build can run thousands of seeds.
gyre_library(gyre_sim
  chaos.cpp faults_in_turn.cpp load.cpp network.cpp process.cpp process_site.cpp server.cpp
  setup.cpp site.cpp site_chaos.cpp site_in_turn.cpp store.cpp three_processes.cpp)
target_link_libraries(gyre_sim PUBLIC gyre_coordination gyre_routing gyre_test_support)

gyre_executable(gyre_simulate main.cpp)
target_link_libraries(gyre_simulate PRIVATE gyre_sim Threads::Threads)
