# coolsched_fuzzer(NAME USES target...)
#
# NAME_fuzz.cpp defines LLVMFuzzerTestOneInput, and seeds/NAME/ may hold inputs to start from.
# The "sanitize" preset links it with libFuzzer and makes a test that runs it briefly. Elsewhere it
# is only known to clang-tidy.
add_custom_target(fuzzers)
if(COOLSCHED_FUZZ)
  # These parse nothing, and the fuzzers' counters would slow the tests that share their build.
  foreach(room bridge chip governor heat machine paper simulated_kernel)
    target_compile_options(${room} PRIVATE -fno-sanitize=fuzzer-no-link)
  endforeach()
endif()

function(coolsched_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 fuzzer "" "" "USES")
  if(NOT COOLSCHED_FUZZ)
    add_library(${name}_fuzz OBJECT EXCLUDE_FROM_ALL ${name}_fuzz.cpp)
    target_link_libraries(${name}_fuzz PRIVATE ${fuzzer_USES})
    return()
  endif()
  add_executable(${name}_fuzz ${name}_fuzz.cpp)
  target_link_libraries(${name}_fuzz PRIVATE ${fuzzer_USES} -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name}_fuzz)
  set(corpus ${CMAKE_CURRENT_BINARY_DIR}/corpus/${name})
  file(MAKE_DIRECTORY ${corpus})
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name})
    list(APPEND corpus ${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name})
  endif()
  add_test(NAME Fuzz.${name}
           COMMAND ${name}_fuzz -seed=1 -max_total_time=8 -max_len=4096 -timeout=20 ${corpus})
  set_tests_properties(Fuzz.${name} PROPERTIES LABELS fuzz)
endfunction()

coolsched_fuzzer(log USES calibration)
coolsched_fuzzer(trace USES trace trace_jobs)
coolsched_fuzzer(request USES control)
coolsched_fuzzer(jobs USES job_files)
