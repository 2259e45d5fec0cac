gyre_test(routing_test
  SOURCES capacity_test.cpp failover_test.cpp simulation_test.cpp LIBRARIES gyre_sim)
