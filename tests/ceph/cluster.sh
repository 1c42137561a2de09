# shellcheck shell=bash
# A private Ceph cluster on loopback, for scripts that use tests/lib.sh: one
# monitor, three OSDs in RAM, and a pool "memfis" with three replicas.

cluster=${work:?}/ceph
osd_pids=()
export CEPH_CONF=$cluster/ceph.conf
unset CEPH_ARGS

write_cluster_config() { # FSID MONITOR_ADDRESS
  cat >"$CEPH_CONF" <<END
[global]
fsid = $1
mon host = $2
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
keyring = /dev/null
run dir = $cluster
crash dir = $cluster
admin socket =
log file = $cluster/\$name.log
mon cluster log file = $cluster/cluster.log
mon data = $cluster/mon
mon data avail crit = 0
paxos propose interval = 0.1
osd data = $cluster/osd\$id
osd objectstore = memstore
memstore device bytes = 4294967296
osd crush chooseleaf type = 0
osd pool default size = 3
osd pool default min size = 2
osd pool default pg autoscale mode = off
osd class update on start = false
osd op num shards = 2
debug ms = 0/0
debug osd = 0/0
END
}

start_osd() { # ID
  local uuid
  uuid=$(</proc/sys/kernel/random/uuid)
  mkdir "$cluster/osd$1"
  ceph osd new "$uuid" "$1" >/dev/null
  ceph-osd -i "$1" --mkfs --osd-uuid "$uuid"
  exec ceph-osd -i "$1" -f
}

osds_are_up() {
  [[ $(ceph osd stat) == *": $1 up"* ]]
}

start_cluster() {
  local fsid address id
  fsid=$(</proc/sys/kernel/random/uuid)
  address="[v2:127.0.0.1:$(free_port)]"
  mkdir -p "$cluster/mon"
  write_cluster_config "$fsid" "$address"
  monmaptool --create --fsid "$fsid" --addv a "$address" "$cluster/monmap" >/dev/null
  ceph-mon -i a --mkfs --monmap "$cluster/monmap"
  ceph-mon -i a -f --public-addrv "$address" >>"$cluster/output" 2>&1 &
  at_exit "kill -KILL $! 2>/dev/null"
  for id in 0 1 2; do
    start_osd $id >>"$cluster/output" 2>&1 &
    osd_pids+=($!)
  done
  # A clean stop would write each OSD's RAM to disk.
  at_exit "kill -KILL ${osd_pids[*]} 2>/dev/null"
  wait_until osds_are_up 3
  ceph osd pool create memfis 8
  rbd pool init memfis
}
