gyre_test(coordination_test
  SOURCES copies_test.cpp debts_test.cpp files_test.cpp layout_test.cpp spelling_test.cpp
  LIBRARIES gyre_sim)
