#!/bin/bash
# Clients work through three nodes on a real Ceph cluster while faults strike,
# and their history is checked.
#
# FAULTS=N deals N faults of all kinds, in place of the short round.  SEED picks
# them, TAKEOVER_AFTER is the nodes', and KEEP names a folder for the history.

if [[ ${1-} != apart ]]; then
  become_root=()
  ((EUID == 0)) || become_root=(sudo -n "--preserve-env=top_srcdir,top_builddir,FAULTS,SEED,TAKEOVER_AFTER,KEEP")
  exec "${become_root[@]}" unshare --net bash "$0" apart
fi
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=../ceph/cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=../ceph/nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"
# shellcheck source=network.sh
source "$top_srcdir/tests/history/network.sh"
# shellcheck source=faults.sh
source "$top_srcdir/tests/history/faults.sh"

seed=${SEED:-1}
RANDOM=$seed
takeover_after=${TAKEOVER_AFTER:-3}
node_options=(--size 512M --cache 8M --takeover-after "$takeover_after" --timeout 60)
nodes=(1 2 3)
shard_count=6
[[ -z ${KEEP-} ]] || at_exit "cp -r steps calls node*.log '$KEEP'"

run_python() {
  local asan
  asan=$(ldd "$top_builddir/python/memfis/_native.abi3.so" | awk '/libasan/ { print $3 }')
  LD_PRELOAD=$asan ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$top_builddir/python \
    exec /usr/bin/python3 -B "$top_srcdir/tests/history/$1" "${@:2}"
}

join_node() { # N
  node_wrapper=(nsenter --net --target "${namespace_pids[$1]}")
  start_node "$1" --http "$(address_of "$1"):8080"
}

has_grown() { # FILE LINES
  local lines
  has_exited "$clients" && fail "the clients have ended"
  mapfile -s "$2" -n 20 lines <"$1"
  ((${#lines[@]} == 20)) || { sleep 0.1 && false; }
}

# Until every client has made some more calls.
await_progress() {
  local lines log
  while read -r lines log; do
    [[ $log == total ]] || wait_until has_grown "$log" "$lines"
  done < <(wc -l calls/*)
}

start_network
start_cluster
for n in "${nodes[@]}"; do
  add_host "$n"
  node_addresses[n]=$(address_of "$n"):7420
done
join_node 1
on 1 memfisctl mkdir --sync plain
on 1 memfisctl shard add one
on 1 memfisctl shard add spread --spread 4
join_node 2
join_node 3
await_settled "${nodes[@]}"
begin_steps

mkdir calls
touch calls/{a,b,h}{1..3}
run_python clients.py "$seed" "${nodes[@]/#/$work/node}" &
clients=$!

if [[ -n ${FAULTS-} ]]; then
  deal_faults "$FAULTS"
else
  faults=(move_shards crash restart stall cut_from_nodes lose_osd cut_from_ceph)
fi
for fault in "${faults[@]}"; do
  await_progress
  strike "$fault"
done
await_progress
touch enough
wait $clients
end_step calm

step "every shard is sound"
volumes=$(survey 1 '.shards[].volume')
stop_node "${nodes[@]}"
for volume in $volumes; do
  # shellcheck disable=SC2016
  assert_contains "$(nbdkit -U - "$plugin" "volume=$volume" --run 'memfisctl check "$uri"')" 'is sound'
done

step "the history keeps every promise"
(run_python check.py steps calls/*)
