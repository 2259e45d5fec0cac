gyre_test(config_test
  SOURCES coordination_test.cpp toml_test.cpp twemproxy_test.cpp values_test.cpp watcher_test.cpp
  LIBRARIES gyre_config)
