# Also a static library, so that a binding needs no libketama.so beside it.
gyre_library(gyre_compat continuum_image.cpp gyre_c.cpp ketama.cpp segment.cpp)
target_include_directories(gyre_compat PUBLIC include)
target_include_directories(gyre_compat SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(gyre_compat PRIVATE gyre_ring)

add_library(ketama SHARED $<TARGET_OBJECTS:gyre_compat>)
add_library(gyre::ketama ALIAS ketama)
gyre_configure_link(ketama ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(ketama INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(ketama PRIVATE gyre_compat)
set_target_properties(ketama PROPERTIES SOVERSION 1)
