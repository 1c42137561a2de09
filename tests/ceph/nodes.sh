# shellcheck shell=bash
# Nodes of a MEMFiS cluster on loopback, for scripts that use tests/lib.sh and
# have called start_cluster from cluster.sh.
#
# Node N has its run folder in $work/nodeN and its messages in $work/nodeN.log,
# and keeps its address from one start to the next.

cluster_name=rbd:memfis/files
cluster_key=${work:?}/cluster.key
node_options=(--size 256M --cache 16M --takeover-after 2)
node_wrapper=() # A command that execs memfisd, such as nsenter.
node_pids=()
node_addresses=()
(umask 077 && head -c 32 /dev/urandom | base64 >"$cluster_key")

show_node_logs() {
  # shellcheck disable=SC2154 # It is clean_up's.
  ((status == 0)) || tail -v -n 40 "$work"/node*.log >&2
}
at_exit show_node_logs

# on N COMMAND...: runs COMMAND as a client of node N.
on() {
  MEMFIS_DIR=$work/node$1 "${@:2}"
}

# launch_node N [ARGUMENT...]: starts it with $node_options, and returns at once.
launch_node() {
  : "${node_addresses[$1]:=127.0.0.1:$(free_port)}"
  rm -f "$work/node$1/control.sock"
  "${node_wrapper[@]}" memfisd --dir "$work/node$1" --cluster "$cluster_name" \
    --cluster-listen "${node_addresses[$1]}" --cluster-key "$cluster_key" \
    "${node_options[@]}" "${@:2}" >>"$work/node$1.log" 2>&1 &
  node_pids[$1]=$!
  # Ceph is ended first otherwise, and a stop would wait for it.
  at_exit "[[ \${node_pids[$1]-} == $! ]] && kill -KILL $! 2>/dev/null"
}

node_is_ready() { # N
  [[ -S $work/node$1/control.sock ]] && return
  has_exited "${node_pids[$1]}" && fail "node $1 exited as it started"
  return 1
}

# start_node N [ARGUMENT...]: the same, and waits until it serves.
start_node() {
  launch_node "$@"
  wait_until node_is_ready "$1"
}

# await_exit N STATUS
await_exit() {
  local status=0
  wait_until has_exited "${node_pids[$1]}"
  wait "${node_pids[$1]}" 2>/dev/null || status=$?
  unset "node_pids[$1]"
  assert_equal "$2" $status
}

# stop_node N...: a clean stop of all at once, which must succeed.
stop_node() {
  local n
  for n; do kill -TERM "${node_pids[n]}"; done
  for n; do await_exit "$n" 0; done
}

# node_processes N: memfisd, and the nbdkit of each of its shards.
node_processes() {
  echo "${node_pids[$1]} $(children_of "${node_pids[$1]}")"
}

# kill_node N: kill -9, and waits until its processes are gone.
kill_node() {
  local pid pids
  pids=$(node_processes "$1")
  kill -KILL "${node_pids[$1]}"
  await_exit "$1" 137
  for pid in $pids; do wait_until has_exited "$pid"; done
}

# pause_node N: as when its host stalls.
pause_node() {
  local pid
  kill -STOP "${node_pids[$1]}"
  wait_until has_stopped "${node_pids[$1]}"
  for pid in $(children_of "${node_pids[$1]}"); do kill -STOP "$pid"; done
}

# resume_node N: if it was fenced meanwhile, follow with "await_exit N 1".
resume_node() {
  local pid
  for pid in $(node_processes "$1"); do kill -CONT "$pid" 2>/dev/null || true; done
}

# survey N FILTER: node N's "shard list", through jq.
survey() {
  on "$1" memfisctl shard list --json | jq -r "$2"
}

# survey_says N FILTER: whether that gives "true".
survey_says() {
  [[ $(survey "$@") == true ]]
}

# owner_of N SHARD: the number of its node, as node N sees it.
owner_of() {
  local address n
  address=$(survey "$1" ".shards[$2].node")
  for n in "${!node_addresses[@]}"; do
    [[ ${node_addresses[n]} != "$address" ]] || echo "$n"
  done
}

# await_settled N...: until these, and no others, are up and serve every shard.
await_settled() {
  local n
  for n; do
    wait_until survey_says "$n" "([.nodes[] | select(.state != \"absent\")] | length) == $#
      and all(.shards[]; .state == \"serving\")"
  done
}
