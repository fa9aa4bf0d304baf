#!/bin/bash
# coolctl selftest on a real kernel, with cpufreq and a meter. tests/selftest has its rules.
set -euo pipefail
self=$(readlink -f "$0")
cpufreq=/sys/devices/system/cpu/cpufreq
i2c=/sys/bus/i2c/devices/i2c-0
results=coolsched-selftest

fail() {
  echo "FAILED: $1" >&2
  [[ ! -e said ]] || cat said >&2
  exit 1
}

describe_machine() {
  cat $cpufreq/policy*/scaling_max_freq /sys/kernel/sched_ext/state
  ls -A /run /tmp /var/lib /sys/kernel/tracing/instances /sys/fs/cgroup
  pgrep -l 'coolctl|-guard' || true
  pgrep -l coolschedd || true
}

expect_all_back() {
  for _ in {1..20}; do
    [[ $(describe_machine) != "$before" ]] || return 0
    sleep 0.2
  done
  fail "after $1 there is '$(describe_machine)', and before it was '$before'"
}

# start FLAG...: in a process group of its own, and from a copy in a user's home.
start() {
  rm -rf out.tar.gz $results
  : >said
  before=$(describe_machine)
  PATH=/absent /usr/bin/setsid /home/quokka/coolctl selftest -o out.tar.gz "$@" >said 2>&1 &
  selftest=$!
}

# finish STATUS: it ends so, with an archive, and has put everything back by then.
finish() {
  local status=0
  wait "$selftest" || status=$?
  cat said
  ((status == $1)) || fail "the exit status is $status"
  [[ $(describe_machine) == "$before" ]] || fail "it has left '$(describe_machine)' for '$before'"
  tar -xzf out.tar.gz
}

# expect FILTER: of the verdicts, in which `check(NAME)` gives those of that name.
expect() {
  jq -e 'def check($name): .checks[] | select(.check == $name); '"$1" $results/verdicts.json >/dev/null ||
    fail "this does not hold: $1"
}

await() {
  until grep -q "$1" said; do
    kill -0 "$selftest" || fail "it ended before '$1'"
    sleep 0.2
  done
}

await_limit() {
  local khz
  until read -r khz <$cpufreq/policy0/scaling_max_freq && ((khz < 1800000)); do sleep 0.05; done
}

passes() {
  echo 1500000 >$cpufreq/policy1/scaling_max_freq # the user's own
  mkdir /sys/fs/cgroup/wombat.slice
  cp /usr/bin/bash numbat
  ./numbat -c 'echo $$ >/sys/fs/cgroup/wombat.slice/cgroup.procs; mkfifo idle
               while :; do read -rt 0.3 <>idle; done' &
  local planted=$! began=$SECONDS
  start --quick
  finish 0
  kill $planted
  echo "it took $((SECONDS - began)) s"
  ((SECONDS - began <= 120)) || fail "that is too long"
  expect '[check("limit", "one task", "all CPUs", "lower cap", "way out", "restored").verdict] | unique == ["ok"]'
  expect '.sensor_overrides == ["0-1=tmp105-i2c-0-48/temp1"]'
  expect '[check("limit").figures | .speed / .expected_speed | . > 0.8 and . < 1.2] == [true, true]'
  expect 'check("all CPUs").figures | .peak_c > .cap_c - 2 and .speed < 0.95'
  expect 'check("frames").figures | .frames > 200 and .peer_frames > 200'
  expect 'check("way out").detail | contains("limits were undone")'
  jq -e '.right[0].cpus == [0, 1] and .cpufreq.policy1.scaling_max_freq == "1500000" and
         .powercap["intel-rapl:0"].name == "package-0"' $results/layout.json >/dev/null ||
    fail "the layout is $(<$results/layout.json)"
  for member in $results/{all-cpus.trace,frames-{coolsched,peer}.trace,report.html}; do
    grep -q selftest-frames "$member" || fail "$member lacks our own tasks"
    grep -q other1 "$member" || fail "$member lacks the other tasks"
  done
  gzip -d out.tar.gz
  ! grep -aoE -m3 'zanzibar|quokka|wombat|numbat|coolrig|kworker' out.tar || fail "the archive has those names"
}

