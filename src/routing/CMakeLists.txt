gyre_library(gyre_routing
  backend.cpp backend_upkeep.cpp cluster.cpp context.cpp copier.cpp fences.cpp fleet.cpp health.cpp
  history.cpp hot_keys.cpp identity.cpp lane.cpp late_writes.cpp meter.cpp reader.cpp request.cpp
  roster.cpp router.cpp settings.cpp topology.cpp writer.cpp)
target_link_libraries(gyre_routing PUBLIC gyre_ring)
