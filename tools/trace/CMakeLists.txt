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

# The page's sources become one string in the program.
set(scripts page/model.js page/format.js page/panels.js page/chart.js page/card.js page/main.js)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/page.html page/page.css ${scripts})
set(script "")
foreach(file ${scripts})
  file(READ ${file} text)
  string(APPEND script "${text}\n")
endforeach()
file(READ page/page.css style)
file(READ page/page.html page)
string(CONFIGURE "${page}" page @ONLY)
configure_file(page_template.h.in page_template.h @ONLY)
target_include_directories(trace PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

add_subdirectory(capture)
add_subdirectory(jobs)
