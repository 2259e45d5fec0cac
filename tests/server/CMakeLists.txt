gyre_test(server_test
  SOURCES aliases_test.cpp connection_test.cpp freshness_test.cpp health_test.cpp identity_test.cpp
  LIBRARIES gyre_sim)
