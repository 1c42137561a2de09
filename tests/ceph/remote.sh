#!/bin/bash
# memfisd reaches a plugin on another host over TCP with TLS.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=load.sh
source "$top_srcdir/tests/ceph/load.sh"

port=$(free_port)
psktool -u memfisd -p keys.psk >/dev/null
psktool -u memfisd -p wrong.psk >/dev/null
uri="nbds://memfisd@127.0.0.1:$port/?tls-psk-file=$work/keys.psk"

start_server() {
  rm -f server.pid
  nbdkit --exit-with-parent -P server.pid -i 127.0.0.1 -p "$port" \
    --tls=require --tls-psk=keys.psk "$plugin" volume=volume size=256M "$@" &
  server_pid=$!
  wait_until test -s server.pid
}

kill_server() {
  kill -KILL "$server_pid"
  wait "$server_pid" || true
}

step "the volume is offered only on request"
start_server
assert_fails 1 'refuses the export' memfisd --nbd "$uri"
kill_server

step "and only to those who have the key"
start_server tcp-raw=true
assert_fails 1 'TLS' memfisd --nbd "nbd://127.0.0.1:$port/"
assert_fails 1 'cannot connect' memfisd --nbd "${uri/keys.psk/wrong.psk}"
sed 's/$/\r/' keys.psk >'saved on Windows'
assert_fails 1 'saved on Windows has CRLF' memfisd --nbd "${uri/keys.psk/saved%20on%20Windows}"

step "under load, the store outlives its server"
start_memfisd --nbd "$uri"
assert_fails 1 'in use' memfisd --nbd "$uri" --dir other
start_load
kill_server
start_server tcp-raw=true
wait_for_more_rounds
stop_load
memfisctl grow 512M
assert_equal $((512 << 20)) "$(stat -c %s volume)"
stop_store

start_memfisd --nbd "$uri"
assert_synced_files_intact
stop_store
