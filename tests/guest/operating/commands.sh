#!/bin/bash
# coolctl against the real daemon, who may do what, and clients that misbehave.
# shellcheck source=tests/guest/operating/common.sh
source "$(dirname "$0")/common.sh"
# The script is hot too, so the slots stay short while its clients crowd out the mix.
beside_the_mix --script-heat 60
socket=UNIX-CONNECT:/run/coolsched/control.sock
textfile=/var/lib/prometheus/node-exporter/coolsched.prom
outsider=(setpriv --reuid 1234 --regid 1234 --clear-groups)
member=(setpriv --reuid 1235 --regid 1235 --groups coolsched)
heat_is() { [[ $(heat_of "$1") == "$2.0 rule" ]]; }

mkdir -p ${textfile%/*}
write_config 'cap = 73' "metrics_file = \"$textfile\""
systemctl start coolsched
expect "status shows the domain" prints "scheduling with heat-fair.*tmp105" coolctl status
expect "doctor finds nothing" test "$(coolctl doctor | cut -c1-4 | sort -u)" = "ok  "
expect "a second daemon is refused" refused 1 "another" coolschedd
expect "and leaves the first alone" scheduling_at 73

coolctl heat 'ho*=90' cool=25 >/dev/null
expect "a rule sets a heat" within 2 heat_is hot 90
cp /bin/sleep /tmp/napper
coolctl run --heat 61 -- sh -c '/tmp/napper 4; true' &
expect "run gives a job's child its heat" within 3 heat_is napper 61
wait $!
expect "the job's rule ends with it" within 5 prints 'comm:cool$' coolctl heat
systemd-run -q --unit=render /tmp/napper 30
coolctl heat cgroup:/system.slice/render.service=44 >/dev/null
expect "a rule covers a cgroup" within 3 heat_is napper 44
expect "a service has an account" within 3 prints ' /system.slice/render.service' coolctl cgroups
coolctl heat --remove cgroup:/system.slice/render.service >/dev/null
expect "a removed rule no longer counts" prints '(unknown|program|cgroup|parent|learnt)$' heat_of napper

coolctl pause >/dev/null
expect "pause hands the machine to the kernel" kernel_says disabled
expect "wait gives up while it is hot" refused 1 "not below 45" coolctl wait --below 45 --timeout 1s
coolctl resume >/dev/null
expect "resume takes it back" kernel_says enabled
coolctl cap 45 >/dev/null
expect "wait ends when it is cool" coolctl wait --below 50 --timeout 60s
expect "as the sensor agrees" test "$(cat /sys/class/hwmon/*/temp1_input)" -le 51000
expect "metrics follow" prints "coolsched_cap_celsius 45" coolctl metrics
expect "so does the textfile, for anyone" within 20 "${outsider[@]}" grep -x "coolsched_cap_celsius 45" $textfile

expect "anyone may read" "${outsider[@]}" coolctl status
expect "an outsider may not change" refused 1 "only root or the group" "${outsider[@]}" coolctl cap 99
expect "a member of the group may" "${member[@]}" coolctl cap 73
coolctl policy edf >/dev/null
expect "top shows the tasks, and its keys switch the policy" prints "rule.*hot" \
  socat -t 5 'SYSTEM:sleep 2; printf 1; sleep 1; printf q!!STDOUT' 'EXEC:env TERM=vt100 coolctl top,pty'
expect "the changes took" scheduling_at 73

misbehave() {
  local request
  for _ in {1..20}; do
    socat -u $socket OPEN:/dev/null &
  done
  for request in '{"request":"status"}' '{"request":"tasks"}' "$(printf '[%.0s' {1..2000})"; do
    yes "$request" | socat - $socket >/dev/null &
  done
  yes '{"request":"tasks"}' | socat -u - $socket &
  while printf ' '; do sleep 0.5; done | socat -u - $socket &
  while true; do
    head -c 100000 /dev/zero | socat -u - $socket
    head -c 1000 /dev/urandom | socat -u - $socket
    sleep 0.2
  done
}

weight_of() { coolctl tasks --json | jq -e --arg name "$1" '.tasks[] | select(.comm == $name) | .weight'; }
systemd-run --quiet --scope --slice=-.slice -p CPUWeight=1 taskset -c 1 sha1sum /dev/zero &
expect "CPUWeight=1 makes a job light" within 20 prints '^0\.0[0-9]*$' weight_of sha1sum
kill $!

coolctl heat pid:$$=60 >/dev/null
pid=$(unit_property MainPID)
# The emulator runs one CPU at a time, and a busy one can keep the other waiting for over a slot.
taskset -apc 1 "$pid" >/dev/null
taskset -pc 1 $$ >/dev/null
expect "the cap is reached" within 30 cap_is_held
lost=$(metric lost_slots_total) slots=$(metric slots_total)
ticks=$(cpu_ticks "$pid") start=${EPOCHREALTIME/./}
setsid "${outsider[@]}" bash -c "socket=$socket; $(declare -f misbehave); misbehave" 2>/dev/null &
sleep 8
expect "others are served among bad clients" "${member[@]}" timeout 10 coolctl tasks
expect "so is their own user" "${outsider[@]}" timeout 10 coolctl status
share=$((($(cpu_ticks "$pid") - ticks) * 1000000 / (${EPOCHREALTIME/./} - start)))
lost=$(($(metric lost_slots_total) - lost)) slots=$(($(metric slots_total) - slots))
kill -- -$!
expect "they cost no slot: $lost lost of $slots" test $lost = 0 -a $slots -gt 400
expect "nor make the daemon spin: it took $share% of a CPU" test $share -lt 25
expect_no_harm
