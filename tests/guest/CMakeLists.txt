# Tests that run in a real kernel, each in a guest of its own, under the label "guest".
set(guest_run ${PROJECT_SOURCE_DIR}/tools/guest/run)

# coolsched_guest_script(NAME SCRIPT [GUEST option...] [ARGS argument...])
#
# An executable script that passes by exiting with 0, or skips with 77. The GUEST options are
# those of tools/guest/run.
function(coolsched_guest_script name script)
  cmake_parse_arguments(PARSE_ARGV 2 test "" "" "GUEST;ARGS")
  add_test(NAME ${name}
           COMMAND ${guest_run} --build ${PROJECT_BINARY_DIR} ${test_GUEST}
                   -- ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${test_ARGS}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES LABELS guest SKIP_RETURN_CODE 77)
endfunction()

