#!/bin/bash
# Three nodes add, move, take over and hand over shards on a real Ceph cluster.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"

start_cluster
node_options+=(--group nogroup --takeover-after 3)
chmod 755 "$work"
mkdir tree
for i in {1..60}; do head -c $((i * 500)) /dev/urandom >"tree/$i"; done

assert_tree_intact() { # NODE
  local folder
  for folder in plain one spread old/kept; do
    rm -rf copy
    on "$1" memfisctl -q export "$folder" copy
    diff -r tree copy
  done
}

loads() { # NODE
  survey "$1" '[.nodes[] | select(.state == "up") | .shards] | sort | join(" ")'
}

lineages() { # NODE
  survey "$1" '[.shards[].lineage] | join(" ")'
}

refused_node() { # STATUS PATTERN ARGUMENT...
  assert_fails "$1" "$2" memfisd --dir refused --cluster "$cluster_name" \
    --cluster-listen "127.0.0.1:$(free_port)" --cluster-key "$cluster_key" "${@:3}"
}

# Numbered lines go to a file in each shard, and none may fail.
logs=(plain/log one/log old/log spread/log{1..4})
start_appends() { # NODE
  rm -f enough
  (
    local log round=0
    until [[ -e enough ]]; do
      round=$((round + 1))
      for log in "${logs[@]}"; do
        on "$1" memfisctl append --sync - "$log" <<<$round >/dev/null
      done
      echo $round >rounds.new && mv rounds.new rounds
    done
  ) &
  appender=$!
  wait_until test -e rounds
}

finish_appends() { # NODE
  local log
  touch enough
  wait $appender
  for log in "${logs[@]}"; do
    on "$1" memfisctl get "$log" | cmp - <(seq "$(<rounds)")
    on "$1" memfisctl rm --sync "$log"
  done
  rm rounds
}

step "a store of its own, to join later"
start_memfisd --volume rbd:memfis/old --size 256M
memfisctl -q import tree kept

step "a root that cannot be made is no cluster, and no obstacle"
refused_node 1 'no such pool' --cluster rbd:missing/files
refused_node 1 'no such image' --volume rbd:memfis/missing
refused_node 1 'rbd:memfis/old is in use' --volume rbd:memfis/old

step "the first node creates the cluster, and later ones take their share"
start_node 1 --http 127.0.0.1:0
url=$(<node1/http.url)
assert_equal $((256 << 20)) "$(rbd info --format json "$(survey 1 '.shards[0].volume[4:]')" | jq .size)"
on 1 memfisctl mkdir -m 750 one
on 1 memfisctl shard add one --size 128M
on 1 memfisctl shard add spread --spread 3
assert_equal 0750 "$(on 1 memfisctl stat --field mode one)"
for folder in plain one spread; do on 1 memfisctl -q import tree $folder; done
start_node 2
start_node 3
await_settled 1 2 3
assert_equal "1 2 2" "$(loads 3)"
assert_equal "/ /one /spread /spread /spread" "$(survey 2 '[.shards[].path] | join(" ")')"
assert_equal "60 60" "$(survey 2 '"\(.shards[1].files) \([.shards[2:][].files] | add)"')"

step "an add that fails leaves nothing behind"
images=$(rbd ls memfis)
assert_fails 1 'not empty' on 2 memfisctl shard add plain
assert_fails 1 'already' on 2 memfisctl shard add one
assert_fails 1 'Not a directory' on 2 memfisctl shard add plain/1
assert_fails 1 'needs 16.0 MiB' on 2 memfisctl shard add small --size 1K
assert_fails 1 '256 shards at most' on 2 memfisctl shard add wide --spread 255
assert_fails 1 'no such image' on 2 memfisctl shard add old --volume rbd:memfis/missing
assert_fails 1 'is shard 1 already' on 2 memfisctl shard add old --volume "$(survey 1 '.shards[1].volume')"
assert_fails 1 'rbd:memfis/old is in use' on 2 memfisctl shard add old --volume rbd:memfis/old
assert_equal "$images" "$(rbd ls memfis)"
assert_equal 5 "$(survey 2 '.shards | length')"
memfisctl stat kept/1 >/dev/null

step "a stopped store joins with its files"
stop_store
on 3 memfisctl shard add old --volume rbd:memfis/old
assert_tree_intact 2
assert_equal "2 2 2" "$(loads 3)"

