find_package(OpenSSL REQUIRED)

gyre_test(compat_test
  SOURCES from_c.c ketama_test.cpp sharing_test.cpp
  LIBRARIES gyre::ketama OpenSSL::Crypto Threads::Threads)
set_target_properties(compat_test PROPERTIES C_STANDARD 90 C_EXTENSIONS OFF)
