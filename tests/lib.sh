# shellcheck shell=bash
# Shared by the shell tests:  source "${top_srcdir:?}/tests/lib.sh"
#
# A test runs in a new folder, $work, with the built programs on its PATH and
# MEMFIS_DIR set to $work/run.  On exit, its hooks run, the processes that it
# started are ended, and the folder is removed.

set -euo pipefail

: "${top_builddir:?run this through make check}"
export PATH="$top_builddir:$PATH:/usr/sbin:/sbin" LC_ALL=C.UTF-8
# shellcheck disable=SC2034
plugin=$top_builddir/.libs/nbdkit-memfis-plugin.so
work=$(mktemp -d "${TMPDIR:-/tmp}/memfis.XXXXXX")
export MEMFIS_DIR=$work/run
store_pid=
store_log=$work/memfisd.log
exit_hooks=()
cd "$work"

# at_exit COMMAND: runs the shell text COMMAND on exit, the latest first.
at_exit() {
  exit_hooks=("$1" "${exit_hooks[@]}")
}

clean_up() {
  local status=$? hook pid
  set +e
  trap - ERR
  for hook in "${exit_hooks[@]}"; do eval "$hook"; done
  for pid in $(jobs -p); do
    kill -TERM "$pid" && kill -CONT "$pid"
    timeout 20 tail -s 0.02 --pid="$pid" -f /dev/null || kill -KILL "$pid"
  done 2>/dev/null
  wait 2>/dev/null
  if ((status != 0)) && [[ -s $store_log ]]; then
    echo "--- memfisd's log" >&2
    tail -n 100 "$store_log" >&2
  fi
  cd / && rm -rf --one-file-system "$work"
  exit "$status"
}
trap clean_up EXIT
trap 'exit 143' TERM INT
trap 'echo "FAIL: ${BASH_SOURCE[0]}:$LINENO: $BASH_COMMAND" >&2' ERR

fail() {
  echo "FAIL: ${BASH_SOURCE[-1]}:${BASH_LINENO[-2]}: $*" >&2
  exit 1
}

# step TEXT: marks the place in the test's log.
step() {
  echo "--- $*" >&2
}

# assert_equal EXPECTED ACTUAL
assert_equal() {
  [[ $1 == "$2" ]] || fail "expected '$1', got '$2'"
}

# assert_contains TEXT PART
assert_contains() {
  [[ $1 == *"$2"* ]] || fail "expected '$2' in '$1'"
}

# assert_fails STATUS PATTERN COMMAND...: COMMAND exits with STATUS, and its
# standard error matches the extended regular expression PATTERN.  That text is
# left in $stderr.
assert_fails() {
  local expected=$1 pattern=$2 status=0
  shift 2
  stderr=$("$@" 2>&1 >/dev/null) || status=$?
  ((status == expected)) || fail "$*: status $status, not $expected: $stderr"
  grep -Eq -- "$pattern" <<<"$stderr" || fail "$*: no '$pattern' in '$stderr'"
}

# wait_until COMMAND...: polls for a minute at most.
wait_until() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < deadline)) || fail "timed out waiting for: $*"
    sleep 0.01
  done
}

# has_exited PID: also true of a zombie.
has_exited() {
  ! grep -qs '^State:.[^Z]' "/proc/$1/status"
}

# has_stopped PID: its threads stop one by one, and may serve until then.
has_stopped() {
  ! grep -qs '^State:.[^T]' "/proc/$1"/task/*/status
}

store_is_ready() {
  [[ -S $MEMFIS_DIR/control.sock ]] && return
  has_exited "$store_pid" && fail "memfisd exited as it started"
  return 1
}

# start_memfisd ARGUMENT...: starts memfisd with exactly these arguments, sets
# $store_pid, and waits until it serves.  Its messages go to $store_log.
start_memfisd() {
  rm -f "$MEMFIS_DIR/control.sock"
  memfisd "$@" >>"$store_log" 2>&1 &
  store_pid=$!
  wait_until store_is_ready
}

# start_store [ARGUMENT...]: the same on $work/volume, which is made with
# $volume_size (256M) if it is new.
start_store() {
  local size=()
  [[ -e $work/volume ]] || size=(--size "${volume_size:-256M}")
  start_memfisd --volume "$work/volume" "${size[@]}" "$@"
}

# stop_store: a clean stop, which must succeed.
stop_store() {
  kill -TERM "$store_pid"
  wait "$store_pid" || fail "memfisd stopped with status $?"
}

# free_port: a TCP port of 127.0.0.1 that nobody has now.
free_port() {
  /usr/bin/python3 -c 'import socket
print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

# children_of PID
children_of() {
  cat "/proc/$1"/task/*/children 2>/dev/null || true
}

# nbdkit_pid: the nbdkit that holds the running store's volume.
nbdkit_pid() {
  local pid
  for pid in $(children_of "$store_pid"); do
    grep -qsz '^volume=' "/proc/$pid/cmdline" && echo "$pid" && return
  done
  return 1
}

# kill_store: kill -9, and waits until memfisd and its nbdkit are gone.
kill_store() {
  local pid children
  children=$(children_of "$store_pid")
  kill -KILL "$store_pid"
  wait "$store_pid" 2>/dev/null || true
  for pid in $children; do wait_until has_exited "$pid"; done
}

# start_nbdkit SOCKET ARGUMENT...: starts a server of the test's own, sets
# $server_pid, and waits until it listens.  Its URI is $(nbd_uri SOCKET).
start_nbdkit() {
  local socket=$1
  shift
  rm -f "$socket" "$socket.pid"
  nbdkit --exit-with-parent -U "$socket" -P "$socket.pid" "$@" &
  # shellcheck disable=SC2034
  server_pid=$!
  wait_until test -s "$socket.pid"
}

# nbd_uri SOCKET [EXPORT]
nbd_uri() {
  echo "nbd+unix:///${2-}?socket=$1"
}
