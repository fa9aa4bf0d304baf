# What needs no clock, daemon or kernel: the plan, the statistics, and the results in each form.
coolsched_room(comparison
  SOURCES comparison.cpp exports.cpp rest.cpp statistics.cpp table.cpp
  USES export support)
target_link_libraries(comparison PRIVATE nlohmann_json::nlohmann_json)
set(shared ${PROJECT_SOURCE_DIR}/tools/trace/page)
coolsched_page(comparison "coolsched comparison" page/body.html
  STYLES ${shared}/page.css page/page.css
  SCRIPTS ${shared}/format.js ${shared}/svg.js page/figure.js page/main.js)

add_subdirectory(run)
