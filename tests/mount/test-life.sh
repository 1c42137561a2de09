#!/bin/bash
# Mounting, stopping, and starting again after a crash.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

step "a bad mount point is refused before a volume is made"
refuses() {
  assert_fails 1 "$1" memfisd --dir run2 --volume other --size 64M --mount "$2"
  [[ ! -e other ]] || fail "a volume was made"
}
touch file
refuses 'missing: No such file' missing
refuses 'file: Not a directory' file
refuses 'not empty' "$work"
assert_fails 2 'needs --mount' memfisd --volume other --mount-allow-other
assert_fails 1 'not empty' memfisd --volume "$mnt/volume" --size 64M \
  --mount "$mnt"
rm -f "$mnt/volume"

step "a live mount is left alone"
start_store --mount mnt
echo kept >"$mnt/file"
refuses 'already mounted' "$mnt"
assert_equal kept "$(cat "$mnt/file")"

step "a clean stop with files open, one of them removed and one mapped"
exec 3>"$mnt/open" 4>"$mnt/removed" 5<"$mnt"
echo written >&3
head -c 1M /dev/zero >&4
rm "$mnt/removed"
/usr/bin/python3 -c '
import mmap, signal, sys
with open(sys.argv[1], "r+b") as file:
    pages = mmap.mmap(file.fileno(), 0)
pages[:4] = b"KEPT"
open("mapped", "w").close()
signal.pause()' "$mnt/file" &
mapper=$!
wait_until test -e mapped
stop_and_check
kill "$mapper"
exec 3>&- 4>&- 5<&-
start_store --mount "$mnt"
assert_equal $'file\nopen' "$(ls "$mnt")"
assert_equal $'KEPT\nwritten' "$(cat "$mnt/file" "$mnt/open")"

step "a stale mount is cleared, even while it is in use"
echo synced | dd of="$mnt/synced" conv=fsync status=none
echo appended | dd of="$mnt/synced" oflag=append,dsync conv=notrunc status=none
exec 3<"$mnt/synced"
kill_store
assert_fails 2 'not connected' ls "$mnt"
start_store --mount "$mnt/" 3<&-
exec 3<&-
assert_equal $'synced\nappended' "$(cat "$mnt/synced")"
assert_equal 1 "$(grep -c " $mnt " /proc/self/mounts)"

step "a full volume refuses writes, and a delete makes room"
assert_fails 1 'No space left' dd if=/dev/zero of="$mnt/fill" bs=1M
rm "$mnt/fill"
dd if=/dev/zero of="$mnt/fill" bs=1M count=64 status=none

step "the store outlives its mount"
fusermount3 -u "$mnt"
wait_until grep -q 'the mount has ended' "$store_log"
free_bytes() {
  memfisctl sync
  memfisctl df --json | jq .free_bytes
}
before=$(free_bytes)
memfisctl rm fill
(($(free_bytes) > before + 60000000)) || fail "the mount still holds the file"
echo later | memfisctl put - file
assert_equal later "$(memfisctl get file)"
stop_and_check
