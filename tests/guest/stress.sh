#!/bin/bash
# stress-ng's scheduler class with all four CPUs capped, one stressor after another, with the highest
# reading during each. The scheduler must stay attached, and the kernel must have no complaint.
set -euo pipefail
if (($# == 0)); then
  exec coolrig run --zone 0-3:gain=0.25 --script-heat 90 --script "'$PWD/$0' on-chip"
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
stress-ng --cpu 4 --timeout 5s --quiet
for stressor in $(stress-ng --class 'scheduler?' 2>&1 | sed 's/.*stressors://'); do
  stress-ng "--$stressor" 2 --timeout 1s --quiet &
  echo "$stressor: $(highest_reading $!) C"
  wait $!
done
coolctl status
dmesg | grep -E 'runtime error| stall|soft lockup|Call Trace' && exit 1
coolctl status --json | jq -e '.scheduling and .attaches == 1'
