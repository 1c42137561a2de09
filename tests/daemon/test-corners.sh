#!/bin/bash
# Where a stop, a salvage or a full host meets other trouble.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

disk() { # NAME PYTHON
  /usr/bin/python3 -m nbd -u "$(nbd_uri "$MEMFIS_DIR/nbd.sock" "file/$1")" -c "$2"
}

step "a stop leaves a disk that is being written readable"
make_file image 1048576
volume_size=32M start_store
memfisctl put image image
disk image '
h.pwrite(b"a" * 4096, 0)
open("attached", "w").close()
for i in range(1 << 30):
    h.pwrite(b"%8d" % i * 512, i % 256 * 4096)' 2>/dev/null &
wait_until test -e attached
stop_store
wait $! || true
memfisctl check volume
rm volume

step "salvage shows no file the bytes of the one that took its blocks"
volume_size=16M start_store
head -c 4096 image | memfisctl put - public
memfisctl put /dev/null secret
disk public 'h.pwrite(b"q" * 512, 512); h.flush()
import os, subprocess
subprocess.run(["memfisctl", "sync"], check=True)
os.kill('"$store_pid"', 9)' || true
wait "$store_pid" || true
start_store
memfisctl rm --sync public
memfisctl sync
make_file SECRET 4096
memfisctl append --sync SECRET secret
memfisctl put --sync /dev/null later
kill_store
unlink_record=$(LC_ALL=C grep -aboP '\x04\x0e\0\0\x01\0\0\0public' volume | cut -d : -f 1)
printf X | dd of=volume bs=1 seek=$((unlink_record + 9)) conv=notrunc status=none
start_store --salvage
memfisctl get public >salvaged || true
! grep -q SECRET salvaged || fail "a deleted file shows another's bytes"
holds_secret=$(memfisctl ls)
assert_contains "$holds_secret" secret
stop_store

((EUID == 0)) || exit 0
step "a store that has filled its host's disk says so, and can delete"
mkdir host
mount -t tmpfs -o size=8m none host
at_exit "umount -l '$work/host'"
start_memfisd --volume host/volume --size 1G
for ((count = 0; count < 9; count++)); do
  memfisctl put --sync image "big$count" 2>refusal || break
done
head -c 4096 image >small
while memfisctl put --sync small "small$((count++))" 2>refusal; do :; done
! grep -q 'memfisctl grow' refusal || fail "the volume is blamed: $(<refusal)"
kill_store
start_memfisd --volume host/volume
memfisctl rm --sync big0 big1
memfisctl get big2 | cmp - image
