add_library(ketama SHARED continuum_image.cpp gyre_c.cpp ketama.cpp segment.cpp)
add_library(gyre::ketama ALIAS ketama)
gyre_configure(ketama)
target_include_directories(ketama PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_include_directories(ketama SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(ketama PRIVATE gyre_ring)
target_link_options(ketama PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(ketama PROPERTIES
  SOVERSION 1 LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

install(TARGETS ketama)
install(FILES include/gyre.h include/ketama.h TYPE INCLUDE)
