# shellcheck shell=bash
# What the tests of memfisd add to tests/lib.sh.

# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

# refuses STATUS PATTERN ARGUMENT...: memfisd exits with one line.
refuses() {
  assert_fails "$1" "^memfisd: .*($2)" timeout 60 memfisd "${@:3}"
  assert_equal 1 "$(wc -l <<<"$stderr")"
}

# make_file NAME BYTES: lines that name the file, so that grep finds its blocks.
make_file() {
  { seq -f "<$1 %.0f>" 100000000 || true; } | head -c "$2" >"$1"
}

# holds NAME...: the store has these local files, under the same names.
holds() {
  local name
  for name; do memfisctl get "$name" | cmp - "$name"; done
}

logged() {
  grep -Eq -- "$1" "$store_log"
}

# stop_failed_store: a stop after a device failure, which must not look clean.
stop_failed_store() {
  local status=0
  kill -TERM "$store_pid"
  wait "$store_pid" || status=$?
  assert_equal 1 $status
}

used_kib() {
  du -k "$1" | cut -f 1
}
