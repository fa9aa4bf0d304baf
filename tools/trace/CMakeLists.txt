coolsched_room(trace
  SOURCES names.cpp timed_lines.cpp writer.cpp
          input.cpp parser.cpp syntax.cpp
          analysis.cpp audit.cpp frequency_log.cpp histogram.cpp job_log.cpp run_report.cpp
          thermal_log.cpp timeline.cpp
          figures.cpp page.cpp
  USES support)
# It needs the daemon's step as a type, and none of its code.
target_include_directories(trace PUBLIC $<TARGET_PROPERTY:control,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(trace PRIVATE nlohmann_json::nlohmann_json)

coolsched_page(trace "coolsched report" page/body.html
  STYLES page/page.css
  SCRIPTS page/model.js page/format.js page/svg.js page/panels.js page/chart.js page/legend.js
          page/card.js page/main.js)

add_subdirectory(capture)
add_subdirectory(jobs)
