#!/bin/bash
# A cluster meets copied, blank and busy images, a map that was put back by
# hand, and a newcomer that takes itself to be alone.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"

start_cluster
(umask 077 && echo owner:owner-secret >keys)
node_options+=(--size 32M --takeover-after 3 --group nogroup)
chmod 755 "$work"
cp "$top_builddir/memfisctl" .

s3() { # KEY ARGUMENT...
  curl -sSf --aws-sigv4 aws:amz:us-east-1:s3 --user owner:owner-secret \
    -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' "${@:2}" "$(sed 's,/$,,' node1/s3.url)/$1"
}

etags() { # PATH: over HTTP and over S3.
  { curl -sSfI "$(<node1/http.url)$1" && s3 "$1" -I; } | grep -i '^etag:'
}

step "a store, a copy of its image, and one with a large table"
start_memfisd --volume rbd:memfis/a --size 32M
memfisctl put - disk < <(head -c 1M /dev/zero)
stop_store
rbd cp --no-progress memfis/a memfis/b
start_memfisd --volume rbd:memfis/large --size 64M
/usr/bin/python3 -c 'import hashlib, sys, tarfile
with tarfile.open(mode="w|", fileobj=sys.stdout.buffer) as archive:
    for number in range(30000):
        archive.addfile(tarfile.TarInfo(hashlib.sha384(b"%d" % number).hexdigest()))' |
  memfisctl -q import --tar - many
stop_store
start_node 1 --max-memory 2M --http 127.0.0.1:0 --s3 127.0.0.1:0 --s3-keys keys --s3-async
for name in a b; do on 1 memfisctl shard add $name --volume rbd:memfis/$name; done

step "files of one version in two shards have ETags of their own"
for name in a b; do
  for file in copied moved; do on 1 memfisctl put - $name/$file <<<$name; done
done
assert_equal "$(on 1 memfisctl stat --field version a/copied)" \
  "$(on 1 memfisctl stat --field version b/copied)"
seen=$(etags a/copied && etags b/copied && etags b/moved)
s3 b/copied -X PUT -H 'x-amz-copy-source: a/copied' >/dev/null
# Its S3 ETag stays that of its first version.
on 1 memfisctl chmod 600 a/moved
on 1 memfisctl mv a/moved b/moved
assert_equal 10 "$({ echo "$seen" && etags b/copied && etags b/moved; } | sort -u | wc -l)"

step "a disk does not attach to a copy of its volume"
uri=$(on 1 memfisctl disk show --json a/disk | jq -r .uri)
assert_fails 1 . nbdinfo --size "${uri/shard-1/shard-2}"
assert_equal $((1 << 20)) "$(nbdinfo --size "$uri")"

step "a store joins only where its table fits"
assert_fails 1 'no node has RAM' on 1 memfisctl shard add large --volume rbd:memfis/large
assert_equal 3 "$(survey 1 '.shards | length')"
start_node 2
await_settled 1 2
for shard in 1 2; do on 1 memfisctl shard move $shard "${node_addresses[2]}"; done
on 1 memfisctl shard add large --volume rbd:memfis/large
await_settled 1 2
assert_equal 2 "$(owner_of 1 3)"
assert_equal 30000 "$(on 1 memfisctl ls large/many | wc -l)"

step "a copy to another shard is durable, also with --s3-async"
s3 b/last -X PUT -H 'x-amz-copy-source: a/copied' >/dev/null
kill_node 2
kill_node 1

step "after a crash, the list tells of an image that is blank or in other hands"
start_memfisd --volume rbd:memfis/a --salvage
rbd lock ls --format json memfis/large | jq -r '.[] | .id, .locker' |
  xargs -d '\n' rbd lock rm memfis/large
rbd rm --no-progress memfis/large
rbd create --size 64M memfis/large
start_node 1
assert_equal a "$(on 1 memfisctl get b/last)"
wait_until survey_says 1 '.shards[1].trouble | contains("rbd:memfis/a is in use")'
wait_until survey_says 1 '.shards[3].trouble == "rbd:memfis/large: the volume is blank"'
assert_equal "it cannot be loaded" "$(on 1 setpriv --reuid nobody --regid nogroup \
  --clear-groups ./memfisctl shard list --json | jq -r '.shards[3].trouble')"

step "both come back, one as a new store"
stop_store
stop_node 1
start_memfisd --volume rbd:memfis/large
stop_store
start_node 1
await_settled 1
assert_equal "" "$(on 1 memfisctl ls large)"
stop_node 1

step "a map that is put back without its epoch is not written over"
map() { rados --pool memfis "$1" memfis.cluster.files "${@:2}"; }
map get map.json
map rm
map put map.json
epoch=$(jq .epoch map.json)
for next in $((epoch - 1)) $((epoch + 1)) "$epoch"; do
  assert_fails 1 "memfis.epoch of memfis.cluster.files must be $epoch," \
    timeout 20 memfisd --dir refused --cluster "$cluster_name" \
    --cluster-listen "127.0.0.1:$(free_port)" --cluster-key "$cluster_key"
  map setxattr memfis.epoch "$next"
done

step "a node that wakes to another key leaves"
start_node 1 --takeover-after 60
assert_equal a "$(on 1 memfisctl get b/last)"
head -c 32 /dev/urandom | base64 >other.key
pause_node 1
launch_node 2 --takeover-after 60 --cluster-key other.key
has_other_key() { [[ $(map get - | jq .key_print) != "$(jq .key_print map.json)" ]]; }
wait_until has_other_key
resume_node 1
await_exit 1 1
grep 'has set another key' node1.log
kill_node 2
