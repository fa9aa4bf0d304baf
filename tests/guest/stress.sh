#!/bin/bash
# stress-ng's scheduler class with all four CPUs capped, one stressor after another. The scheduler
# must stay attached, and the kernel must have no complaint.
set -euo pipefail
if (($# == 0)); then
  exec coolrig run --zone 0-3:gain=0.25 --script-heat 90 --script "'$0' on-chip"
fi

cd "$(mktemp -d)"
stress-ng --class scheduler --sequential 2 --timeout 1s --quiet
coolctl status
dmesg | grep -E 'runtime error|stall|soft lockup|Call Trace' && exit 1
coolctl status --json | jq -e '.scheduling and .attaches == 1'
