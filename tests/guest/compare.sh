#!/bin/bash
# coolctl compare on a real kernel, with cpufreq and a meter. tests/compare has what needs neither.
set -euo pipefail
self=$(readlink -f "$0")
cpufreq=/sys/devices/system/cpu/cpufreq
top=1800000
own_limit=1500000 # the user's, on the second CPU

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

read_limits() {
  read -r first <$cpufreq/policy0/scaling_max_freq
  read -r second <$cpufreq/policy1/scaling_max_freq
}

# The command: a loop of 62 light frames, beside two shells that never sleep. It notes what it meets.
work() {
  local from_uj to_uj lowest=$top
  read -r from_uj </sys/class/powercap/intel-rapl:0/energy_uj
  while :; do :; done &
  frameloop 1 1 &
  while kill -0 $! 2>/dev/null; do
    read_limits
    ((second <= own_limit)) || fail "the user's limit was passed"
    ((first >= lowest)) || lowest=$first
  done
  read -r to_uj </sys/class/powercap/intel-rapl:0/energy_uj
  echo "{\"ext\": \"$(</sys/kernel/sched_ext/state)\", \"lowest\": $lowest, \"uj\": $((to_uj - from_uj))}" >>seen.json
}

# The command: it signals the comparison once the peer has lowered a limit.
interrupt() {
  [[ $(</sys/kernel/sched_ext/state) == disabled ]] || exit 0
  until read_limits && ((first < top)); do :; done
  : >signalled
  kill "-$1" $PPID
  exec sleep 600
}

describe_machine() {
  read_limits
  echo "$first $second; $(coolctl deadline 2>&1); $(coolctl status | head -n 1)"
}

expect_daemon_back() {
  for _ in {1..30}; do
    [[ $(describe_machine) != "$before" ]] || return 0
    sleep 0.5
  done
  fail "after $1 there is '$(describe_machine)', and before it was '$before'"
}

expect_all_back() {
  expect_daemon_back "$1"
  sleep 0.5
  ! ls -d /sys/kernel/tracing/instances/* 2>/dev/null || fail "$1 left tracing on"
  ! pgrep -x sleep || fail "$1 left the command running"
}

on_chip() {
  echo $own_limit >$cpufreq/policy1/scaling_max_freq
  coolctl deadline frameloop=1s >/dev/null 2>&1
  local flags=(--runs 1 --start 37 --policy edf) signal status
  coolctl wait --below 37 --timeout 10s >/dev/null
  before=$(describe_machine)
  [[ $before == "$top $own_limit;"* ]] || fail "a cold chip is limited: $before"

  coolctl compare "${flags[@]}" --uncapped --deadline 16ms --json -- "$self" work >result.json
  expect_all_back "a whole comparison"
  jq -r --slurpfile seen seen.json --argjson top $top '
    def expect($what; holds): select(holds | not) | $what;
    [[.runs, $seen[1:]] | transpose[] | add] as $runs | $runs as [$policy, $peer, $uncapped] |
    expect("nothing is left out"; .notes == []),
    expect("only the policy has our scheduler"; $runs | map(.ext) == ["enabled", "disabled", "disabled"]),
    expect("the peer limits, and uncapped nobody does"; $peer.lowest < $top and $uncapped.lowest == $top),
    expect("uncapped is hotter"; $uncapped.peak_c > .cap_c + 10 and $policy.peak_c < .cap_c + 3),
    ($runs[] |
      expect("\(.contender) starts cool"; .start_c > 34 and .start_c <= 37),
      expect("\(.contender) has the energy that the command saw"; .joules * 1e6 / .uj | . >= 1 and . < 1.2),
      expect("\(.contender) misses each deadline of both shells"; .missed_deadlines * 0.016 / .elapsed_s > 1.6)),
    expect("the frames that are in time count too"; $uncapped.jobs - $uncapped.missed_deadlines > 30)
  ' result.json >wrong
  [[ ! -s wrong ]] || fail "$(cat wrong result.json seen.json)"

  for signal in TERM KILL; do
    status=0
    coolctl compare "${flags[@]}" --deadline 1s --deadline frameloop=16ms -- "$self" interrupt $signal || status=$?
    ((status != 0)) || fail "SIG$signal did not end the comparison"
    expect_all_back "SIG$signal"
  done

  rm signalled
  coolctl compare "${flags[@]}" -- "$self" interrupt STOP &
  until [[ -e signalled ]]; do sleep 1; done
  sleep 10
  expect_daemon_back SIGSTOP
  kill -CONT $!
  ! wait $! || fail "a comparison went on after its guard had ended it"
  expect_all_back SIGCONT
}

case ${1:-} in
  '')
    cd "$(mktemp -d)"
    coolrig run --governor performance --give-poles --script-heat 20 --script "'$self' on-chip"
    ;;
  on-chip) on_chip ;;
  work) work ;;
  interrupt) interrupt "$2" ;;
esac
