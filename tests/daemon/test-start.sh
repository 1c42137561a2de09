#!/bin/bash
# Starting and stopping, and all that can be wrong at the start.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

step "help and version"
help=$(memfisd --help)
assert_contains "$help" Examples:
assert_equal "" "$(awk 'length > 80' <<<"$help")"
while read -r option; do
  grep -qF -- "${option//-/\\-}" "$top_srcdir/docs/man/memfisd.8" ||
    fail "the man page lacks $option"
done < <(grep -Eo '^  --[a-z-]+' <<<"$help")
[[ $(memfisd --version) == "memfisd "[0-9]* ]] || fail "no version"

step "wrong usage"
refuses 2 'either --volume FILE or --nbd'
refuses 2 'either --volume FILE or --nbd' --volume volume --nbd nbd://unused
refuses 2 "unknown option '--vol'" --vol volume
refuses 2 "unexpected argument 'volume'" volume
refuses 2 'unknown option .--a.x0a.x1b' $'--a\n\e'
refuses 2 '--volume needs a value' --volume
refuses 2 '--salvage takes no value' --volume volume --salvage=no
refuses 2 '--size: .*1,5G' --volume volume --size 1,5G
refuses 2 '--size must be at least 16' --volume volume --size 1M
refuses 2 '--cache must be at least' --volume volume --cache 256
refuses 2 'async, sync or shutdown' --volume volume --durability never
refuses 2 'default or paper' --volume volume --profile fast
refuses 2 'none, paper or flash' --volume volume --timing tape
refuses 2 '--timeout: .nan. is not a length of time' --volume volume --timeout nan
refuses 2 '--timing needs --volume' --nbd nbd://unused --timing paper
refuses 2 'auto, direct or nbd' --volume volume --volume-access fast
refuses 2 'direct does not go with --nbd' --nbd nbd://unused --volume-access direct
refuses 2 'direct does not go with a timing model' --volume volume \
  --volume-access direct --timing flash
refuses 2 'direct does not go with a filter' --volume volume \
  --volume-access direct --filter log
refuses 2 '--nbd-raw needs --nbd-listen' --volume volume --nbd-raw
refuses 2 'not HOST:PORT' --volume volume --nbd-listen 10809
refuses 2 'open to other hosts' --volume volume --nbd-listen 0.0.0.0:0
[[ ! -e volume && ! -e run ]] || fail "wrong usage left something behind"

step "a failed start leaves no volume and no socket"
refuses 1 'ascending multiples' --volume volume --classes 4K,1K
refuses 1 'paper profile needs' --volume volume --profile paper --size 1G
refuses 1 'seek.*unit' --volume volume --seek 10
refuses 1 'nonesuch' --volume volume --filter nonesuch
refuses 1 'no group' --volume volume --group no-such-group
refuses 1 'cannot open volume' --volume volume --salvage
refuses 1 'too long' --volume volume --dir "$work/$(printf '%0120d' 0)"
refuses 1 'cannot create the volume missing/volume' --volume missing/volume
refuses 1 'neither a file nor a block device' --volume .
(ulimit -f 1000 && refuses 1 'cannot make volume hold 10' --volume volume)
assert_fails 1 'nbdkit is not installed' \
  env PATH="$work" "$top_builddir/memfisd" --volume volume
[[ ! -e volume ]] || fail "a failed start left a volume"
assert_equal "" "$(ls -A run)"
: >empty
refuses 1 'seek.*unit' --volume empty --seek 10
[[ -e empty && ! -s empty ]] || fail "a failed start changed an empty file"

step "what is not ours is left alone"
make_file small 5000
make_file foreign 20000000
for file in small foreign; do
  sum=$(cksum <$file)
  refuses 1 "$file: " --volume $file
  assert_equal "$sum" "$(cksum <$file)"
done
assert_contains "$stderr" 'neither blank nor a MEMFiS store'
echo precious >run/nbd.sock
refuses 1 'nbd.sock is in the way' --volume volume
assert_equal precious "$(cat run/nbd.sock)"
rm -r run

