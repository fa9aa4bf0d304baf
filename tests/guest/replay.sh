#!/bin/bash
# coolctl replay against the simulator. Its arguments are job files to try besides its own.
set -euo pipefail

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

same_as_simulated() {
  local replayed simulated
  replayed=$(coolctl replay --json "$2") || fail "$1 on $2: $replayed"
  simulated=$(coolsim run --json --policy "$1" "$2" | grep '"schedule"')
  [[ $(grep '"schedule"' <<<"$replayed") == "$simulated" ]] || fail "$1 on $2: $replayed"
  echo "$1 on $2:$simulated"
}

replay_all() {
  for policy in coolest-first edf; do
    coolctl policy $policy
    for jobs in "$@"; do
      same_as_simulated $policy "$jobs"
    done
  done

  printf 'r,d,h\n1e12,2e12,1\n' | coolctl replay - 2>&1 | grep 'a replay may last' ||
    fail "a far-off job was not refused"
  printf 'r,d,h\n0,1,1\n900,901,1\n' | timeout -s KILL 1 coolctl replay - && fail "it was not killed"
  sleep 4 # past the maximum wait, and well before slot 900
  ! grep -qsx replay-job /proc/[0-9]*/task/*/comm || fail "the jobs outlived their replay"

  # Jobs that are stopped now and then cannot use their grants, and the result must show it. One
  # that is let run in order to stop, and is continued first, may also show in another's slot.
  local result=$1.result client
  coolsim generate random -n 100 --horizon 200 --max-heat 1 | coolctl replay --summary - &>"$result" &
  client=$!
  taskset -pc 0 $BASHPID >/dev/null # or this shell may wait out the replay, on its CPU
  while sleep 0.3 && kill -STOP $client; do
    sleep 0.15
    kill -CONT $client
  done 2>/dev/null || true
  grep -E 'did not run as the policy chose|what the kernel ran breaks the model' "$result" ||
    fail "it reported grants and not run time: $(<"$result")"
  same_as_simulated edf "$1"
}

own=$(mktemp -d)
printf 'r,d,h\n0,2,0.4\n0,4,0.6\n2,3,1.9\n4,6,0.8\n' >"$own/example.csv"
coolsim generate random -n 30 --max-length 2 --max-weight 3 >"$own/random.csv"
files=("$own"/*.csv)
for jobs in "$@"; do
  if [[ -f $jobs ]]; then files+=("$jobs"); else echo "skipped: there is no $jobs"; fi
done

export -f fail same_as_simulated replay_all
coolrig run -w mix --give-poles --script "set -e; replay_all ${files[*]@Q}"
