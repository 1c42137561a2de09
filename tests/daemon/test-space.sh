#!/bin/bash
# A full volume, growth, trimming and --preallocate.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

# fill FOLDER: imports "tree" until the volume is full, and lists what fitted.
fill() {
  assert_fails 1 'No space|full' memfisctl import tree "$1"
  memfisctl ls "$1" >fitted
}

is_below() { # KIB
  (($(used_kib volume) < $1))
}

mkdir tree
make_file data 40000000
head -c 20000000 data | split -a 4 -b 4000 - tree/a
split -a 4 -b 90000 data tree/b

step "fill the volume, delete a tenth, and store as much again at once"
volume_size=48M start_store
fill full
count=$(wc -l <fitted)
((count > 5000)) || fail "only $count files fitted"
mkdir tenth
awk 'NR % 10 == 0' fitted | (cd tree && xargs cp -t ../tenth)
awk 'NR % 10 == 0 { print "full/" $0 }' fitted | xargs memfisctl rm
memfisctl import tenth full
assert_equal "$count" "$(memfisctl ls full | wc -l)"

step "a full volume stops, starts and empties"
stop_store
memfisctl check volume
start_store
memfisctl export full copy
(cd copy && xargs cksum <../fitted) >got
(cd tree && xargs cksum <../fitted) | cmp - got

step "growth is online, and survives a crash"
assert_fails 1 'No space|full' memfisctl put data data
assert_fails 1 . memfisctl grow 20M
memfisctl grow 128M
assert_equal $((128 << 20)) "$(stat -c %s volume)"
memfisctl put data data
memfisctl sync
kill_store
start_store
holds data

step "the file shrinks again"
! is_below 70000 || fail "the volume holds less than its files"
memfisctl rm -r full data
memfisctl sync
wait_until is_below 12000
stop_store
memfisctl check volume

step "--preallocate holds the space, through growth and deletes"
rm volume
volume_size=64M start_store --preallocate
! is_below 65536 || fail "the space is not held"
memfisctl grow 96M
memfisctl put data data
memfisctl sync
memfisctl rm data
stop_store
! is_below 98304 || fail "space was given back"
