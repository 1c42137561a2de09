# shellcheck shell=bash disable=SC2154
# The faults of test-faults.sh, and the file "steps", which tells when each
# struck and which shards crashed.  A fault strikes $victim, and is over when
# its function returns.

# The seed's, so never in a subshell.
roll() { # VARIABLE LIMIT
  printf -v "$1" %d $((RANDOM % $2))
}

# Up to so many eighths of --takeover-after.
dawdle() {
  local thousandths
  roll thousandths $((125 * $1))
  sleep "$((thousandths * takeover_after))e-3"
}

hundredths() {
  local seconds
  read -r seconds _ </proc/uptime
  echo "${seconds/./}"
}

read_lineages() {
  survey "$witness" '[.shards[].lineage] | tojson'
}

begin_steps() {
  witness=1 down=()
  step_began=$(hundredths)
  lineages=$(read_lineages)
}

end_step() { # NAME
  local earlier=$lineages next
  next=$(hundredths)
  lineages=$(read_lineages)
  jq -nc --arg name "$1" "{\$name, begin: ($step_began / 100), end: (($(hundredths) + 1) / 100),
    down: [\$ARGS.positional[] | tonumber],
    crashed: [range($shard_count) as \$shard | range(${earlier}[\$shard]; ${lineages}[\$shard]) | \$shard]}" \
    --args "${down[@]}" | tee -a steps
  step_began=$next
}

# Asks seldom, to leave the processor to the nodes.
witness_says() { # FILTER
  survey_says "$witness" "$1" || { sleep 0.2 && false; }
}

is_replaced() {
  witness_says "all(.shards[]; .state == \"serving\" and .node != \"${node_addresses[victim]}\")"
}

# A listing asks every owner, and waits while one may have been fenced.
await_answers() {
  local folder
  for folder in / one spread; do on "$witness" memfisctl ls $folder >/dev/null; done
  wait_until witness_says 'all(.shards[]; .state == "serving")'
}

# If the victim has lost a shard, it must find that out and exit.
await_verdict() {
  await_answers
  [[ $(read_lineages) != "$lineages" ]] || return 0
  down+=("$victim")
  await_exit "$victim" 1
  await_answers
}

move_shards() {
  local shard node
  for _ in 1 2 3; do
    roll shard "$shard_count"
    roll node 3
    on "$victim" memfisctl shard move "$shard" "${node_addresses[node + 1]}"
  done
}

restart() {
  down+=("$victim")
  stop_node "$victim"
}

crash() {
  down+=("$victim")
  kill_node "$victim"
  wait_until is_replaced
}

# It is back before anyone has taken over.
crash_and_return() {
  down+=("$victim")
  kill_node "$victim"
  join_node "$victim"
  await_answers
}

crash_two() {
  down+=("$victim" "$other")
  kill_node "$victim"
  dawdle 12
  kill_node "$other"
  await_answers
}

crash_in_move() {
  local shard mover moment
  shard=$(survey "$witness" "[.shards[].node] | index(\"${node_addresses[victim]}\")")
  on "$witness" memfisctl shard move "$shard" "${node_addresses[other]}" &
  mover=$!
  roll moment 300
  ((RANDOM % 2)) || victim=$other
  sleep "${moment}e-3"
  crash
  wait $mover || true
}

crash_nbdkit() {
  local pid
  read -r _ pid _ <<<"$(node_processes "$victim")"
  kill -KILL "$pid"
  await_progress
}

stall() {
  pause_node "$victim"
  wait_until is_replaced
  resume_node "$victim"
  await_verdict
}

# It wakes before, during or after the takeover.
stall_briefly() {
  pause_node "$victim"
  dawdle 12
  resume_node "$victim"
  await_verdict
}

cut_from_ceph() {
  cut_off "$victim" ceph
  wait_until is_replaced
  mend_network
  await_verdict
}

cut_from_all() {
  cut_off "$victim" ceph "$witness" "$other"
  dawdle 16
  mend_network
  await_verdict
}

cut_from_nodes() {
  cut_off "$victim" "$witness" "$other"
  dawdle 12
  mend_network
}

# It makes changes durable, and dies before anyone has heard so.
crash_unheard() {
  drop "$victim" "$witness"
  drop "$victim" "$other"
  sleep 0.7
  crash
  mend_network
}

lose_osd() {
  kill -KILL "${osd_pids[victim - 1]}"
  wait_until osds_are_up 2
  await_progress
}

# Every kind in turn, in a random order.  Two OSDs are needed, so one goes once.
deal_faults() { # COUNT
  local deck=() index
  faults=()
  while ((${#faults[@]} < $1)); do
    ((${#deck[@]} > 0)) || deck=(move_shards restart crash crash_and_return crash_two crash_in_move
      crash_nbdkit crash_unheard stall stall_briefly cut_from_ceph cut_from_all cut_from_nodes)
    roll index ${#deck[@]}
    faults+=("${deck[index]}")
    deck=("${deck[@]:0:index}" "${deck[@]:index+1}")
  done
  faults[$1 / 2]=lose_osd
}

# A node that owns a shard, and the two others.
choose_roles() {
  local shard
  roll shard "$shard_count"
  victim=$(owner_of 1 "$shard")
  witness=$((victim % 3 + 1))
  other=$((witness % 3 + 1))
}

strike() { # FAULT
  local n
  choose_roles
  step "$1: node $victim"
  "$1"
  end_step "$1"
  ((${#down[@]} > 0)) || return 0
  for n in "${down[@]}"; do
    [[ -n ${node_pids[n]-} ]] || join_node "$n"
  done
  witness=${down[-1]}
  wait_until witness_says 'all(.nodes[]; .state == "up") and all(.shards[]; .state == "serving")'
  end_step rejoin
  down=()
}
