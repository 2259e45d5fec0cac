gyre_test(store_test
  SOURCES contract_test.cpp directory_test.cpp etcd_peers_test.cpp etcd_security_test.cpp
    etcd_test.cpp options_test.cpp
  LIBRARIES gyre_store gyre_test_support)
