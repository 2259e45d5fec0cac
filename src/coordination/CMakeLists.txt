find_package(nlohmann_json REQUIRED)
gyre_library(gyre_coordination
  coordinator.cpp coordinator_replies.cpp document.cpp fence_keeper.cpp layout_keeper.cpp
  proposals.cpp spelling.cpp steps.cpp steward.cpp workers.cpp)
target_link_libraries(gyre_coordination PUBLIC gyre_layout PRIVATE nlohmann_json::nlohmann_json)
