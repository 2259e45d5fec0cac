# How every target of this project is compiled.

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

function(gyre_configure target)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_compile_definitions(${target} PRIVATE GYRE_VERSION="${PROJECT_VERSION}")
  # Placement depends on every rounding step, so none may be fused.
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -ffp-contract=off
    -fno-semantic-interposition $<$<BOOL:${GYRE_WERROR}>:-Werror>)
  if(GYRE_SANITIZE)
    target_compile_options(${target} PRIVATE
      -fsanitize=${GYRE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_link_options(${target} PUBLIC -fsanitize=${GYRE_SANITIZE})
  endif()
endfunction()

# gyre_library(NAME SOURCE...): one layer, as a static library.
function(gyre_library name)
  add_library(${name} STATIC ${ARGN})
  gyre_configure(${name})
  add_dependencies(${name} gyre_check_layers)
endfunction()

function(gyre_executable name)
  add_executable(${name} ${ARGN})
  gyre_configure(${name})
endfunction()

# gyre_configure_link(TARGET MAP): a shared library or module that exports only what MAP lists.
function(gyre_configure_link target map)
  target_link_options(${target} PRIVATE "LINKER:--version-script=${map}" LINKER:--as-needed)
  set_target_properties(${target} PROPERTIES LINK_DEPENDS ${map} LINKER_LANGUAGE CXX)
endfunction()