step "others may list the shards, without their paths, and change none"
cp "$top_builddir/memfisctl" .
as_guest() { on 1 setpriv --reuid nobody --regid nogroup --clear-groups ./memfisctl "$@"; }
assert_equal '["/",null,null]' \
  "$(as_guest shard list --json | jq -c '[.shards[0].path, .shards[1].path, .shards[1].volume]')"
assert_fails 1 "only for the store's owner" as_guest shard add mine
assert_fails 1 "only for the store's owner" as_guest shard move 0 "${node_addresses[2]}"

step "a node that differs in what all must share is refused"
head -c 32 /dev/urandom | base64 >other.key
refused_node 1 'not the key that the running nodes have' --cluster-key other.key --dir refused1 &
refusals=($!)
refused_node 1 'have --takeover-after 3$' --takeover-after 4 --dir refused2 &
refusals+=($!)
refused_node 1 'have --durability async' --durability sync --dir refused3 &
refusals+=($!)
refused_node 1 'has its root already' --volume rbd:memfis/old
for pid in "${refusals[@]}"; do wait "$pid"; done
assert_equal 3 "$(survey 1 '.nodes | length')"

step "the page's JSON, the metrics and the health"
steady='del(.shards[].free_bytes, .shards[].memory_bytes, .nodes[].memory_bytes)'
assert_equal "$(survey 1 "$steady" | jq -S)" "$(curl -sf "$url/.memfis/cluster" | jq -S "$steady")"
curl -sf "$url/.memfis/metrics" >scraped
promtool check metrics <scraped
grep -qxF "memfis_node_up{node=\"${node_addresses[3]}\"} 1" scraped
grep -qxF 'memfis_shard_files{shard="1"} 60' scraped
grep -qxF "memfis_shard_owner{shard=\"1\",node=\"$(survey 1 '.shards[1].node')\"} 1" scraped
assert_equal ok "$(curl -sf "$url/.memfis/health?strict")"

step "moves, a clean stop and a new node fail no request, and fence nobody"
start_appends 1
for shard in 0 1; do
  for node in 2 3 1; do
    on 2 memfisctl shard move $shard "${node_addresses[node]}"
    assert_equal $node "$(owner_of 2 $shard)"
  done
done
on 3 memfisctl stop
await_exit 3 0
assert_equal 2 "$(survey 1 '.nodes | length')"
start_node 3
await_settled 1 2 3
finish_appends 3
assert_equal "2 2 2" "$(loads 1)"
assert_equal "0 0 0 0 0 0" "$(lineages 1)"
assert_equal "" "$(ceph osd blocklist ls 2>/dev/null)"
assert_fails 1 'no shard 6' on 1 memfisctl shard move 6 "${node_addresses[1]}"
assert_fails 1 'no node is running as' on 1 memfisctl shard move 1 127.0.0.1:1

step "a disk attaches at its shard's socket on its owner, and nowhere else"
for shard in 0 1; do on 1 memfisctl shard move $shard "${node_addresses[2]}"; done
uri=$(on 2 memfisctl disk create -q one/disk 1M)
head -c 1M /dev/urandom >disk
nbdcopy --flush disk "$uri"
on 1 memfisctl get one/disk | cmp - disk
assert_fails 1 "attaches on the node ${node_addresses[2]}" on 1 memfisctl disk show one/disk
assert_equal "1 ${node_addresses[2]}" \
  "$(on 2 memfisctl disk show --json one/disk | jq -r '"\(.shard) \(.node)"')"
assert_fails 1 . nbdinfo --size "${uri/shard-1/shard-0}"
mkfifo hold
is_detached() { on 2 memfisctl disk list | grep -q 'No disk'; }
wait_until is_detached

step "an attached disk keeps its shard from moving"
/usr/bin/python3 -m nbd -u "$uri" -c 'print(flush=True); input()' <>hold >attached &
user=$!
wait_until test -s attached
assert_fails 1 'attached as a disk' on 1 memfisctl shard move 1 "${node_addresses[3]}"
on 1 memfisctl get one/disk | cmp - disk
assert_equal 2 "$(owner_of 1 1)"
echo >hold
wait $user
wait_until is_detached
on 2 memfisctl rm --sync one/disk

