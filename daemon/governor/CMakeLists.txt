coolsched_room(governor
  SOURCES governor.cpp machine.cpp placement.cpp prober.cpp self_check.cpp
          shortlist.cpp task_table.cpp
  USES heat policies)
