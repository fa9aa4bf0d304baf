#!/bin/bash
# On a kernel without sched_ext.
# shellcheck source=tests/guest/operating/common.sh
source "$(dirname "$0")/common.sh"
install_service

expect "starting is no error" systemctl start coolsched
sleep 3
expect "the unit is skipped with a reason" refused 3 "skipped .*ConditionPathExists=/sys/kernel/sched_ext" \
  systemctl status coolsched
expect "the daemon never ran" test "$(unit_property ExecMainPID)" = 0
expect "doctor gives the fix" refused 1 "fail +kernel.*CONFIG_SCHED_CLASS_EXT" coolctl doctor
