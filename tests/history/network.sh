# shellcheck shell=bash
# Gives each node a network namespace, and cuts the links between them.  The
# test's own namespace, where Ceph runs, routes for all; it must be a new one.
# Node N is 127.0.N.2.

namespace_pids=()

allow_loopback_routes() {
  ip link set lo up
  ip address del 127.0.0.1/8 dev lo
  echo 1 >/proc/sys/net/ipv4/conf/all/route_localnet
  echo 0 | tee /proc/sys/net/ipv4/conf/{all,default}/rp_filter >/dev/null
}

start_network() {
  allow_loopback_routes
  ip address add 127.0.0.1/32 dev lo
  echo 1 >/proc/sys/net/ipv4/ip_forward
  # A cut must come before the rule that delivers to Ceph.
  ip rule add priority 100 table local
  ip rule del priority 0
}

is_apart() { # PID
  [[ ! /proc/$1/ns/net -ef /proc/self/ns/net ]]
}

add_host() { # N
  unshare --net sleep infinity &
  # shellcheck disable=SC2034 # For nsenter.
  namespace_pids[$1]=$!
  wait_until is_apart $!
  ip link add name "node$1" type veth peer name uplink netns $!
  ip address add "127.0.$1.1/24" scope global dev "node$1"
  ip link set "node$1" up
  nsenter --net --target $! bash -ec "$(declare -f allow_loopback_routes)
    allow_loopback_routes
    ip address add 127.0.$1.2/24 scope global dev uplink
    ip link set uplink up
    ip route add default via 127.0.$1.1"
}

address_of() { # N|ceph
  if [[ $1 == ceph ]]; then echo 127.0.0.1; else echo "127.0.$1.2"; fi
}

# drop FROM TO: packets vanish, in that direction.
drop() {
  ip rule add priority 10 from "$(address_of "$1")" to "$(address_of "$2")" blackhole
}

# cut_off N OTHER...: in both directions.
cut_off() {
  local other
  for other in "${@:2}"; do
    drop "$1" "$other"
    drop "$other" "$1"
  done
}

mend_network() {
  while ip rule del priority 10 2>/dev/null; do :; done
}
