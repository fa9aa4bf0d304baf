coolsched_room(export SOURCES csv.cpp html.cpp output_file.cpp USES support)

# coolsched_page(TARGET TITLE BODY STYLES file... SCRIPTS file...)
#
# Puts a page's sources into frame.html, as the string kPageTemplate in TARGET's page_template.h.
function(coolsched_page target title html)
  set(frame ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/frame.html)
  cmake_parse_arguments(PARSE_ARGV 3 parts "" "" "STYLES;SCRIPTS")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
               ${frame} ${html} ${parts_STYLES} ${parts_SCRIPTS})
  foreach(kind STYLES SCRIPTS)
    set(${kind} "")
    foreach(file ${parts_${kind}})
      file(READ ${file} text)
      string(APPEND ${kind} "${text}\n")
    endforeach()
  endforeach()
  file(READ ${html} body)
  file(READ ${frame} page)
  string(CONFIGURE "${page}" page @ONLY)
  configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/page_template.h.in page_template.h @ONLY)
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(${target} PRIVATE export)
endfunction()
