#!/bin/bash
# usage: repeats.sh BUILD
# What tools/guest/run promises with a seed and without. It runs on the host, and starts the guests.
set -euo pipefail
run=("$(readlink -f "$(dirname "$0")/../../tools/guest/run")" --build "$1" --timeout 1400)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

# figures NAME SEED: from a folder of that name, of a run with the daemon on CPUs that slow. Before
# it all CPUs halt thousands of times, and each time the emulator's threads could race.
figures() {
  mkdir "$scratch/$1"
  cd "$scratch/$1"
  "${run[@]}" --seed "$2" --scenario board --out results --with cyclictest -- bash -c \
    'cyclictest --quiet --threads=3 --interval=300 --distance=70 --duration=2 >/dev/null
     coolrig run -d 1500ms --json -w mix -w "sum:watts=9:command=exec sha1sum /dev/zero" >results/json'
  jq -e '.work > 1' results/json >/dev/null || fail "run $1 did no work"
}

# Side by side, so that each is a load on the other's host.
figures one 7 &
first=$!
figures "another, with a longer name" 7 &
wait $! && wait $first
cmp "$scratch"/{one,another*}/results/json || fail "the same seed gave other figures"
(figures third 8)
! cmp -s "$scratch"/{one,third}/results/json || fail "another seed gave the same figures"

echo "my own words" >"$scratch/file"
status=0
output=$("${run[@]}" -- sh -c "cat $scratch/file; echo '<4>WARNING: made up' >/dev/kmsg" 2>&1) ||
  status=$?
[[ $output == *"my own words"* ]] || fail "without a seed, the guest missed a file: $output"
[[ $status == 125 && $output == *"WARNING: made up"* ]] || fail "a warning gave $status: $output"
