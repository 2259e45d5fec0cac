gyre_test(routing_test SOURCES simulation_test.cpp LIBRARIES gyre_sim)
