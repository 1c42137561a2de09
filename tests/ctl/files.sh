#!/bin/bash
# Commands that move and change one file's bytes.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

start_store

step "put and get, around the size of a chunk"
random_file random 5000000
for size in 0 1 1048576 1048577 5000000; do
  head -c "$size" random >file
  memfisctl put file /made/parents/file
  memfisctl get made/parents/file | cmp - file
  memfisctl put - /piped < <(cat file)
  memfisctl get /piped fetched
  cmp file fetched
done
memfisctl put /proc/version /version
memfisctl get /version | cmp - /proc/version
{ read -r && memfisctl put - /rest; } < <(printf 'one\ntwo')
assert_holds /rest two
printf 'one\ntwo' >lines
{ read -r && memfisctl put - /rest; } <lines
assert_holds /rest two

step "folders as targets, modes, and what get replaces"
chmod 750 lines
memfisctl put lines /into/
assert_equal 0750 "$(field mode /into/lines)"
mkdir out
memfisctl get /into/lines out
[[ -x out/lines ]]
chmod 604 fetched
ln -s fetched link
memfisctl get /rest link
assert_equal '604 two' "$(stat -c %a fetched) $(<fetched)"
memfisctl get /rest /dev/stdout >>fetched
assert_equal twotwo "$(<fetched)"

step "offsets, cached and direct"
for direct in '' --direct; do
  cp random model
  memfisctl put random /file
  head -c 1500000 /dev/zero | tr '\0' x >piece
  memfisctl write $direct --offset 1000001 piece /file
  dd if=piece of=model bs=1M seek=1000001 oflag=seek_bytes conv=notrunc status=none
  memfisctl get $direct /file | cmp - model
  cmp <(memfisctl get $direct --offset 999 --length 2M /file) \
    <(tail -c +1000 model | head -c 2M)
done
assert_equal '' "$(memfisctl get --offset 1G /file)"

step "truncate, punch, fallocate and map"
memfisctl truncate /file 4M
memfisctl punch /file 1M 2M
memfisctl truncate /file 8M
memfisctl fallocate --zero --offset 10 /file 10
truncate -s 4M model
fallocate -p -o 1M -l 2M model
truncate -s 8M model
fallocate -p -o 10 -l 10 model
memfisctl get /file | cmp - model
assert_json '[.[] | select(.type == "hole") | [.offset, .length | . / 1048576]]
  == [[1, 2], [4, 4]]' memfisctl map --json /file
memfisctl fallocate /reserved 3M
assert_json '.size == 3145728 and .allocated >= .size' memfisctl stat --json /reserved
memfisctl fallocate --keep-size /held 1M
assert_json '.size == 0 and .allocated >= 1048576' memfisctl stat --json /held

step "holes survive put and get"
echo data | dd of=sparse bs=1M seek=500 status=none
truncate -s 1G sparse
memfisctl put sparse /sparse
memfisctl get /sparse sparse.back
assert_sparse sparse.back
assert_equal "$((1 << 30)) data" \
  "$(stat -c %s sparse.back) $(dd if=sparse.back bs=1 skip=500M count=4 status=none)"

step "append"
assert_equal 0 "$(echo one | memfisctl append - /logs/log)"
assert_equal 4 "$(echo two | memfisctl append - /logs/log)"
assert_holds /logs/log $'one\ntwo'

step "versions"
memfisctl put --if-version absent lines /versioned
old=$(field version /versioned)
memfisctl put --sync --if-version "$old" fetched /versioned
refuses 1 Conflict put --if-version "$old" lines /versioned
refuses 1 Conflict put --if-version "$old" random /versioned
refuses 1 Conflict put --if-version absent lines /versioned
refuses 1 Conflict append --if-version "$old" lines /versioned
refuses 1 Conflict write --if-version "$old" lines /versioned
refuses 1 Conflict truncate --if-version "$old" /versioned 0
refuses 1 Conflict rm --if-version "$old" /versioned
refuses 1 Conflict mv --if-version "$old" /rest /versioned
refuses 1 'File exists' put -n lines /versioned
assert_holds /versioned twotwo

step "transactions"
steps=(put lines -rf append fetched /logs/log mv /rest /moved rm /version)
refuses 1 'step 5 \(check /versioned\): Conflict' \
  transact "${steps[@]}" if "$old" check /versioned
report=$(memfisctl transact --json "${steps[@]}" if absent check /versioned) && fail committed
assert_json '.conflict and .failed_step == 5' echo "$report"
assert_missing -rf
assert_holds /rest two
assert_json '.committed and .append_offsets == [8]' \
  memfisctl transact --json "${steps[@]}" if "$(field version /versioned)" check /versioned
assert_holds -rf $'one\ntwo'
assert_holds /logs/log $'one\ntwo\ntwotwo'
assert_holds /moved two
assert_missing /version
stop_store
