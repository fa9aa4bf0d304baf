#!/bin/bash
# The judge forgives the failures that are listed, and nothing else. It runs on the host.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp "$(dirname "$0")/judge" "$scratch"
printf '%s\n' 'Suite | Cap.Holds | peak_c | too hot' 'Script | - | stays cool | too hot' >"$scratch/known-faults"

# expect STATUS SUITE ITS_STATUS LINE...
expect() {
  local status=0
  # shellcheck disable=SC2016 # for the inner shell
  "$scratch/judge" "$2" bash -c 'printf "%s\n" "$@"; exit "$0"' "${@:3}" >/dev/null || status=$?
  [[ $status == "$1" ]] || { echo "FAILED: got $status for: $*" >&2 && exit 1; }
}

begins='[ RUN      ] Cap.Holds' ends='[  FAILED  ] Cap.Holds'
listed=$'a.cpp:1: Failure\nExpected: (peak_c) <= (74)\n' other=$'a.cpp:2: Failure\nExpected: (work) >= (1)\n'
expect 0 Suite 1 "$begins" "$listed" "$ends"
expect 1 Suite 1 "$begins" "$listed" "$other" "$ends"
expect 1 Suite 1 "$begins" "$listed" "$ends" '[ RUN      ] Cap.Other' "$listed" '[  FAILED  ] Cap.Other'
expect 1 Suite 1 "$begins" "$listed"
expect 1 Suite 0 "$begins" '[       OK ] Cap.Holds'
expect 125 Suite 125 "$begins" "$listed" "$ends"
expect 1 Unlisted 1 "$begins" "$listed" "$ends"
expect 0 Script 1 'FAILED: it stays cool'
expect 1 Script 1 'FAILED: it stays cool' 'FAILED: it starts'
