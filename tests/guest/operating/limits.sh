#!/bin/bash
# usage: limits.sh sharing|endings|unit
# Frequency limits on real acpi-cpufreq: whose is whose, and that none is left behind.
# shellcheck source=tests/guest/operating/common.sh
source "$(dirname "$0")/common.sh"
if [[ ${2:-} != beside ]]; then
  [[ $1 != unit ]] || install_service
  exec coolrig run --peer kernel --governor performance -w hot:watts=10:count=4 \
    --script "$(printf '%q ' "$0" "$1") beside"
fi
cpufreq=/sys/devices/system/cpu/cpufreq
top=1800000
exec {silence}<> <(:)
# The operator's own limit is on policy 1 throughout.
operators=("$top" 1608000 "$top" "$top")

# At this cap four hot tasks need about 1000 MHz.
configure() {
  mkdir -p "${config%/*}"
  printf '%s\n' 'cap = 52' "$@" '[sensors]' '0-3 = "tmp105-i2c-0-48"' >"$config"
}

set_limit() {
  echo "$2" >"$cpufreq/policy$1/scaling_max_freq"
  operators[$1]=$2
}

# compare TEST POLICY...: each one's limit against the operator's. It starts no process.
compare() {
  local policy khz
  for policy in "${@:2}"; do
    read -r khz <"$cpufreq/policy$policy/scaling_max_freq" || return 1
    test "$khz" "$1" "${operators[policy]}" || return 1
  done
}
limits_are_back() { compare -eq 0 1 2 3; }
is_limiting() { compare -lt 0 1 2 3; }
now_ms() { now=$((${EPOCHREALTIME/./} / 1000)); }
highest_is() { prints "\"cpus\":.$1.,\"driver[^}]*\"highest_mhz\":$(($2 / 1000))," coolctl status --json; }
set_cooling() { echo "$1" | tee /sys/class/thermal/cooling_device*/cur_state >/dev/null; }

# expect_back_after WHAT COMMAND...
expect_back_after() {
  local start now
  within 30 is_limiting || fail "nothing is limited before $1"
  # Or the hot tasks would hold up the command and the clock.
  chrt --fifo -p 1 $$
  now_ms && start=$now
  "${@:2}" >/dev/null
  until limits_are_back || ((now - start > 5000)); do
    # Starting `sleep` would keep a CPU busy at real-time priority, and hold up systemd.
    read -r -t 0.01 -u "$silence" || true
    now_ms
  done
  now_ms
  chrt --other -p 0 $$
  expect "the limits are back $((now - start)) ms after $1" test $((now - start)) -le 2000
}

start_daemon() {
  # The last daemon gives the machine back a moment before it ends.
  within 5 kernel_says disabled
  within 10 test ! -d "/proc/${daemon:-none}"
  setsid coolschedd 2>>"$daemon_log" &
  daemon=$!
  disown
  within 20 scheduling_at 52
}

stop_daemon() {
  kill "$daemon"
  within 10 test ! -d "/proc/$daemon"
}

stays_near_the_cap() {
  local reading
  for _ in {1..10}; do
    read -r reading </sys/bus/i2c/devices/*-0048/hwmon/*/temp1_input
    ((reading <= 54000)) || return 1
    sleep 0.1
  done
}

take_offline() {
  within 30 is_limiting
  echo 0 >/sys/devices/system/cpu/cpu3/online
}

expect_back_online() {
  echo 1 >/sys/devices/system/cpu/cpu3/online
  expect "$1" within 3 limits_are_back
}

