gyre_library(gyre_meters hot_keys.cpp meter.cpp)
