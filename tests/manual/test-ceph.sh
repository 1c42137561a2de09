#!/bin/bash
# The examples on Ceph do what operations.md and cluster.md say.
# shellcheck source=sandbox.sh
source "${top_srcdir:?}/tests/manual/sandbox.sh"
# shellcheck source=../ceph/cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"

start_cluster
ceph osd pool rename memfis files
mkdir -p /etc/ceph

example 'docs/operations.md#ceph'
echo replicated | memfisctl put - /file

export MEMFIS_DIR=$work/standby
example 'docs/operations.md#takeover' &
store_pid=$!
MEMFIS_DIR='' memfisctl stop
wait_until store_is_ready
assert_equal replicated "$(curl -fsS http://127.0.0.1:8080/file)"
memfisctl stop
wait "$store_pid"

assert_contains "$(example 'docs/operations.md#ceph/2')" 'the volume is sound'

unset MEMFIS_DIR
example 'docs/cluster.md#setting-up'
assert_contains "$(example 'docs/cluster.md#shards')" '/cache (4 of 4)'
echo sharded | memfisctl put - /photos/file
example 'docs/cluster.md#recovery'
memfisctl stop

step "the map can be put back as the page says"
rados -p files rm memfis.cluster.main
rados -p files put memfis.cluster.main map.json
rados -p files setxattr memfis.cluster.main memfis.epoch "$(jq .epoch map.json)"
example 'docs/cluster.md#setting-up'
assert_equal sharded "$(memfisctl get /photos/file)"
memfisctl stop
