find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
gyre_ask(pybind11_headers ${Python_EXECUTABLE} -c "print(__import__('pybind11').get_include())")

gyre_binding(gyre_python
  ENTRY PyInit__native
  OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/gyre/_native.${Python_SOABI}.so
  SOURCES src/native.cpp
  LIBRARIES gyre_compat gyre_ring Python::Module
  HEADERS ${pybind11_headers})

# This makes the build directory one that PYTHONPATH can name.
foreach(file gyre/__init__.py gyre/_hasher.py gyre/_native.pyi gyre/_ring.py gyre/py.typed
             ketama/__init__.py ketama/py.typed)
  configure_file(${file} ${file} COPYONLY)
endforeach()
