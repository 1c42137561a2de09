#!/bin/bash
# Wrong usage of a cluster is told at once, with no word to Ceph.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"

export CEPH_CONF=$work/missing.conf
(umask 077 && echo 0123456789abcdef >key)
node=(memfisd --cluster rbd:pool/name --cluster-listen 127.0.0.1:7420 --cluster-key key)

assert_fails 2 'needs --cluster-listen HOST:PORT and --cluster-key' memfisd --cluster rbd:pool/name
assert_fails 2 '--cluster-key needs --cluster' memfisd --volume v --cluster-key key
assert_fails 2 'must be rbd:POOL/NAME' "${node[@]}" --cluster name
assert_fails 2 '--volume must be rbd:POOL/IMAGE' "${node[@]}" --volume file
for address in 0.0.0.0:7420 '[::]:7420' 127.0.0.1:0; do
  assert_fails 2 'other nodes connect to this' "${node[@]}" --cluster-listen "$address"
done
for option in --standby --salvage --nbd=nbd://x --profile=paper --classes=4K,1M \
  --direct-group=root --nbd-listen=127.0.0.1:0 --durability=shutdown; do
  assert_fails 2 "${option%=*}.* does not go with --cluster: " "${node[@]}" "$option"
done
assert_fails 2 'does not go with a volume on Ceph' "${node[@]}" --volume-access direct
assert_fails 2 '--takeover-after: ' "${node[@]}" --takeover-after 0
assert_fails 1 'missing' "${node[@]}" --cluster-key missing
for text in '' short $'0123456789abcdef\n0123456789abcdef' "$(printf %0513d 0)"; do
  echo "$text" >key
  assert_fails 1 'must hold one line of 16 to 512 bytes' "${node[@]}"
done
[[ ! -e $MEMFIS_DIR ]]

step "a plain store has no shards"
assert_fails 2 'from 1 to 255' memfisctl shard add a --spread 0
assert_fails 2 'does not go with' memfisctl shard add a --spread 2 --volume rbd:a/b
assert_fails 2 'rbd:POOL/IMAGE' memfisctl shard add a --volume file
start_store --http 127.0.0.1:0
assert_fails 1 'no cluster' memfisctl shard list
assert_fails 1 'no cluster' memfisctl shard add a
assert_fails 1 'no cluster' memfisctl shard move 0 127.0.0.1:7420
assert_equal 404 "$(curl -so /dev/null -w '%{http_code}' "$(<"$MEMFIS_DIR/http.url")/.memfis/cluster")"
assert_equal "" "$(memfisctl ls)"
stop_store
