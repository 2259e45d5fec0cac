gyre_test(cache_test
  SOURCES calls_test.cpp chaos_test.cpp fleet_test.cpp names_test.cpp pacer_test.cpp
  LIBRARIES gyre_proxy gyre_test_support)
