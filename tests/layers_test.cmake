# Runs the check of cmake/Layers.cmake on small trees of one file.

function(expect file line complaint)
  set(tree ${CMAKE_CURRENT_BINARY_DIR}/layers_test)
  file(REMOVE_RECURSE ${tree})
  file(WRITE ${tree}/${file} "${line}\n")
  execute_process(COMMAND ${CMAKE_COMMAND} -DSOURCES=${tree} -P ${CHECK}
    RESULT_VARIABLE failed ERROR_VARIABLE said)
  if(complaint AND NOT (failed AND said MATCHES "${complaint}") OR failed AND NOT complaint)
    message(SEND_ERROR "${file} with '${line}' gave: ${said}")
  endif()
endfunction()

expect(routing/a.h "#include \"server/backend.h\"" "")
expect(server/a.h "#include \"routing/router.h\"" "may not include routing/")
expect(config/a.cpp "#include \"proxy/proxy.h\"" "may not include proxy/")
expect(layout/a.cpp "#include <sys/socket.h>" "may touch no socket")
expect(routing/a.cpp "auto now = Clock::now()" "may touch no socket")
expect(extra/a.cpp "" "is new")
