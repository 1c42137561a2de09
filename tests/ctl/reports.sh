#!/bin/bash
# Reports, disks, upkeep, and what shows on a terminal.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

device_reads() {
  memfisctl stats --json | jq .plugin.total.reads
}

start_store

step "df and stat"
random_file small 3000
memfisctl put small /small
memfisctl sync
assert_json '.files == 1 and .data_bytes == 3000 and .used_bytes == 3000 + .waste_bytes
  and .waste_bytes > 0 and ([.classes[].block_size] | length) == 5' memfisctl df --json
assert_contains "$(memfisctl df)" Waste
assert_contains "$(memfisctl df)" "more files"
assert_json '0 < .memory_bytes and .memory_bytes < .memory_limit_bytes
  and .free_files > 1000' memfisctl df --json
address=$(memfisctl stat --json /small | jq '.extents[0].address')
cmp -n 3000 -i "$address:0" volume small
assert_contains "$(memfisctl stat /small)" " $address "

step "a cold large file takes one device request a MiB at most"
random_file large $((24 << 20))
memfisctl put large /from-file
memfisctl put - /from-pipe < <(cat large)
stop_store
start_store
for path in /from-file /from-pipe; do
  memfisctl drop-cache
  before=$(device_reads)
  memfisctl get "$path" | cmp - large
  reads=$(($(device_reads) - before))
  ((reads > 0 && reads <= 24)) || fail "$reads reads for $path"
done

step "only direct mode reads a cached file from the device"
before=$(device_reads)
memfisctl get /from-pipe >/dev/null
assert_equal "$before" "$(device_reads)"
memfisctl get --direct /from-pipe | cmp - large
(($(device_reads) > before))
assert_json '.memfisd.cache_hits > 0' memfisctl stats --json
[[ $(memfisctl stats) == *cache_hits*plugin*total* ]]

step "sizes"
for row in 10G=10737418240 10g=10737418240 10GiB=10737418240 '10 GB=10000000000' \
  1.5G=1610612736; do
  assert_json ".size == ${row#*=}" memfisctl disk create --json "/sizes/$row" "${row%=*}"
done

step "disks"
refuses 1 'File exists' disk create /small 1M
name=$'/disks/it\'s a ?#% \xff\n'
uri=$(memfisctl disk create -q "$name" 1T)
assert_equal $((1 << 40)) "$(nbdinfo --size "$uri")"
line=$(memfisctl disk show "$name" | grep nbd-client)
eval "set -- $line"
assert_equal "$MEMFIS_DIR/nbd.sock file$name" "$3 $5"
nbdcopy "$(memfisctl disk show -qr /small)" - | cmp - small
listing=$(/usr/bin/python3 -m nbd -u "$(memfisctl disk show -q /from-file)" \
  -c 'import os; os.system("memfisctl disk list --json; memfisctl disk list >listing")')
assert_json "any(.[]; (.path | test(\"from-file\")) and .writable and .uid == $EUID)" \
  echo "$listing"
grep -q 'write.*from-file' listing

step "progress shows on a terminal, and only there"
mkdir tree
cp large tree
shown=$(on_terminal memfisctl import tree /tree)
[[ $shown == *Importing*'Imported 1 file and 0 folders, 24'* ]] || fail "$shown"
[[ $(on_terminal memfisctl put large /large) == *'Storing ['*%* ]]
[[ $(on_terminal memfisctl export /tree copy) == *'Exporting ['*Exported* ]]
[[ $(on_terminal memfisctl scrub) == *'Scrubbing ['*'0 damaged'* ]]
assert_equal '' "$(on_terminal memfisctl import -q tree /tree)"
assert_equal '' "$(memfisctl import tree /tree 2>&1)"

step "upkeep"
memfisctl grow 512M
assert_json '.volume_bytes == 536870912' memfisctl df --json
refuses 1 'cannot grow' grow 100M
memfisctl checkpoint
memfisctl stop
assert_json '.sound and .files > 5' memfisctl check --json volume
wait "$store_pid"

step "a store on another NBD server has no counters of the plugin"
start_nbdkit other.sock file volume
start_memfisd --nbd "$(nbd_uri other.sock)" --dir "$MEMFIS_DIR"
assert_json '.plugin == null and .memfisd != {}' \
  env -u MEMFIS_DIR memfisctl --dir "$MEMFIS_DIR" stats --json
stop_store
memfisctl check "$(nbd_uri other.sock)"
