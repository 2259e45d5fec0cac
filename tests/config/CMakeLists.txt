gyre_test(config_test
  SOURCES toml_test.cpp twemproxy_test.cpp values_test.cpp watcher_test.cpp
  LIBRARIES gyre_config)
