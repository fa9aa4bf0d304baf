#!/bin/bash
# coolctl record and coolsim report on a real kernel. The argument names the part to run.
# It needs --short-turns, or a CPU can be later to obey a grant than the check allows.
set -euo pipefail
self=$(readlink -f "$0")
tracing=/sys/kernel/tracing

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

# expect WHAT FILTER TRACE [OPTION]...: the filter holds of the trace's figures.
expect() {
  coolsim report --json "${@:3}" | jq '.runs[0]' >figures.json
  jq -e "def task(\$name): first(.tasks[] | select(.comm == \$name)); $2" figures.json >/dev/null ||
    fail "$1: $(jq -c . figures.json)"
}

figures() {
  coolrig run -w mix -d 20s --give-poles --give-heats --json \
    --at '9s=coolctl record -o mix.trace --duration 8s >&2' >chip.json
  coolsim report mix.trace --check -o page.html || fail "a task ran against a grant"
  expect "the whole recording is checked" \
    '.lost_events == 0 and .warnings == [] and .grants.checked_s > 7.5' mix.trace
  for name in hot cool waker; do
    expect "$name's share agrees with the chip's" \
      "task(\"$name\").share - $(jq ".workloads.$name.share" chip.json) | fabs < 0.02" mix.trace
  done
  # With no cap, the hot task would have had half of what the waker leaves.
  expect "the hot task's speed agrees with the chip's share" \
    "task(\"hot\").speed - $(jq '.workloads | .hot.share * 2 / (1 - .waker.share)' chip.json) | fabs < 0.07" \
    mix.trace
  expect "the peak agrees with the chip's" \
    ".peak_c - $(jq '.domains[0].late_peak_c' chip.json) | fabs < 1.5" mix.trace

  # The same switches, had the daemon granted only the cool task.
  cool=$(jq '.tasks[] | select(.comm == "cool").pid' figures.json)
  sed -E "s/pids=[0-9,]* ceiling_c=[^ ]+/pids=$cool ceiling_c=-1/" mix.trace >refused.trace
  expect "all of the hot task's time is flagged" \
    'task("hot") | .ungranted_s > 0.9 * .runtime_s and .runtime_s > 1' refused.trace
}

other_tracing() {
  (cd $tracing && ls instances && cat {.,instances/other}/{tracing_on,trace_clock,set_event,buffer_size_kb})
}

# Leaves its pid in $recorder.
start_recording() {
  coolctl record "$@" &
  recorder=$!
  for _ in {1..100}; do
    [[ ! -e $2 ]] || return 0
    sleep 0.1
  done
  fail "the recording did not start"
}

handling() {
  mountpoint -q $tracing || mount -t tracefs tracefs $tracing
  mkdir -p $tracing/instances/other
  echo sched:sched_process_fork | tee $tracing/{.,instances/other}/set_event >/dev/null
  before=$(other_tracing)

  start_recording -o killed.trace
  kill -KILL "$recorder"
  wait "$recorder" || true
  start_recording -o interrupted.trace
  local odd_name=$'a ==>|\n#b'
  ln -s "$(command -v sleep)" "$odd_name"
  "./$odd_name" 2
  kill -INT "$recorder"
  wait "$recorder" || fail "an interrupted recording failed"
  [[ $(other_tracing) == "$before" ]] || fail "tracing is not as it was: $(other_tracing)"
  expect "an interrupted trace is whole, and a name breaks nothing" \
    '.duration_s > 2 and .warnings == [] and task("a ==>|\\x0a#b").runtime_s > 0' interrupted.trace
  expect "a lone hot task leaves forced idle" '.forced_idle > 0.1 and .idle < 0.05' interrupted.trace

  coolctl record -o /dev/full --duration 1s && fail "a full disk went unnoticed"
  [[ $(other_tracing) == "$before" ]] || fail "a failed recording left its instance"

  start_recording -o lossy.trace --buffer 8 --json >summary.json
  kill -STOP "$recorder"
  sleep 2
  kill -CONT "$recorder"
  sleep 0.5
  kill -TERM "$recorder"
  wait "$recorder"
  expect "lost events are counted and blamed on nobody" \
    ".lost_events > 0 and .lost_events == $(jq .lost_events summary.json) and .grants.ungranted_runs == 0" \
    lossy.trace

  setpriv --bounding-set -sys_nice coolctl record -o ordinary.trace --duration 0.5s 2>warning
  grep -q 'cannot become a real-time task' warning || fail "a refused priority went unmentioned"
  expect "an ordinary task can record" '.duration_s > 0.45 and .lost_events == 0' ordinary.trace

  coolctl pause
  coolctl record -o paused.trace --duration 3s
  expect "a paused daemon gives a baseline" \
    '.policies == ["kernel"] and .grants == null and .peak_c > 75 and task("hot").share > 0.9' paused.trace
}

