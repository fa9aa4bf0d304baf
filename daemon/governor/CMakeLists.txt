coolsched_room(governor
  SOURCES governor.cpp group_tree.cpp levels.cpp machine.cpp meter_prober.cpp pacer.cpp
          placement.cpp prober.cpp self_check.cpp shortlist.cpp task_table.cpp
  USES heat policies)
