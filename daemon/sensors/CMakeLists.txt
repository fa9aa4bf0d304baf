find_library(SENSORS_LIBRARY sensors REQUIRED)
find_package(Threads REQUIRED)
coolsched_room(sensors
  SOURCES amd.cpp choice.cpp discovery.cpp energy.cpp hwmon.cpp intel.cpp reader.cpp rules.cpp
          topology.cpp thermal_zones.cpp trip_points.cpp
  USES loop support)
target_link_libraries(sensors PRIVATE ${SENSORS_LIBRARY} Threads::Threads)