# Two tasks switch faster than the recorder's part of a CPU can write that down.
flood() {
  coolrig run -w pair:kind=pingpong --script 'coolctl record -o flood.trace --duration 1s --buffer 128'
  expect "a flood costs events, and not the machine" \
    '.lost_events > 0 and (task("coolctl").share | . > 0.02 and . < 0.11)' flood.trace
}

record_under_each() {
  local TIMEFORMAT='%R %U %S' policy
  sleep 5
  for policy; do
    coolctl policy "$policy" >/dev/null
    { time coolctl record -o "$policy.trace" --duration 5s >/dev/null; } 2>"$policy.time"
  done
  coolctl status --json >status.json
}

# cost POLICY...: a recording of 5 s under each, at the cap. Until the recorder is loaded it is an
# ordinary task, as is this shell, and may wait for seconds. Starved throughout, it takes minutes.
cost() {
  local policy real user system
  coolrig run -w hot:watts=10:count=6 --governor performance \
    --script "'$self' on-board $*"
  for policy; do
    (($(wc -l <"$policy.time") == 1)) || fail "under $policy: $(<"$policy.time")"
    read -r real user system <"$policy.time"
    echo "$policy: $user s of user time and $system s of system time in $real s"
    jq -ne "$real < 20 and $user + $system < 2" >/dev/null ||
      fail "the recording under $policy was slow or costly"
    expect "under $policy it takes a tenth of a CPU at most, and loses nothing" \
      '.lost_events == 0 and .duration_s > 4.9 and task("coolctl").share <= 0.105' "$policy.trace"
    echo "$policy: $(jq 'first(.tasks[] | select(.comm == "coolctl")).share' figures.json) of a CPU while it records"
  done
  # A watcher's first step lists every task, which can take a slowed emulated CPU over 15 ms.
  jq -e ".lost_slots <= $#" status.json >/dev/null || fail "the daemon was held up"
  expect "the header tells of the machine, and each frequency is known from the start" \
    "(.header | .kernel == \"$(uname -srm)\" and .driver == \"acpi-cpufreq\" and
      .governor == \"performance\" and (.settings | contains(\"policy=$1 cap_c=73 \"))) and
     all(.cpus[]; .mean_mhz >= 408)" "$1.trace" --to 20ms
  # The daemon's samples are a witness that owes nothing to the events.
  grep -v ' cpu_frequency: ' "$1.trace" >sampled.trace
  local sampled
  sampled=$(coolsim report --json sampled.trace --to 2s | jq '.runs[0].mean_mhz')
  expect "the kernel's frequency events agree with the daemon's samples, $sampled" \
    "([.cpus[].mean_mhz] | add / length) as \$mhz | \$mhz < 1750 and (\$mhz - $sampled | fabs < 50)" \
    "$1.trace" --to 2s
}

[[ $1 == on-board ]] || cd "$(mktemp -d)"
case $1 in
  figures) figures ;;
  handling) coolrig run -w hot:heat=90 --give-poles --give-heats --script "'$self' on-chip" ;;
  on-chip) handling ;;
  flood) flood ;;
  cost) cost "${@:2}" ;;
  on-board) record_under_each "${@:2}" ;;
  *) fail "there is no part $1" ;;
esac
