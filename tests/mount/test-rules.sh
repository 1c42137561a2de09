#!/bin/bash
# Quotas, eviction and expiry as programs on the mount meet them.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

# The kernel tells of a close or a forgotten file in its own time.
holds_nothing() {
  [[ $(memfisctl du --json "$1" | jq '.[0].held_bytes') == 0 ]]
}

is_missing() {
  [[ ! -e $1 ]]
}

start_store --mount "$mnt"
mkdir -p "$mnt"/{home/deep,cache,tmp}
memfisctl quota set /home --bytes 4M --files 10

step "df"
head -c 1M /dev/zero >"$mnt/home/deep/one"
for path in home home/deep/one; do
  assert_equal '1024 768 10 8' "$(stat -f -c '%b %a %c %d' "$mnt/$path")"
done
(($(stat -f -c %b "$mnt") > 1024))

step "no way round"
head -c 4M /dev/zero >"$mnt/four"
assert_fails 1 'quota exceeded' mv "$mnt/four" "$mnt/home"
assert_fails 1 'quota exceeded' ln "$mnt/four" "$mnt/home"
assert_fails 1 'quota exceeded' truncate -s 5M "$mnt/home/deep/one"
assert_fails 1 'quota exceeded' fallocate -n -l 5M "$mnt/home/deep/one"
assert_fails 1 'quota exceeded' /usr/bin/python3 -c '
import os, sys
os.ftruncate(os.open(sys.argv[1], os.O_TMPFILE | os.O_RDWR), 4 << 20)' "$mnt/home"
assert_fails 1 'quota exceeded' dd if=/dev/zero of="$mnt/home/fill" bs=64K
assert_equal 3145728 "$(stat -c %s "$mnt/home/fill")"
exec 3<"$mnt/home/fill"
rm "$mnt/home/fill"
assert_fails 1 'quota exceeded' truncate -s 2M "$mnt/home/deep/one"
exec 3<&-
wait_until holds_nothing /home
truncate -s 4M "$mnt/home/deep/one"
assert_equal '' "$(getfattr -m - "$mnt/home")"

step "a read from the kernel's cache counts as use, and it forgets what is evicted"
memfisctl quota set /cache --files 3 --evict
for name in a b c; do memfisctl put - /cache/$name <<<$name; done
cat "$mnt"/cache/{a,b,c,a} >/dev/null
echo d >"$mnt/cache/d"
wait_until is_missing "$mnt/cache/b"
assert_equal $'a\nc\nd' "$(cat "$mnt"/cache/*)"

step "it forgets what has expired"
echo old >"$mnt/tmp/file"
exec 3<"$mnt/tmp/file"
memfisctl expire set /tmp --after 1h
touch -d '-3599 seconds' "$mnt/tmp/file"
wait_until is_missing "$mnt/tmp/file"
assert_equal '' "$(ls "$mnt/tmp")"
assert_equal old "$(cat <&3)"
exec 3<&-
stop_and_check