sharing() {
  local round khz lost=0
  start_daemon
  expect "it lowers the limits at the cap" within 30 is_limiting
  expect "it knows the limit that was there before" highest_is 1 1608000
  expect "status has the frequency" within 3 prints '"mhz":(1[0-4]|[4-9])[0-9]{2},' coolctl status --json
  expect "doctor names the lever" prints "acpi-cpufreq.*performance.*scaling_max_freq" coolctl doctor

  for round in {1..30}; do
    khz=$((round % 3 == 0 ? top : round % 3 == 1 ? 1416000 : 1608000))
    set_limit 2 "$khz"
    within 2 highest_is 2 "$khz" || lost=$((lost + 1))
  done
  expect "of 30 foreign writes among its own, $lost were lost" test $lost = 0
  set_limit 0 600000
  for round in {1..100}; do
    sleep 0.01
    ((round < 3)) || compare -le 0 || fail "it passed the operator's limit"
  done
  expect "it follows a limit down" highest_is 0 600000
  set_limit 0 1416000
  expect "and up again" within 2 highest_is 0 1416000

  echo 1200000 >$cpufreq/policy3/scaling_min_freq
  expect "it keeps above a raised floor" within 3 prints "from 1200 to 1800" coolctl status
  echo 408000 >$cpufreq/policy3/scaling_min_freq

  # Or the thermal zone, which is cold, would switch the cooling off again.
  echo disabled >/sys/class/thermal/thermal_zone0/mode
  set_cooling 3
  sleep 2
  # Its own limit hides the device's for as long as it is no higher.
  expect "it obeys a cooling device" within 20 highest_is 3 600000
  coolctl pause >/dev/null
  sleep 0.5
  set_cooling 0
  expect "whose limit is not frozen in" within 2 limits_are_back
  expect "status has the frequency while paused" within 3 prints '"mhz":1656,' coolctl status --json
  coolctl resume >/dev/null

  configure 'frequency = "off"'
  expect_back_after "a reload with frequency off" coolctl reload
  expect "then it idles" within 10 prints throttling coolctl status
  expect "and writes nothing" limits_are_back
  configure
  stop_daemon

  mount --bind -o ro $cpufreq $cpufreq
  expect "doctor warns of a limit that cannot be written" prints "warn +frequency.*Read-only" coolctl doctor
  : >"$daemon_log"
  start_daemon
  sleep 6
  expect "the daemon warns once" test "$(grep -c 'warning.*scaling_max_freq' "$daemon_log")" = 1
  # How long the chip must cool first depends on how long it had no daemon.
  expect "and holds the cap by idling" within 30 stays_near_the_cap
  stop_daemon
}

eject() { echo S >/proc/sysrq-trigger; }

endings() {
  local guard
  start_daemon
  expect_back_after pause coolctl pause
  coolctl resume >/dev/null
  expect_back_after sysrq-S eject
  coolctl resume >/dev/null
  expect_back_after SIGSTOP kill -STOP "$daemon"
  kill -CONT "$daemon"
  expect_back_after "SIGCONT and a stop" kill "$daemon"
  start_daemon
  expect_back_after "a crash" kill -SEGV "$daemon"
  start_daemon
  expect_back_after "pkill -9 coolschedd" pkill -9 coolschedd
  start_daemon
  expect_back_after "a kill of the process group" kill -9 -- "-$daemon"
  start_daemon
  kill -9 "$(pgrep -x cpufreq-guard)"
  sleep 1
  expect_back_after "kill -9 of the guard, and later of the daemon" kill -9 "$daemon"

  start_daemon
  guard=$(pgrep -x cpufreq-guard)
  within 30 is_limiting
  # Or the daemon might start another guard before its own end.
  kill -STOP "$daemon" "$guard"
  kill -9 "$guard" "$daemon"
  sleep 0.5
  expect "with both killed, limits stay" refused 1 "" limits_are_back
  configure 'frequency = "off"'
  start_daemon
  expect "until the next start" limits_are_back
  configure
  coolctl reload >/dev/null

  take_offline
  kill -9 "$daemon"
  expect "the online CPUs' limits go" within 2 compare -eq 0 1 2
  sleep 1
  expect_back_online "the guard waits for an offline CPU"
  expect "and then ends" within 3 refused 1 "" pgrep -r S,R -x cpufreq-guard
}

# As `systemctl kill -s KILL` does, but that takes the emulated CPUs seconds to start.
kill_unit() {
  local pids
  mapfile -t pids </sys/fs/cgroup/system.slice/coolsched.service/cgroup.procs
  kill -9 "${pids[@]}"
}

unit() {
  systemctl start coolsched
  expect "the unit lets it write the limits" within 30 is_limiting
  # Or the next daemon would undo them.
  mkdir /etc/systemd/system/coolsched.service.d
  printf '%s\n' '[Service]' Restart=no >/etc/systemd/system/coolsched.service.d/once.conf
  systemctl daemon-reload
  expect_back_after "systemctl stop" systemctl stop --no-block coolsched
  systemctl restart coolsched
  expect_back_after "kill -9" kill -9 "$(unit_property MainPID)"
  systemctl restart coolsched
  expect_back_after "kill -9 of the whole unit" kill_unit
  systemctl restart coolsched
  take_offline
  systemctl stop coolsched
  expect "an offline CPU does not fail the stop" test "$(unit_property Result)" = success
  expect "its limit is on record" grep -q "policy 3" /run/coolsched/cpufreq-limits
  expect_back_online "udev undoes it when the CPU returns"
}

configure
set_limit 1 1608000
case $1 in
  sharing) sharing ;;
  endings) endings ;;
  *) unit ;;
esac
