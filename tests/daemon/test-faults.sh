#!/bin/bash
# A device that dies, forgets, fails, hangs or fills up.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

make_file old 300000
make_file new 3000000

# The failure reached the sync and the log, and only what was not synced is
# lost.
assert_turned_read_only() { # CAUSE
  assert_fails 1 . memfisctl sync
  logged "$1.*the store is now read-only"
  assert_equal 1 "$(grep -c 'now read-only' "$store_log")"
  assert_fails 1 '[Rr]ead-only' memfisctl put old refused
  holds old
}

assert_recovers() {
  : >"$store_log"
  start_memfisd "$@"
  holds old
  memfisctl put old again
  memfisctl scrub
  stop_store
}

for access in direct nbd; do
  step "nbdkit is started again, and serves disks too: $access"
  : >"$store_log"
  start_store --cache 1M --volume-access $access
  memfisctl put old old
  for signal in KILL TERM KILL; do
    nbdkit=$(nbdkit_pid)
    memfisctl put new new
    kill -$signal "$nbdkit"
    memfisctl sync
    holds old new
    wait_until has_exited "$nbdkit"
    wait_until nbdinfo --size "$(nbd_uri run/nbd.sock file/old)"
    nbdcopy "$(nbd_uri run/nbd.sock file/old)" - | cmp - old
    refuses 1 'in use' --volume volume --dir second
  done
  logged 'nbdkit died: Killed; starting nbdkit again'
  stop_store
  memfisctl check volume
done

step "writes that a server really lost are sent again"
truncate -s 64M plain
start_forgetful_server() {
  start_nbdkit server.sock --filter=log --filter=cache file plain \
    cache=writeback logfile="$work/nbd.log"
}
start_forgetful_server
start_memfisd --nbd "$(nbd_uri server.sock)" --cache 1M --durability shutdown
memfisctl put new new
memfisctl get new >/dev/null
kill -KILL "$server_pid"
wait "$server_pid" 2>/dev/null || true
grep -q 'Write .*count=0x[0-9a-f]\{5,\}' nbd.log || fail "no data was written"
! grep -q '<new 1>' plain || fail "the server did not lose the data"
start_forgetful_server
stop_store
start_memfisd --nbd "$(nbd_uri server.sock)"
holds new
memfisctl put old old
stop_store

step "a server that comes back with another volume is not written to"
start_memfisd --nbd "$(nbd_uri server.sock)"
kill -KILL "$server_pid"
wait "$server_pid" 2>/dev/null || true
truncate -s 64M stranger
start_nbdkit server.sock file stranger
memfisctl put old late || true
assert_fails 1 . memfisctl sync
logged 'has another manager'
stop_failed_store
assert_equal 0 "$(used_kib stranger)"

step "a refused grow does not end a server that exits with its last client"
truncate -s 64M single
qemu-nbd --socket "$work/single.sock" --format raw single &
wait_until test -S single.sock
start_memfisd --nbd "$(nbd_uri single.sock)"
assert_fails 1 'holds only 64' memfisctl grow 128M
memfisctl put --sync old old
stop_store

step "a failed read is an error, and passes"
: >"$store_log"
start_store --filter error --nbdkit-arg error-pread-rate=1 \
  --nbdkit-arg "error-file=$work/failing"
touch failing
assert_fails 1 'old.*(Input/output|damaged)' memfisctl get old
rm failing
holds old
memfisctl put old old
stop_store

step "a failed write"
: >"$store_log"
start_store --filter error --nbdkit-arg error-pwrite-rate=1 \
  --nbdkit-arg "error-file=$work/failing"
touch failing
memfisctl put new lost || true
assert_turned_read_only 'Input/output error'
stop_failed_store
rm failing
assert_recovers --volume volume

step "a hung device"
: >"$store_log"
start_store --timeout 2 --volume-access nbd
nbdkit=$(nbdkit_pid)
kill -STOP "$nbdkit"
wait_until has_stopped "$nbdkit"
assert_fails 1 'timed out|Input/output' timeout 60 memfisctl get new
memfisctl stat old >/dev/null
memfisctl put old lost
assert_fails 1 . timeout 60 memfisctl sync
kill -CONT "$nbdkit"
assert_turned_read_only 'no answer for 2 seconds'
stop_failed_store
assert_recovers --volume volume

step "a hung file system under a volume that is reached directly"
mkdir under
start_memfisd --volume lower --size 256M --mount under --dir "$MEMFIS_DIR"
lower=$store_pid
mv run run-lower
: >"$store_log"
start_memfisd --volume under/volume --size 64M --timeout 2
memfisctl put --sync old old
logged directly
kill -STOP "$lower"
wait_until has_stopped "$lower"
memfisctl put old lost
assert_fails 1 . timeout 60 memfisctl sync
assert_turned_read_only 'no answer for 2 seconds'
kill -CONT "$lower"
stop_failed_store
assert_recovers --volume under/volume
store_pid=$lower stop_store

step "a pause of the whole machine is no time-out"
: >"$store_log"
start_store --timeout 3 --filter log --filter delay --nbdkit-arg wdelay=300ms \
  --nbdkit-arg "logfile=$work/nbd.log"
nbdkit=$(nbdkit_pid)
writes=$(grep -c ' Write ' nbd.log)
has_written() { (($(grep -c ' Write ' nbd.log) > writes)); }
(memfisctl put old paused && memfisctl sync) &
wait_until has_written
kill -STOP "$nbdkit" "$store_pid"
sleep 3.5
kill -CONT "$store_pid"
sleep 0.1
kill -CONT "$nbdkit"
wait $!
kill_store

step "nbdkit dies with memfisd, even with an idle client"
start_store
/usr/bin/python3 -m nbd -u "$(nbd_uri run/nbd.sock file/old)" \
  -c 'import time; open("attached", "w"); time.sleep(300)' &
wait_until test -e attached
kill_store

step "the host's disk fills up under a sparse volume"
mkdir host
# The server has a mount namespace of its own, so the small disk goes with it.
unshare --map-root-user --mount bash -ec '
  mount -t tmpfs -o size=8M tmpfs host
  head -c 6M /dev/zero >host/ballast
  exec nbdkit --exit-with-parent -U host.sock -P host.pid "$@"' - \
  "$plugin" volume=host/volume size=64M &
host=/proc/$!/cwd/host
wait_until test -s host.pid
: >"$store_log"
start_memfisd --nbd "$(nbd_uri host.sock)"
memfisctl put old old
memfisctl sync
memfisctl put new lost || true
assert_turned_read_only 'No space left on device'
stop_failed_store
rm "$host/ballast"
assert_recovers --nbd "$(nbd_uri host.sock)"

step "and under one that is reached directly"
unshare --map-root-user --mount bash -ec '
  mount -t tmpfs -o size=8M tmpfs host
  head -c 6M /dev/zero >host/ballast
  touch mounted
  exec sleep 300' &
host=/proc/$!/cwd/host
wait_until test -e mounted
: >"$store_log"
start_memfisd --volume "$host/volume" --size 64M
memfisctl put --sync old old
memfisctl put new lost || true
assert_turned_read_only 'No space left on device'
logged directly
stop_failed_store
rm "$host/ballast"
assert_recovers --volume "$host/volume"
