#!/bin/bash
# A damaged file is named and skipped, and the others are rescued.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

# last_address PATH: where its last extent is on the volume.
last_address() {
  memfisctl stat --json "$1" | jq '.extents[-1].address'
}

assert_names_both() {
  assert_contains "$1" tree/large
  assert_contains "$1" tree/small
}

mkdir tree
for name in a small z; do random_file "tree/$name" 5000; done
for name in large middle; do random_file "tree/$name" 3500000; done
start_store
memfisctl import --sync tree /tree
assert_json '.damaged == [] and .bytes == 7015000' memfisctl scrub --json
addresses="$(last_address /tree/small) $(last_address /tree/large)"
stop_store
for address in $addresses; do
  printf damage | dd of=volume bs=1 seek=$((address + 100)) conv=notrunc status=none
done
rm tree/small tree/large

step "check"
memfisctl check --tables-only volume
assert_fails 1 tree/small memfisctl check volume
assert_names_both "$stderr"

step "scrub and get"
start_store
report=$(memfisctl scrub) && fail "scrub found nothing"
assert_names_both "$report"
report=$(memfisctl scrub --json) && fail "scrub found nothing"
assert_json '.damaged | length == 2' echo "$report"
mkdir old
echo mine | tee old/small >old/large
for name in small large; do
  refuses 1 "/tree/$name: Input/output error" get "/tree/$name" old
done

step "export leaves old files of those names"
assert_fails 1 'Input/output error' memfisctl export /tree old
assert_equal 'a large middle small z mine mine' "$({ ls -A old && cat old/{small,large}; } | xargs)"

step "export --tar makes a sound archive of the rest"
assert_fails 1 'Input/output error' memfisctl export --tar /tree rest.tar
assert_names_both "$stderr"
mkdir unpacked
tar -xpf rest.tar -C unpacked
assert_same_tree tree unpacked
stop_store

step "salvage"
start_store --salvage
assert_fails 1 'Input/output error' memfisctl export / rescued
assert_names_both "$stderr"
assert_same_tree tree rescued/tree
refuses 1 'read-only' import tree /tree
stop_store

step "a clone that was cut does not vouch for the bytes beyond its end"
start_store
random_file whole 900
memfisctl put whole /long
memfisctl cp /long /short
memfisctl truncate /short 100
address=$(last_address /long)
assert_equal "$address" "$(last_address /short)"
stop_store
printf damage | dd of=volume bs=1 seek=$((address + 500)) conv=notrunc status=none
start_store
memfisctl get /short | cmp - <(head -c 100 whole)
refuses 1 '/long: Input/output error' get /long old
stop_store
