#!/bin/bash
# usage: arm64.sh PACKAGE
# In an arm64 guest: the package's own daemon holds four capped CPUs, and cool work goes on.
set -euo pipefail
dpkg-deb --extract "$1" /
uname -srm
command -v coolschedd
coolrig run --domain 0-3:gain=0.25 --duration 30s --json --work hot:heat=90:count=4 \
  --work frames:heat=25:kind=waker:run=4ms:pause=12ms >/run/figures.json
jq -c '{peak_c, budget_used, frames_per_s: .workloads.frames.rounds_per_s}' /run/figures.json
jq -e '.peak_c <= 73 + 1 and .budget_used >= 0.95 and .workloads.frames.rounds_per_s * 0.012 >= 0.99' \
  /run/figures.json
! dmesg | grep -E 'runtime error| stall|soft lockup|Call trace'
