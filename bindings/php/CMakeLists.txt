find_program(GYRE_PHP_CONFIG php-config REQUIRED)
gyre_ask(headers ${GYRE_PHP_CONFIG} --include-dir)

gyre_binding(gyre_php
  ENTRY get_module
  OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/ketama.so
  SOURCES extension.c
  LIBRARIES gyre_compat
  HEADERS ${headers} ${headers}/main ${headers}/TSRM ${headers}/Zend)
target_compile_definitions(gyre_php PRIVATE _GNU_SOURCE)
# PHP's macros declare the parameters, used or not.
target_compile_options(gyre_php PRIVATE -Wno-unused-parameter)
