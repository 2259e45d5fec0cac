# What `cmake --install` installs. Inside a build, gyre::ring and gyre::gyre are the static layers;
# once installed, they are the shared libraries made here from the same object files.

include(CMakePackageConfigHelpers)

# gyre_shared_library(FILE NAME LAYER...): libFILE.so, which find_package knows as gyre::NAME.
function(gyre_shared_library file name)
  set(target gyre_shared_${name})
  list(TRANSFORM ARGN REPLACE ".+" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
  add_library(${target} SHARED ${objects})
  gyre_configure_link(${target} ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  target_link_libraries(${target} PRIVATE ${ARGN})
  target_link_options(${target} PRIVATE LINKER:--no-undefined)
  target_compile_features(${target} INTERFACE cxx_std_20)
  # Before 1.0, each minor version may change the ABI.
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${file} EXPORT_NAME ${name}
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  install(TARGETS ${target} EXPORT gyre INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
endfunction()

# Paths are relative to the file, so that an installation can be moved.
function(gyre_pkg_config name description)
  set(here ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
  file(RELATIVE_PATH include_from_here ${here} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(library.pc.in ${name}.pc @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ ${PROJECT_SOURCE_DIR}/compat/include/ TYPE INCLUDE)

install(TARGETS ketama EXPORT gyre INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
gyre_pkg_config(ketama "libketama's interface and gyre's placement, for C")

gyre_shared_library(gyre-ring ring gyre_ring)
gyre_pkg_config(gyre-ring "Consistent hashing for C++20")
set(components ketama ring)

if(GYRE_BUILD_CLIENT)
  set(layers gyre_cache gyre_store gyre_net gyre_protocol gyre_coordination gyre_routing
    gyre_server gyre_layout gyre_meters gyre_base gyre_ring)
  if(GYRE_BUILD_CONFIG)
    list(PREPEND layers gyre_config)
  endif()
  gyre_shared_library(gyre gyre ${layers})
  gyre_pkg_config(gyre "A replicated memcached client for C++20")
  list(APPEND components gyre)
endif()

set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/gyre)
install(EXPORT gyre NAMESPACE gyre:: FILE gyre-targets.cmake DESTINATION ${package_directory})
configure_package_config_file(gyre-config.cmake.in gyre-config.cmake
  INSTALL_DESTINATION ${package_directory} NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(gyre-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/gyre-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/gyre-config-version.cmake
  DESTINATION ${package_directory})

if(GYRE_BUILD_PROGRAM)
  include(Program.cmake)
  if(PROJECT_IS_TOP_LEVEL)
    include(debian/Package.cmake)
  endif()
endif()
