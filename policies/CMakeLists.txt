# Globbed, so that a new policy is one file here and one line in table.cpp.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
coolsched_room(policies SOURCES ${sources} USES support)

add_subdirectory(paper)
