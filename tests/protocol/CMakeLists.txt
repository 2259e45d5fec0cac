gyre_test(protocol_test SOURCES client_test.cpp pipeline_test.cpp server_test.cpp LIBRARIES gyre_protocol)
