#!/bin/bash
# "memfisd --background" returns once the store serves, and fails if it does not.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

at_exit "memfisctl stop 2>/dev/null"

step "the next command needs no wait"
for round in 1 2 3; do
  memfisd --volume volume --size 32M --http 127.0.0.1:0 --background 2>>"$store_log"
  echo $round | memfisctl append - /rounds
  assert_equal "$(seq $round)" "$(curl -fsS "$(<run/http.url)rounds")"
  memfisctl stop
done

step "a failure has memfisd's own message and status"
echo 'not a store' >other
refuses 1 'other' --background --volume other
refuses 2 'http' --background --volume volume --http nonsense
start_store
refuses 1 'in use' --background --volume volume --dir second

start_standby() {
  memfisd --background --volume volume --dir second --standby 2>standby.log &
  waiter=$!
  wait_until grep -qs 'waiting:' standby.log
  read -r standby < <(children_of $waiter; echo)
  mv standby.log earlier.log
}

step "a start whose wait is given up does not go on"
start_standby
kill $waiter
wait_until has_exited "$standby"

step "one that is ended is no success"
for signal in TERM KILL; do
  start_standby
  kill -$signal "$standby"
  status=0
  wait $waiter || status=$?
  assert_equal 1 $status
done
grep -q 'ended as it started: Killed' earlier.log
stop_store
