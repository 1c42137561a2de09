#!/bin/bash
# A memfisd that is killed while it notifies the kernel still exits.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

is_stuck_in_kernel() {
  grep -qs fuse_reverse_inval_entry "/proc/$store_pid/task/"*/wchan
}

start_store --mount "$mnt" --durability sync --volume-access nbd
# Open, so that the kernel cannot forget the name by itself.
exec 3>"$mnt/name"

step "with the device stopped, a mkdir keeps its folder locked"
device=$(nbdkit_pid)
# shellcheck disable=SC2016
at_exit '[[ -z $device ]] || kill -CONT "$device"'
kill -STOP "$device"
wait_until has_stopped "$device"
mkdir "$mnt/waits" 2>/dev/null &
wait_until memfisctl stat waits

step "a removal by another front end then waits for that lock"
memfisctl rm --force name 2>/dev/null &
wait_until is_stuck_in_kernel

kill -KILL "$store_pid" "$device"
device=
wait_until test ! -e "/proc/$store_pid"
wait
exec 3>&-
is_mounted || fail "the folder beneath the mount was uncovered"
start_store --mount "$mnt"
touch "$mnt/again"
stop_and_check
