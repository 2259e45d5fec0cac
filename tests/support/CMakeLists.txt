gyre_library(gyre_test_support checker.cpp checker_many_writers.cpp etcd.cpp memcached.cpp)
target_include_directories(gyre_test_support PUBLIC ${PROJECT_SOURCE_DIR}/tests)
