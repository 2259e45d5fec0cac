find_program(GYRE_JAVAC javac REQUIRED)
find_program(GYRE_JAR jar REQUIRED)

set(sources Continuum.java KetamaException.java Point.java ServerFile.java ServerText.java)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/src/gyre/ketama/)
add_custom_command(OUTPUT gyre-ketama.jar
  COMMAND ${CMAKE_COMMAND} -E rm -rf classes
  COMMAND ${GYRE_JAVAC} --release 11 -encoding UTF-8 -d classes ${sources}
  COMMAND ${GYRE_JAR} --create --file gyre-ketama.jar -C classes .
  DEPENDS ${sources} VERBATIM)
add_custom_target(gyre_java ALL DEPENDS gyre-ketama.jar)
