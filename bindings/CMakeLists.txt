# Each native binding is one file that holds its own copy of gyre, and exports only its entry point.

# gyre_binding(NAME ENTRY symbol OUTPUT path SOURCES ... LIBRARIES ... HEADERS directory...)
function(gyre_binding name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "ENTRY;OUTPUT" "SOURCES;LIBRARIES;HEADERS")
  add_library(${name} MODULE ${arg_SOURCES})
  gyre_configure(${name})
  file(CONFIGURE OUTPUT exports.map CONTENT "{ global: ${arg_ENTRY}; local: *; };\n")
  gyre_configure_link(${name} ${CMAKE_CURRENT_BINARY_DIR}/exports.map)
  target_include_directories(${name} SYSTEM PRIVATE ${arg_HEADERS})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES})
  cmake_path(GET arg_OUTPUT PARENT_PATH directory)
  cmake_path(GET arg_OUTPUT FILENAME file)
  set_target_properties(${name} PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${directory} OUTPUT_NAME ${file} PREFIX "" SUFFIX "")
endfunction()

# gyre_ask(VARIABLE COMMAND...): what a runtime prints about itself.
function(gyre_ask variable)
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE
    COMMAND_ERROR_IS_FATAL ANY)
  set(${variable} ${answer} PARENT_SCOPE)
endfunction()

add_custom_target(bindings)
foreach(language IN LISTS GYRE_BINDINGS)
  if(NOT language MATCHES "^(node|python|php|java|erlang)$")
    message(FATAL_ERROR "There is no binding '${language}'; use node, python, php, java or erlang")
  endif()
  add_subdirectory(${language})
  add_dependencies(bindings gyre_${language})
endforeach()
