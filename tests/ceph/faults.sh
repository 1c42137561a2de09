#!/bin/bash
# Under write load on a real cluster, memfisd and an OSD die, and owners pause.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=load.sh
source "$top_srcdir/tests/ceph/load.sh"

start_cluster
volume=(--volume rbd:memfis/store --size 1G --ceph-user hasty --timeout 120)
printf '[client.hasty]\nrados osd op timeout = 2\n' >>"$CEPH_CONF"

set_full_ratios() { # NEAR BACKFILL FULL
  ceph osd set-nearfull-ratio "$1"
  ceph osd set-backfillfull-ratio "$2"
  ceph osd set-full-ratio "$3"
}

image_digest() {
  rbd export-diff --no-progress memfis/store - | cksum
}

# Pauses the given processes of the owner, and has a standby take over.
replace_paused_owner() { # NEW_RUN_DIR PID...
  local owner=$store_pid old_dir=$MEMFIS_DIR old_log digest status=0
  exec {old_log}<"$store_log"
  start_standby "$1" "${volume[@]}" --takeover-after 3
  shift
  start_load
  kill -STOP "$@"
  await_takeover
  assert_synced_files_intact
  stop_store

  digest=$(image_digest)
  kill -CONT "$@"
  wait_until has_exited "$owner"
  wait "$owner" || status=$?
  assert_equal 1 $status
  assert_contains "$(cat <&"$old_log")" "fenced: the volume has another manager"
  [[ ! -e $old_dir/control.sock ]]
  stop_load
  assert_equal "$digest" "$(image_digest)"

  start_memfisd "${volume[@]}"
  assert_synced_files_intact
}

step "memfisd is killed, and starts again with no flag"
start_memfisd "${volume[@]}"
start_load
kill_store
stop_load
start_memfisd "${volume[@]}"
assert_synced_files_intact

step "so it does when its nbdkit died too, still holding the lock"
start_load
kill -STOP "$store_pid"
kill -KILL "$(nbdkit_pid)"
kill_store
stop_load
start_memfisd "${volume[@]}" --takeover-after 1
assert_synced_files_intact

step "nbdkit is killed, and memfisd carries on"
start_load
kill -KILL "$(nbdkit_pid)"
wait_for_more_rounds
stop_load
assert_synced_files_intact

step "memfisd is paused"
replace_paused_owner "$work/second" "$store_pid"

step "memfisd and its nbdkit are paused, as when a host stalls"
replace_paused_owner "$work/third" "$store_pid" "$(nbdkit_pid)"

step "the blocklist outlasts any pause"
ceph osd blocklist ls | tee blocklist
(($(wc -l <blocklist) >= 4))
assert_equal "" "$(awk -v year="$(date +%Y)" 'substr($2, 1, 4) < year + 10' blocklist)"

step "an OSD is killed, which is no reason for a standby to take over"
start_standby "$work/fourth" "${volume[@]}" --takeover-after 3
start_load
kill -KILL "${osd_pids[0]}"
wait_until osds_are_up 2
wait_for_more_rounds
stop_load
assert_synced_files_intact

step "nor is an idle owner"
sleep 5
memfisctl mkdir still-here
memfisctl sync
[[ ! -e $standby_dir/control.sock ]]

step "nor is a pool that takes no writes, whatever ceph.conf says of time-outs"
pool_is() { [[ $(ceph osd pool ls detail) =~ $1 ]]; }
memfisctl drop-cache
blocklisted=$(ceph osd blocklist ls)
set_full_ratios 0.00001 0.00002 0.00003
wait_until pool_is 'hashpspool,full'
memfisctl put corpus/1 while-full
sleep 6
memfisctl get load1-1/40 | cmp - corpus/40
assert_equal "$blocklisted" "$(ceph osd blocklist ls)"
set_full_ratios 0.85 0.9 0.95
memfisctl sync
[[ ! -e $standby_dir/control.sock ]]

step "a clean stop hands over, and two replicas hold everything"
stop_store
await_takeover
memfisctl stat still-here
memfisctl get while-full | cmp - corpus/1
assert_synced_files_intact
stop_store

step "a store that a full pool has made read-only still reads"
start_memfisd "${volume[@]}" --timeout 3
set_full_ratios 0.00001 0.00002 0.00003
wait_until pool_is 'hashpspool,full'
# The OSDs hear of it after the monitor.
put_fails() { ! memfisctl put --sync corpus/1 lost; }
wait_until put_fails
assert_fails 1 'ead-only' memfisctl put corpus/1 lost
memfisctl get load1-1/40 | cmp - corpus/40
kill_store
