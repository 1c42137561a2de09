#!/bin/bash
# Two nodes mount a cluster, and what is closed on one is seen on the other.
# shellcheck source=../mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"

start_cluster
for n in 1 2; do
  mkdir "mnt$n"
  at_exit "fusermount3 -uqz '$work/mnt$n'"
  start_node "$n" --mount "$work/mnt$n"
done
start_node 3
on 1 memfisctl shard add one
on 1 memfisctl shard add spread --spread 3
await_settled 1 2 3

move() { # SHARD NODE
  on 1 memfisctl shard move "$1" "${node_addresses[$2]}"
}

holds() { # FILE TEXT
  assert_equal "$2" "$(cat "$1")"
}

is_absent() { # FILE
  assert_fails 1 'No such file' cat "$1"
}

# Each change follows a read on the other node, which fills its kernel's caches.
# BETWEEN runs between a change and the read that must see it.
check_close_to_open() { # WRITERS_FOLDER READERS_FOLDER BETWEEN...
  local here=$1 there=$2 i
  shift 2
  is_absent "$there/f"
  echo first >"$here/f" && "$@"
  holds "$there/f" first
  echo other >"$here/f" && "$@"
  holds "$there/f" other
  echo much longer >"$here/f" && "$@"
  holds "$there/f" "much longer"
  touch -r "$here/f" stamp
  printf M | dd of="$here/f" conv=notrunc status=none
  touch -r stamp "$here/f" && "$@"
  holds "$there/f" "Much longer"
  truncate -s 4 "$here/f" && "$@"
  holds "$there/f" Much
  echo replaced >"$here/new" && mv "$here/new" "$here/f" && "$@"
  holds "$there/f" replaced
  is_absent "$there/g"
  mv "$here/f" "$here/g" && "$@"
  holds "$there/g" replaced
  is_absent "$there/f"
  assert_equal g "$(ls "$there")"
  rm "$here/g" && "$@"
  is_absent "$there/g"
  assert_equal "" "$(ls "$there")"
  mkdir "$here/d" && echo inner >"$here/d/f" && "$@"
  holds "$there/d/f" inner
  # The old folder lives on while a kernel holds it.
  # shellcheck disable=SC2094 # It is meant to be removed while it is open.
  {
    rm -r "$here/d" && mkdir "$here/d" && echo again >"$here/d/f" && "$@"
    holds "$there/d/f" again
  } 9<"$here/d"
  for i in 1 3 5; do
    echo $i >>"$here/log"
    echo $((i + 1)) >>"$there/log"
  done
  holds "$here/log" "$(seq 6)"
  rm -r "${there:?}"/*
}

for owner in 1 2 3; do
  step "node 1 writes and node 2 reads, in a shard of node $owner"
  move 1 $owner
  check_close_to_open mnt1/one mnt2/one true
done

step "in a spread folder"
check_close_to_open mnt1/spread mnt2/spread true
check_close_to_open mnt2/spread mnt1/spread true

step "while the shard moves"
move_on() { move 1 $((++moves % 3 + 1)); }
moves=0
check_close_to_open mnt1/one mnt2/one move_on

step "a reader that had the shard, and gave it away, sees the next change"
for text in one two three; do
  move 1 2
  echo old >mnt2/one/f
  holds mnt2/one/f old
  move 1 1
  echo $text >mnt1/one/new && mv mnt1/one/new mnt1/one/f
  holds mnt2/one/f $text
done

step "appends from both, through files that stay open while the shard moves"
appenders=()
for n in 1 2; do
  (
    for ((i = 1; i <= 100 || ! $(find . -maxdepth 1 -name enough | wc -l); i++)); do
      echo "$n $i"
    done >>"mnt$n/one/log"
    echo $((i - 1)) >"count$n"
  ) &
  appenders+=($!)
done
for _ in 1 2 3; do move_on; done
touch enough
for n in 1 2; do wait "${appenders[n - 1]}"; done
for n in 1 2; do
  grep "^$n " "mnt$((3 - n))/one/log" | cmp - <(seq -f "$n %g" "$(<"count$n")")
done

step "memfisctl run leaves all calls to the mount"
on 1 memfisctl run sh -c 'echo ran >mnt1/one/run && cat mnt1/one/run' >out 2>err
holds out ran
grep 'all calls go to the mount' err
holds mnt2/one/run ran

step "fsync tells of a write that a crash took"
echo safe >mnt1/one/f
sync mnt1/one/f
# On a slow machine, the owner's term may end before it has taken the write.
for ((try = 0; ; try++)); do
  ((try < 5)) || fail "no write was lost"
  move 1 3
  exec {fd}>>mnt1/one/f
  before=$(cat mnt1/one/f)
  # shellcheck disable=SC2046
  kill -STOP $(children_of "${node_pids[3]}")
  echo doomed >&$fd
  # shellcheck disable=SC2046
  kill -KILL $(children_of "${node_pids[3]}") "${node_pids[3]}"
  await_exit 3 137
  [[ $(cat mnt2/one/f) != "$before" ]] || break
  exec {fd}>&-
  start_node 3
  await_settled 1 2 3
done
fsync() { /usr/bin/python3 -c 'import os; os.fsync(0)' <&"$fd"; }
assert_fails 1 'Input/output error' fsync
exec {fd}>&-
holds mnt1/one/f "$before"
echo anew >mnt1/one/f
sync mnt1/one/f
holds mnt2/one/f anew
stop_node 1 2
