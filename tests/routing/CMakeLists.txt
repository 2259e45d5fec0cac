gyre_test(routing_test
  SOURCES conditional_test.cpp copies_test.cpp failover_test.cpp LIBRARIES gyre_sim)
