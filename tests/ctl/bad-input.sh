#!/bin/bash
# Bad input gets one clear line and the right status, and nothing is lost.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

step "a server that is not running"
refuses 1 "memfisd.*$MEMFIS_DIR|$MEMFIS_DIR.*memfisd" ls

step "a volume that is missing, or not ours"
refuses 1 'missing.*No such file' check missing
random_file foreign 4194304
cp foreign foreign.before
refuses 1 'MEMFiS' check foreign
cmp foreign foreign.before

volume_size=64M
start_store
store /kept precious
echo mine >local

step "a volume that is in use"
refuses 1 'in use' check volume

step "missing files, and the wrong kind"
refuses 1 '/missing: No such file' get /missing local
refuses 1 'missing: No such file' put missing /kept
refuses 1 '/missing: No such file' mv /missing /kept
refuses 1 '/missing: No such file' export /missing not-made
refuses 1 'missing: No such file' import missing /not-made
for command in ls stat rm rmdir map readlink; do
  refuses 1 '/missing: No such file' "$command" /missing
done
refuses 1 'no/folder: No such file' get /kept no/folder
refuses 1 'Is a directory' get / local
refuses 1 'Is a directory' put . /kept
refuses 1 'Not a directory' put local /kept/below
refuses 1 'use --tar' import local /not-made
refuses 1 'Not a directory' import . /kept
refuses 1 'Not a directory' export /kept not-made
refuses 1 "root" rm -r /
refuses 1 'No space left' get /kept /dev/full
assert_fails 1 'standard output: No space' bash -c 'memfisctl ls >/dev/full'
[[ ! -e not-made ]]

step "names that are too long"
printf -v name '%0255d' 0
memfisctl put local "$name"
memfisctl rm "$name"
refuses 1 'too long' put local "${name}0"
printf -v path "/$name%.0s" {1..17}
refuses 1 'too long' put local "$path"
refuses 1 'too long' mv /kept "${name}0"

step "names stay text in errors"
refuses 1 'a\\x0ab\\x1b\[0m\\xff' get $'a\nb\e[0m\xff'
refuses 1 'photo\\xe2\\x80\\xaegpj' get $'photo\xe2\x80\xaegpj.exe'

step "a record that is too large"
head -c 17M /dev/zero >oversized
refuses 1 '16 MiB' append oversized /kept
refuses 1 '16 MiB' transact put oversized /kept

step "a full volume"
free=$(memfisctl df --json | jq .free_bytes)
mkdir many
for i in {1..6}; do cp oversized "many/$i"; done
cat many/* >too-large
refuses 1 '/kept: No space left.*volume is full' put too-large /kept
refuses 1 '/kept: No space left' put - /kept < <(cat too-large)
memfisctl sync
assert_json ".free_bytes >= $free * 0.9" memfisctl df --json
refuses 1 '/many/[0-9]: No space left' import many /many
for name in $(memfisctl ls /many); do memfisctl get "/many/$name" | cmp - oversized; done
memfisctl rm -r /many

step "a get that fails half way"
memfisctl put oversized /large
mkdir target
echo mine >target/file
(
  ulimit -f 2048
  refuses 1 'target/file: File too large' get /large target/file
)
assert_equal 'file mine' "$(ls -A target) $(<target/file)"
memfisctl rm /large

step "a put that is killed half way"
mkfifo feed
memfisctl put feed /kept &
exec 3>feed
head -c 5M oversized >&3
kill -KILL $!
wait $! 2>/dev/null || true
exec 3>&-

assert_holds /kept precious
assert_equal 'kept mine' "$(memfisctl ls) $(<local)"

step "a server that dies during an import"
mkdir small
touch small/{1..50}
tar -cf small.tar -C small .
(refuses 1 'Lost the connection' import --tar feed /small) &
client=$!
exec 3>feed
wait_until memfisctl stat /small >/dev/null 2>&1
kill_store
cat small.tar >&3
exec 3>&-
wait "$client"
