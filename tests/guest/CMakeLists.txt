# Tests that run in a real kernel, under the label "guest". Those whose names begin with Long do not
# fit into CI's time, and have the label "guest-long".
set(guest_run ${PROJECT_SOURCE_DIR}/tools/guest/run)
# Of the host's time, so it only ends a guest that hangs.
set(guest_timeout 1400)

function(label_guest_test name)
  set(label guest)
  if(name MATCHES ^Long)
    set(label guest-long)
  endif()
  set_tests_properties(${name} PROPERTIES LABELS ${label} ${ARGN})
endfunction()

# coolsched_guest_script(NAME SCRIPT [GUEST option...] [ARGS argument...])
#
# An executable script that passes by exiting with 0, or skips with 77. The GUEST options are
# those of tools/guest/run.
function(coolsched_guest_script name script)
  cmake_parse_arguments(PARSE_ARGV 2 test "" "" "GUEST;ARGS")
  add_test(NAME ${name}
           COMMAND ${guest_run} --build ${PROJECT_BINARY_DIR} --timeout ${guest_timeout} --seed 1
                   --with tests/guest/operating --with systemd ${test_GUEST} -- tests/guest/${script} ${test_ARGS}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  label_guest_test(${name} SKIP_RETURN_CODE 77 COST 60)
endfunction()

add_executable(guest_test
  main.cpp trial.cpp agreement_test.cpp board_test.cpp brake_test.cpp cap_test.cpp cgroup_test.cpp
  chaos_test.cpp event_test.cpp fault_test.cpp learning_test.cpp level_test.cpp refusal_test.cpp self_check_test.cpp
  sleeper_test.cpp topology_test.cpp x86_test.cpp)
add_dependencies(guest_test coolrig)
target_link_libraries(guest_test PRIVATE
  bpf_object coolsched_libbpf protocol rig GTest::gmock nlohmann_json::nlohmann_json)
target_compile_options(guest_test PRIVATE -O0)
# It holds no path of the checkout, so that any checkout of a commit gives the same runs.
target_compile_options(guest_test PRIVATE -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
file(CREATE_LINK ${guest_run} ${CMAKE_CURRENT_BINARY_DIR}/run SYMBOLIC)
set_target_properties(guest_test PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin UNITY_BUILD ON)

# The tests that match FILTER share one guest with these options of tools/guest/run, since a boot
# takes as long as most of them. SECONDS is about how long they take, so that the longest start first.
# A test that a Long one has taken is left out of those that follow.
function(add_guest_tests name filter seconds)
  add_test(NAME ${name}
           COMMAND guest_test --gtest_filter=${filter}-${taken} --timeout ${guest_timeout} ${ARGN}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  label_guest_test(${name} COST ${seconds})
  set(placed ${placed}:${filter} PARENT_SCOPE)
  if(name MATCHES ^Long)
    set(taken ${taken}:${filter} PARENT_SCOPE)
  endif()
endfunction()
set(taken Long/Chaos.*:Soak.*)
add_guest_tests(LongFault Fault.AForkStorm*:Fault.Affinity*:Fault.ARealTimeTaskHogs*:Fault.*Jumps* 350)
add_guest_tests(LongThreeCpus ThreeCpus.* 110 --cpus 3)
add_guest_tests(LongThousand Cgroups.AThousand*:Sleepers.AThousand* 100 --cpus 4)
add_guest_tests(LongManyCpus ManyCpus.* 80 --cpus 40 --topology sockets=2,threads=2)
add_guest_tests(LongX86 X86.WithoutTheMeter*:X86.TheMeterShows* 80 --scenario x86)
add_guest_tests(Fault Fault.* 320)
add_guest_tests(FourCpus FourCpus.* 250 --cpus 4 --memory 384)
add_guest_tests(Sleepers Sleepers.* 100 --cpus 4)
add_guest_tests(Cgroups Cgroups.* 70 --cpus 4)
add_guest_tests(NohzFull NohzFull.* 20 --cpus 4 --append nohz_full=2)
add_guest_tests(Isolcpus Isolcpus.* 10 --append isolcpus=1)
add_guest_tests(Chaos Quick/Chaos.* 280 --cpus 4)
add_guest_tests(Chaos/cpufreq Quick/Chaos.* 280 --scenario board)
add_guest_tests(Cgroups/cpufreq Cgroups.* 70 --scenario board)
add_guest_tests(Agreement Board/Agreement.* 130 --scenario board --with tools/machine/scenarios)
add_guest_tests(Board Board.*:BoardBrake.*:BoardLevels.*:BoardSleepers.* 130 --scenario board)
add_guest_tests(X86 X86.* 30 --scenario x86)
add_guest_tests(SharedBoard SharedBoard* 40 --scenario board-shared)
set(topology Each/Topology.*:Caches.*:Messages.* 100 --topology sockets=2,threads=2 --with hackbench)
add_guest_tests(Topology ${topology} --cpus 8)
add_guest_tests(Topology/cpufreq ${topology} --scenario tests/guest/eight-cpus.toml)
add_guest_tests(WithoutSchedExt WithoutSchedExt.* 10 --kernel 6.12)
foreach(series 6.16 6.18 7.3)
  add_guest_tests(EachKernel/${series} EachKernel.* 30 --kernel ${series})
endforeach()
string(APPEND taken ${placed})
add_guest_tests(TwoCpus * 310)

add_test(NAME Guest.RepeatsWithASeedAndSeesOwnFilesWithout
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/repeats.sh ${PROJECT_BINARY_DIR})
label_guest_test(Guest.RepeatsWithASeedAndSeesOwnFilesWithout COST 60)

coolsched_guest_script(Calibrate.MeasuresThePolesUnderTheCapAndStoresThem calibrate.sh)
coolsched_guest_script(Trace.AgreesWithTheChipAndFindsNoRunWithoutAGrant trace.sh
                       GUEST --short-turns ARGS figures)
coolsched_guest_script(Trace.CleansUpCountsLossesAndRecordsWhilePaused trace.sh
                       GUEST --short-turns ARGS handling)
coolsched_guest_script(Unit.ReloadsAndOutlivesKillsAHangAndBadDisks operating/unit.sh
                       GUEST --systemd ARGS 3)
coolsched_guest_script(LongUnit.OutlivesTwentyKills operating/unit.sh GUEST --systemd ARGS 20)
coolsched_guest_script(Unit.IsSkippedWithoutSchedExt operating/skipped.sh
                       GUEST --systemd --kernel 6.12)
coolsched_guest_script(Coolctl.SteersTheDaemonAmongBadClients operating/commands.sh GUEST --systemd)
coolsched_guest_script(Replay.TheKernelRunsTheSimulatorsScheduleSlotForSlot replay.sh
  ARGS ../shared/cases/example.csv ../shared/cases/dense-0.csv)
coolsched_guest_script(Limits.OfTheOperatorAndTheKernelAreRespected operating/limits.sh
                       GUEST --scenario board ARGS sharing)
coolsched_guest_script(Limits.AreNeverLeftBehind operating/limits.sh
                       GUEST --scenario board ARGS endings)
coolsched_guest_script(LongLimits.AreNeverLeftBehindByTheUnit operating/limits.sh
                       GUEST --scenario board --systemd ARGS unit)