# The steps that --quick leaves out. The others differ only in their length.
full() {
  start
  await ' daemon: '
  kill -TERM $selftest
  finish 1
  # The chip's is 0.4 s. So short a load cannot rule out another, and that must be said.
  expect 'check("poles") | .verdict == "warn" and .figures.rmse_c < 1.5 and
          (.detail | test("^0[.][34].*do not pin them down"))'
  # The daemon is off by about 1.7 C here, which is a warning.
  # shellcheck disable=SC2016
  expect 'check("prediction") | .figures.rms_error_c as $off |
          $off > 0 and $off < 2.5 and .verdict == (if $off > 1.5 then "warn" else "ok" end)'
}

# The chip's own sensor stands still.
stuck() {
  start --quick --sensor 0-1=tmp105
  finish 1
  expect 'check("sensor") | .verdict == "fail" and (.detail | contains("no sensor follows"))'
  expect 'check("daemon").verdict == "skip"'
}

# A second sensor reads 40 C for ever, and the user names that.
wrong() {
  /run/guest/busybox i2cset -y 0 0x49 0 0x0028 w
  echo tmp105 0x49 >$i2c/new_device
  start --quick --sensor 0-1=tmp105-i2c-0-49
  await 'ok    daemon'
  kill -TERM $selftest
  finish 1
  expect '[check("sensor").verdict] == ["fail", "ok"]'
  grep -qx '    "0-1" = "tmp105-i2c-0-48/temp1"' said || fail "there is no line for the config"
}

# The load alone would take the chip to 200 C. Then, in a second test, the sensor goes under load.
overheats() {
  start --quick --sensor 0-1=tmp105
  await 'ok    cap'
  kill -TERM $selftest
  finish 1
  expect 'check("sensor") | .verdict == "ok" and (.detail | contains("The load was stopped"))'
  start --quick --sensor 0-1=tmp105
  await 'every CPU is busy'
  echo 0x48 >$i2c/delete_device
  finish 1
  expect 'check("sensor").detail | contains("gives no temperature")'
}

kills() {
  local phase
  coolschedd --cap 60 --sensor 0-1=tmp105 --socket "$PWD/own.sock" --state-dir "$PWD" 2>/dev/null &
  until coolctl pause --socket own.sock &>/dev/null; do sleep 0.5; done
  ! coolctl selftest -o out.tar.gz 2>said || fail "it ran beside a daemon"
  grep -q 'coolschedd is running' said || fail "it does not name the daemon"
  kill $!
  wait $!
  sleep 1
  rm -r /run/coolsched

  for phase in 'every CPU is busy' 'timing a task' 'a task for each CPU' 'under the frequency peer'; do
    start --quick
    await "$phase"
    [[ $phase == 'every CPU is busy' ]] || await_limit
    case $phase in
      timing*) kill -KILL $selftest ;;
      a\ task*) kill -KILL $selftest "$(pgrep -P $selftest -x coolctl)" "$(pgrep -P $selftest -x coolschedd)" ;;
      *) kill -KILL -- -$selftest ;;
    esac
    expect_all_back "kill -9 at '$phase'"
  done
  tar -xzf out.tar.gz
  expect 'check("unfinished").verdict == "fail"'

  start --quick
  await 'a task for each CPU'
  await_limit
  kill -INT -- -$selftest
  finish 1
  expect 'check("all CPUs").detail == "interrupted by SIGINT"'
  [[ -s $results/report.html ]] || fail "the trace so far is lost"
}

if [[ $1 == on-chip ]]; then
  "$2"
  exit
fi
cd "$(mktemp -d)"
mkdir -p /home/quokka
cp "$(type -P coolctl)" "$(type -P coolschedd)" /home/quokka
echo zanzibar >/proc/sys/kernel/hostname
export SUDO_USER=quokka HOME=/home/quokka
case $1 in
  stuck) chip=(--script-heat 20 --chip scenario:period=1h) ;;
  overheats) chip=(--script-heat 90 --poles 8s:1) ;;
  *) chip=(--script-heat 20) ;;
esac
coolrig run --governor performance --peer kernel "${chip[@]}" --script "'$self' on-chip $1" 2>rig ||
  { cat rig >&2 && exit 1; }
cat rig
peak_c=$(sed -nE 's/.*peaked at ([0-9]+).*/\1/p' rig)
((peak_c < 90)) || fail "the chip reached $peak_c C"
