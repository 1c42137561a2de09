#!/bin/bash
# "memfisctl run" itself: its messages, its status, and what others see.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

step "with no mount"
start_store
assert_fails 1 '[-]-mount' memfisctl run true
stop_store
start_store --mount "$mnt"

step "the command's status"
assert_fails 7 oops memfisctl run sh -c 'echo oops >&2; exit 7'
assert_fails 127 no-such-program memfisctl run no-such-program

step "--stats"
echo hello >"$mnt/file"
assert_fails 0 'open +1 +0' memfisctl run --stats grep -q hello "$mnt/file"
assert_fails 0 'flock +0 +1' memfisctl run --stats flock "$mnt/file" true

step "a program with liburing has only real descriptors"
# shellcheck disable=SC2016
assert_fails 0 'total +0 +0' memfisctl run --stats sh -c \
  'LD_PRELOAD="$LD_PRELOAD liburing.so.2" exec grep -q hello "$mnt/file"'

step "each side sees the other's changes at once"
coproc inside { memfisctl run bash; }
ask() {
  echo "$1; echo" >&"${inside[1]}"
  read -r answer <&"${inside[0]}"
}
for i in $(seq 30); do
  [[ ! -e $mnt/new-$i ]]
  ls "$mnt" >/dev/null
  ask "printf %$((i * 3))s $i | dd status=none of=$mnt/file; cp $mnt/file $mnt/new-$i"
  assert_equal "$(printf "%$((i * 3))s" "$i")" "$(<"$mnt/file")"
  assert_equal $((i * 3)) "$(stat -c %s "$mnt/new-$i")"
  assert_contains "$(ls "$mnt")" "new-$i"
  printf 'outside %s' "$i" >"$mnt/file"
  ask "cat $mnt/file; rm $mnt/new-$i"
  assert_equal "outside $i" "$answer"
  [[ ! -e $mnt/new-$i ]]
done

step "a full store fails the call that filled it"
assert_fails 1 'No space left' memfisctl run dd if=/dev/urandom of="$mnt/big" bs=1M
rm "$mnt/big"
echo exit >&"${inside[1]}"
stop_and_check