step "sizes, by one rule"
for size in 10G=10737418240 10g=10737418240 10GiB=10737418240 \
  '10 GB=10000003072' 1.5G=1610612736; do
  start_memfisd --volume sized --size "${size%=*}"
  assert_equal "${size#*=}" "$(stat -c %s sized)"
  stop_store
  rm sized
done

step "the run folder is private, and has one memfisd"
start_store
assert_equal "700 600 600 600" \
  "$(stat -c %a run run/control.sock run/nbd.sock volume | xargs)"
read -r _ _ _ soft hard _ < <(grep 'open files' "/proc/$store_pid/limits")
assert_equal "$hard" "$soft"
memfisctl put small small
refuses 1 'run folder .* in use' --volume other
refuses 1 'volume is in use' --volume volume --dir second
refuses 1 'in use by another memfisd' --nbd "$(nbd_uri run/nbd.sock)" --dir second
[[ ! -e other ]] || fail "the second memfisd made a volume"
holds small

step "each way to stop saves the tables and clears up"
for signal in TERM INT HUP; do
  nbdkit=$(nbdkit_pid)
  memfisctl put - last <<<$signal
  if [[ $signal == HUP && -n $(trap -p HUP) ]]; then signal=TERM; fi
  kill -$signal "$store_pid"
  wait "$store_pid"
  has_exited "$nbdkit" || fail "nbdkit outlived memfisd"
  assert_equal "" "$(ls -A run)"
  start_store --durability shutdown
done
assert_equal HUP "$(memfisctl get last)"
memfisctl stop
memfisctl check volume
wait "$store_pid"

step "nbdkit dies with memfisd, and their sockets are no obstacle"
start_store
kill_store
[[ -S run/control.sock && -S run/nbd.sock ]] || fail "no stale sockets"
memfisd --volume volume 2>>"$store_log" &
store_pid=$!
wait_until memfisctl stat small &>/dev/null
stop_store

step "--group opens the sockets"
start_store --group "$(id -g)"
assert_equal "710 660 660" "$(stat -c %a run run/control.sock run/nbd.sock | xargs)"
stop_store

step "awkward names, and parameters that reach nbdkit"
MEMFIS_DIR="$work/a b/c&d=%41#?"
start_memfisd --volume '-a=b c' --size 32M --classes 2K,64K --timing paper \
  --clock virtual --filter log --nbdkit-arg "logfile=$work/nbd.log"
memfisctl put small small
holds small
assert_contains "$(memfisctl df --json | tr -d ' \n')" '"block_size":2048'
stop_store
grep -q Flush nbd.log
MEMFIS_DIR=$work/run

step "a service manager is told"
/usr/bin/python3 - <<'END'
import os, socket, subprocess
manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
manager.bind("notify")
manager.settimeout(60)
with subprocess.Popen(["memfisd", "--volume", "volume"],
                      env=dict(os.environ, NOTIFY_SOCKET="notify")) as daemon:
    try:
        assert manager.recv(100) == b"READY=1"
        assert os.path.exists("run/control.sock")
    finally:
        daemon.terminate()
    assert manager.recv(100) == b"STOPPING=1"
assert daemon.returncode == 0
END

step "any NBD server will do, if it can write and flush"
uri=$(nbd_uri "$work/server.sock")
refuses 1 'cannot connect .*No such file' --nbd "$uri"
refuses 1 'cannot connect to nonsense' --nbd nonsense
start_nbdkit read-only.sock -r memory 32M
refuses 1 'is read-only' --nbd "$(nbd_uri read-only.sock)"
start_nbdkit no-flush.sock eval get_size='echo 32M' pread='exit 1' pwrite='exit 1'
refuses 1 'cannot flush' --nbd "$(nbd_uri no-flush.sock)"
start_nbdkit server.sock memory 32M
start_memfisd --nbd "$uri"
memfisctl put small small
refuses 1 'in use by another memfisd' --dir second --nbd "$(nbd_uri ./server.sock)"
stop_store
start_memfisd --nbd "$uri"
holds small
stop_store
kill -STOP "$server_pid"
wait_until has_stopped "$server_pid"
refuses 1 'does not answer' --nbd "$uri" --timeout 0.2
