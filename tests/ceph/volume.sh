#!/bin/bash
# The plugin and every front end, on an RBD image in a real cluster.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"

start_cluster

refused() { # PATTERN PARAMETER...
  assert_fails 1 "$1" nbdkit -f -U - "$plugin" "${@:2}"
}

used_bytes() {
  rbd du --format json "memfis/$1" | jq '.images[0].used_size'
}

step "bad input names its cause"
rbd create memfis/bare --size 64M --image-feature layering
refused 'not of the form rbd:POOL/IMAGE' volume=rbd:memfis
refused 'no such pool' volume=rbd:other/image
refused 'give a size' volume=rbd:memfis/missing
refused 'lacks the feature exclusive-lock' volume=rbd:memfis/bare
CEPH_CONF=$work/none refused 'cannot read .*ceph.conf' volume=rbd:memfis/bare
assert_fails 1 '^memfisd: .*no such pool$' memfisd --volume rbd:other/image
assert_fails 2 'not from 1s to 1h' memfisd --volume rbd:memfis/a --takeover-after 0
assert_fails 2 'needs --volume rbd:' memfisd --volume file --ceph-user me

step "a blank image takes writes, flushes, trims and zeroes, and shows its holes"
start_nbdkit raw.sock "$plugin" volume=rbd:memfis/raw size=64M
/usr/bin/python3 - "$(nbd_uri raw.sock)" <<'END'
import nbd, sys
M = 1 << 20
h = nbd.NBD()
h.add_meta_context("base:allocation")
h.connect_uri(sys.argv[1])

def extents(offset):
    found = []
    h.block_status(64 * M - offset, offset, lambda c, o, e, err: found.extend(e))
    return found

h.pwrite(b"x" * (12 * M), 8 * M)
h.flush()
assert extents(0) == [8 * M, 3, 12 * M, 0, 44 * M, 3]
h.trim(4 * M, 12 * M)
assert extents(9 * M) == [3 * M, 0, 4 * M, 3, 4 * M, 0, 44 * M, 3]
h.zero(1000, 8 * M + 7)
assert h.pread(1010, 8 * M) == b"x" * 7 + bytes(1000) + b"xxx"
h.zero(4 * M, 16 * M, nbd.CMD_FLAG_NO_HOLE)
assert h.pread(8 * M, 12 * M) == bytes(8 * M)
assert extents(16 * M) == [4 * M, 0, 44 * M, 3]
END
refused 'is in use' volume=rbd:memfis/raw
kill "$server_pid"
wait "$server_pid"

step "someone else's data is neither formatted nor taken from them"
assert_fails 1 'is not blank' memfisd --volume rbd:memfis/raw
rbd bench memfis/raw --io-type write --io-total 1T --io-threads 1 >/dev/null &
stranger=$!
is_locked() { [[ $(rbd lock ls memfis/raw) ]]; }
wait_until is_locked
refused 'is in use' volume=rbd:memfis/raw
kill -KILL $stranger

step "preallocation"
start_memfisd --volume rbd:memfis/thick --size 64M --preallocate
stop_store
assert_equal $((64 << 20)) "$(used_bytes thick)"

step "every front end, as a Ceph user with settings of its own"
printf '[client.files]\nrbd default order = 20\n' >>"$CEPH_CONF"
mkdir mount
head -c 40M /dev/urandom >data
port=$(free_port)
start_memfisd --volume rbd:memfis/store --size 256M --ceph-user files \
  --http "127.0.0.1:$port" --mount mount
assert_equal 20 "$(rbd info --format json memfis/store | jq .order)"
assert_fails 1 'is in use' memfisd --volume rbd:memfis/store --dir other
memfisctl import /usr/include/linux linux
curl -fsS -T data "http://127.0.0.1:$port/by-http"
cp data mount/by-mount
disk=$(memfisctl disk create -q disk 40M)
nbdcopy --flush data "$disk"

step "growth"
memfisctl grow 512M
assert_equal $((512 << 20)) "$(rbd info --format json memfis/store | jq .size)"
for name in 1 2 3 4; do memfisctl put data "large/$name"; done
stop_store

step "all of it is there after a restart"
start_memfisd --volume rbd:memfis/store --http "127.0.0.1:$port" --mount mount
diff -r /usr/include/linux mount/linux
memfisctl get by-http | cmp - data
curl -fsS "http://127.0.0.1:$port/disk" | cmp - data
nbdcopy "$(nbd_uri "$MEMFIS_DIR/nbd.sock" file/by-mount)" - | cmp - data
memfisctl scrub

step "deleting gives space back to the pool"
before=$(used_bytes store)
memfisctl rm -r large
memfisctl sync
has_shrunk() { (($(used_bytes store) < before - (100 << 20))); }
wait_until has_shrunk
stop_store

step "the offline check"
start_nbdkit check.sock "$plugin" volume=rbd:memfis/store
memfisctl check "$(nbd_uri check.sock)"
kill "$server_pid"
wait "$server_pid"
