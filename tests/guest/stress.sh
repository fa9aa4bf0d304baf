#!/bin/bash
# stress-ng's scheduler class with all four CPUs capped, one stressor after another, with the highest
# reading during each. The scheduler must stay attached, and the kernel must have no complaint.
set -euo pipefail
if (($# == 0)); then
  exec coolrig run --zone 0-3:gain=0.25 --script-heat 90 --script "'$(readlink -f "$0")' on-chip"
fi

# Real-time, so that it sees every reading.
highest_reading() {
  # shellcheck disable=SC2016 # for the inner shell
  chrt -f 40 bash -c 'while [[ -e /proc/$0 ]]; do
    read -r now </sys/class/hwmon/hwmon0/temp1_input; ((now < most)) || most=$now; read -rt 0.1 <>"$1"
  done; echo $((most / 1000))' "$1" pause
}

cd "$(mktemp -d)"
mkfifo pause
# vforkmany would take all memory, and with it the pages of the chip's own emulator.
echo 4096 >/proc/sys/kernel/pid_max
stress-ng --cpu 4 --timeout 5s --quiet
stress() {
  stress-ng "--$1" 2 --timeout 1s --quiet &
  reading=$(highest_reading $!)
  wait $!
  echo "$1: $reading C"
}

# These two make themselves real-time, and so cannot be held. The first starves the daemon too, and
# the scheduler then unloads itself as it should.
real_time=(hrtimers mutex)
failed=0
for stressor in $(stress-ng --class 'scheduler?' 2>&1 | sed 's/.*stressors://'); do
  [[ " ${real_time[*]} " != *" $stressor "* ]] || continue
  stress "$stressor"
  ((reading <= 73 + 4)) || failed=1
done
coolctl status --json | jq -e '.attaches == 1' || failed=1
for stressor in "${real_time[@]}"; do
  stress "$stressor"
done
sleep 6
coolctl status --json | jq -e .scheduling || failed=1
dmesg | grep -E 'runtime error| stall|soft lockup|Call Trace' && failed=1
exit $failed
