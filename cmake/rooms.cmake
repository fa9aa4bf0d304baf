# coolsched_room(NAME SOURCES file... [USES target...])
#
# Makes the current folder a library. Headers are included by their path from the project's root,
# but the root is not on the include path: each room exports a tree that holds a link to its own
# folder alone. So including a room that is not in USES fails to compile.
function(coolsched_room name)
  cmake_parse_arguments(PARSE_ARGV 1 room "" "" "SOURCES;USES")
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  set(tree ${PROJECT_BINARY_DIR}/rooms/${name})
  get_filename_component(parent ${tree}/${folder} DIRECTORY)
  file(MAKE_DIRECTORY ${parent})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${tree}/${folder} SYMBOLIC)

  add_library(${name} STATIC ${room_SOURCES})
  target_include_directories(${name} PUBLIC ${tree})
  target_link_libraries(${name} PUBLIC ${room_USES})
endfunction()

# coolsched_test(NAME SOURCES file... USES target... [LABEL label])
#
# One GoogleTest program. The label "pure" marks those that also run under the sanitizers.
function(coolsched_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "LABEL" "SOURCES;USES")
  if(NOT test_LABEL)
    set(test_LABEL host)
  endif()
  add_executable(${name} ${test_SOURCES})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(${name} PRIVATE ${test_USES} GTest::gmock GTest::gtest_main)
  # Optimising test bodies costs more to compile than it saves to run.
  target_compile_options(${name} PRIVATE -O0)
  target_compile_definitions(${name} PRIVATE
    COOLSCHED_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
    COOLSCHED_SHARED_DIR="${PROJECT_SOURCE_DIR}/../shared"
    COOLSCHED_BIN_DIR="${PROJECT_BINARY_DIR}/bin")
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES LABELS ${test_LABEL})
  if(NOT TARGET ${test_LABEL}_tests)
    add_custom_target(${test_LABEL}_tests)
  endif()
  add_dependencies(${test_LABEL}_tests ${name})
endfunction()
