#!/bin/bash
# coolctl calibrate on the reference chip, under the daemon, with a load whose hidden heat is 90.
set -euo pipefail

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

measure() {
  timeout -s INT 2 coolctl calibrate && fail "an interrupted run claimed success"
  ! grep -qx calibrate-load /proc/[0-9]*/task/*/comm || fail "the load outlived its run"
  coolctl status --json | grep -q calibrated && fail "an interrupted run stored poles"
  taskset -c 0 coolctl calibrate --duration 10s 2>&1 >/dev/null | grep 'are doubtful, so they are not stored' ||
    fail "two of the slow pole's time constants passed for enough"
  coolctl status --json | grep -q calibrated && fail "doubtful poles were stored"
  # The fit at its end is as hot as the load, and only the daemon would hold that to the cap.
  taskset -c 0 coolctl calibrate
  coolctl status --json | grep -q '"calibrated"' || fail "the daemon did not take the poles"
}

export -f fail measure
output=$(coolrig run --script-heat 90 --script 'set -e; measure' 2>&1) || fail "$output"
echo "$output"

awk -F '[":,s]+' '/^poles = / { ok = NF == 7 && $3 > 0.3 && $3 < 0.55 && $4 > 0.3 && $4 < 0.42 &&
                                     $5 > 4 && $5 < 6.2 }
                  END { exit !ok }' <<<"$output" || fail "the poles are not 0.4s:0.35,5s:0.65"
awk '/true temperature peaked/ { ok = $(NF - 1) <= 73 } END { exit !ok }' <<<"$output" ||
  fail "the chip passed the cap"