step "the shards of a node that dies are shared out"
on 1 memfisctl shard move 1 "${node_addresses[3]}"
expected=$(survey 1 "[.shards[] | if .node == \"${node_addresses[3]}\" then 1 else 0 end] | join(\" \")")
kill_node 3
assert_tree_intact 1
await_settled 1 2
assert_equal "$expected" "$(lineages 1)"
assert_equal "3 3" "$(loads 1)"
curl -sf "$url/.memfis/metrics" | grep -xF "memfis_node_up{node=\"${node_addresses[3]}\"} 0"
start_node 3
await_settled 1 2 3

step "a paused node is fenced, and tells nothing old when it wakes"
on 1 memfisctl shard move 1 "${node_addresses[2]}"
on 2 memfisctl put --sync - one/news <<<old
pause_node 2
on 1 memfisctl put --sync - one/news <<<new
await_settled 1 3
on 2 memfisctl get one/news >told &
asker=$!
# Its nbdkit would tell it at once.
kill -CONT "${node_pids[2]}"
wait $asker
assert_equal new "$(<told)"
resume_node 2
await_exit 2 1
grep 'fenced' node2.log
on 1 memfisctl rm --sync one/news

step "a node whose nbdkit dies keeps the shard"
before=$(survey 1 '[.shards[] | .node, .lineage] | join(" ")')
read -r _ victim _ <<<"$(node_processes 3)"
kill -KILL "$victim"
start_appends 1
finish_appends 1
assert_equal "$before" "$(survey 1 '[.shards[] | .node, .lineage] | join(" ")')"

step "an add that a crash cuts short is undone"
images=$(rbd ls memfis)
# While the gate is shut, node 2 cannot make its shard, and holds the add up.
mkdir gated
cat >gated/nbdkit <<END
#!/bin/sh
while [ -e "$work/gate" ]; do sleep 0.1; done
exec "$(command -v nbdkit)" "\$@"
END
chmod +x gated/nbdkit
PATH=$work/gated:$PATH start_node 2
await_settled 1 2 3
touch gate
on 2 memfisctl shard add half --spread 3 2>/dev/null &
adder=$!
has_more_images() { [[ $(rbd ls memfis) != "$images" ]]; }
wait_until has_more_images
kill_node 2
wait $adder && fail "the add outlived its node"
wait_until survey_says 1 '.shards | length == 6'
await_settled 1 3
stop_node 3
await_settled 1
assert_equal "$images" "$(rbd ls memfis)"
on 1 memfisctl put tree/1 half/usable
assert_tree_intact 1

step "a node's shards share its --max-memory, and none goes where it does not fit"
mkdir many
(cd many && seq -f 'a-name-that-takes-up-some-room-%g' 30000 | xargs touch)
on 1 memfisctl -q import --sync many one/many
start_node 2 --max-memory 2M --http 127.0.0.1:0
await_settled 1 2
[[ $(owner_of 1 1) == 1 ]]
assert_fails 1 'does not fit' on 1 memfisctl shard move 1 "${node_addresses[2]}"
kill_node 1
wait_until survey_says 2 '[.shards[].state] | join(" ") == "serving unowned serving serving serving serving"'
assert_equal "no node has RAM for it" "$(survey 2 '.shards[1].trouble')"
assert_contains "$(curl -s "$(<node2/http.url)/.memfis/health")" 'degraded: 1 of 6 shards'
assert_fails 1 'RAM' on 2 memfisctl -q import many spread
survey_says 2 ".nodes[] | select(.is_this) | .memory_bytes | . > 1e6 and . <= $((2 << 20))" ||
  fail "$(on 2 memfisctl shard list)"
start_node 3
await_settled 2 3
assert_equal 30000 "$(on 2 memfisctl ls one/many | wc -l)"

step "after all have stopped, a shard is an ordinary store, and one node serves all"
volume=$(survey 2 '.shards[1].volume')
stop_node 2 3
# shellcheck disable=SC2016
assert_contains "$(nbdkit -U - "$plugin" "volume=$volume" --run 'memfisctl check "$uri"')" 'is sound'
start_memfisd --volume "$volume" --salvage
memfisctl get 60 | cmp - tree/60
stop_store
start_node 1 --cluster-key other.key
await_settled 1
on 1 memfisctl get spread/60 | cmp - tree/60
stop_node 1
