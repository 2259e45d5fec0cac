gyre_library(gyre_layout address_book.cpp cluster.cpp fleet.cpp history.cpp topology.cpp)
target_link_libraries(gyre_layout PUBLIC gyre_base gyre_meters gyre_ring)
