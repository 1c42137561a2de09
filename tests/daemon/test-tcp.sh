#!/bin/bash
# NBD over TCP: what it offers, and to whom.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

listen() {
  : >"$store_log"
  start_store --nbd-listen 127.0.0.1:0 "$@"
  wait_until logged 'NBD on'
  address=$(sed -n 's/^memfisd: NBD on //p' "$store_log")
}

is_refused() {
  assert_fails 1 . nbdinfo --size "$1"
}

make_file image 1048576

step "only on request"
start_store
memfisctl put image image
memfisctl chmod 600 image
assert_equal "" "$(ss -Hltnp | grep -E "pid=($store_pid|$(nbdkit_pid)),")"
stop_store

step "files, but not the volume"
listen
nbdcopy "nbd://$address/file/image" - | cmp - image
for name in "" manager class/4k; do is_refused "nbd://$address/$name"; done
refuses 1 'cannot listen on .*in use' --volume other --dir second \
  --nbd-listen "$address"
kill -KILL "$(nbdkit_pid)"
wait_until logged 'starting nbdkit again'
assert_equal 1048576 "$(nbdinfo --size "nbd://$address/file/image")"
stop_store

step "as another user, and with the volume"
listen --nbd-user 54321:54321 --nbd-raw
is_refused "nbd://$address/file/image"
assert_equal $((256 << 20)) "$(nbdinfo --size "nbd://$address")"
stop_store

step "TLS"
echo "alice:$(printf '%064d' 1)" >keys.psk
echo "alice:$(printf '%064d' 2)" >wrong.psk
refuses 1 'none.psk: No such' --volume volume --nbd-listen 127.0.0.1:0 \
  --nbd-tls-psk none.psk
refuses 1 'ca-cert.pem: No such' --volume volume --nbd-listen 127.0.0.1:0 \
  --nbd-tls-certificates .
# refuses_keys CAUSE FILTER...: keys.psk, as FILTER saves it.
refuses_keys() {
  "${@:2}" <keys.psk >saved.psk
  refuses 1 "saved.psk.*$1" --volume volume --nbd-listen 127.0.0.1:0 --nbd-tls-psk saved.psk
}
refuses_keys CRLF sed 's/$/\r/'
refuses_keys 'byte-order mark' sed '1s/^/\xef\xbb\xbf/'
refuses_keys UTF-16 iconv -t UTF-16
refuses_keys 'line 1.*spaces' sed 's/:/: /'
listen --nbd-tls-psk keys.psk
nbdcopy "nbds://alice@$address/file/image?tls-psk-file=keys.psk" - | cmp - image
is_refused "nbds://alice@$address/file/image?tls-psk-file=wrong.psk"
is_refused "nbd://$address/file/image"
stop_store

step "memfisd reaches its own volume over TLS, and grows it"
start_nbdkit server.sock --tls=require --tls-psk=keys.psk "$plugin" volume=volume
refuses 1 'TLS' --nbd "$(nbd_uri server.sock)"
start_memfisd --nbd 'nbds+unix://alice@/?socket=server.sock&tls-psk-file=keys.psk'
holds image
memfisctl grow 300M
assert_equal $((300 << 20)) "$(stat -c %s volume)"
stop_store
