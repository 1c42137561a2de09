#!/bin/bash
# Feeds stay within a shard, and a copy may span them, also as a node is killed.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"

back_up() { # NAME
  memfisctl export --tar --incremental state /top "$1"
  on 1 memfisctl import --tar "$1" /restored
}

assert_copy() { # PATH
  rm -rf expected actual
  memfisctl export /top expected
  on 1 memfisctl export "$1" actual
  diff -r expected actual
}

start_cluster
start_store
start_node 1
start_node 2
await_settled 1 2
on 1 memfisctl shard add /mirrored --spread 2
on 1 memfisctl shard add /restored --spread 2
await_settled 1 2

step "a folder that spans shards has no feed"
for path in / /mirrored; do
  assert_fails 1 'spans several shards' on 1 memfisctl changes $path
  assert_fails 1 'spans several shards' on 1 memfisctl export --tar --incremental lost $path lost.tar
  assert_fails 1 'spans several shards' on 1 memfisctl mirror --follow --to "$MEMFIS_DIR" $path /x
done

step "two nodes are one store, so a copy may not lie around its source"
echo kept | on 1 memfisctl put - /restored/outer/inner/file
assert_fails 1 'in each other' on 1 memfisctl mirror --anew --to node2 /restored/outer/inner /restored/outer
on 1 memfisctl rm -r /restored/outer

step "renames between the shards of a copy"
for i in {1..8}; do echo "$i" | memfisctl put - "/top/old$i/file"; done
back_up 0.tar
memfisctl mirror --to node1 /top /mirrored
for i in {1..8}; do memfisctl mv "/top/old$i" "/top/renamed$((i * i))"; done
back_up 1.tar
assert_contains "$(memfisctl mirror --to node1 /top /mirrored)" '8 changes, 0 files'
assert_copy /restored
assert_copy /mirrored

step "a mirror outlasts a node, and a folder within a shard can be its source"
memfisctl mirror --follow --to node1 /top /mirrored >/dev/null &
mirror=$!
for i in {1..100}; do
  echo "$i" | memfisctl put - "/top/file$i"
  ((i != 60)) || kill_node 2
done
await_settled 1
wait_until on 1 memfisctl stat /mirrored/file100 &>/dev/null
kill "$mirror"
wait "$mirror"
memfisctl mirror --to node1 /top /mirrored
assert_copy /mirrored
on 1 memfisctl mirror --to "$MEMFIS_DIR" /mirrored/renamed4 /back
assert_equal 2 "$(memfisctl get /back/file)"
stop_node 1
