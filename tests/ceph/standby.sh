#!/bin/bash
# Without Ceph, a standby waits until the owner has gone.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=load.sh
source "$top_srcdir/tests/ceph/load.sh"

replace_killed_owner() { # RUN_DIR ARGUMENT...
  start_standby "$@"
  wait_until grep -q 'waiting: .*in use' standby.log
  start_load
  kill_store
  stop_load
  await_takeover
  assert_synced_files_intact
}

step "a standby that is stopped has not failed"
start_store
start_standby "$work/second" --volume volume
kill "$standby_pid"
wait "$standby_pid"

step "on a file"
replace_killed_owner "$work/second" --volume volume

step "in the owner's own run folder"
replace_killed_owner "$work/second" --volume volume
stop_store

step "on an NBD server"
start_nbdkit server.sock "$plugin" volume=volume
start_memfisd --nbd "$(nbd_uri server.sock)"
replace_killed_owner "$work/third" --nbd "$(nbd_uri server.sock)"
stop_store

assert_fails 2 'nothing for --standby' \
  memfisd --volume volume --standby --durability shutdown
