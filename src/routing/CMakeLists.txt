gyre_library(gyre_routing
  batch.cpp conditional.cpp context.cpp copier.cpp copy_checker.cpp key_queue.cpp reader.cpp refill.cpp
  router.cpp writer.cpp)
target_link_libraries(gyre_routing PUBLIC gyre_server)
