coolsched_room(simulated_kernel
  SOURCES cpufreq_driver.cpp dsq.cpp ext_class.cpp fair_class.cpp hosted.c hosted_scheduler.cpp
          idle_cpus.cpp kernel.cpp kfuncs.cpp
  USES bridge chip)
# These stand in for libbpf's headers.
target_include_directories(simulated_kernel BEFORE PRIVATE include)
set_source_files_properties(hosted.c PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS "-std=gnu17;-fno-strict-aliasing;-Wno-unused-parameter")
