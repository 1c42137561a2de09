# shellcheck shell=bash
# A write load whose synced files are known, for scripts that use tests/lib.sh.

mkdir corpus
for size in $(seq 1 40); do
  head -c $((size * size * 97)) /dev/urandom >"corpus/$size"
done
touch synced
loads=0

write_rounds() { # PREFIX
  local round
  for ((round = 1; ; round++)); do
    memfisctl import corpus "$1-$round" && memfisctl sync || return 0
    echo "$1-$round" >>synced
    sleep 0.05 # Or a fast machine would fill the volume.
  done
}

has_synced() { # ROUNDS
  (($(wc -l <synced) >= $1))
}

wait_for_more_rounds() {
  wait_until has_synced $(($(wc -l <synced) + 3))
}

# Writes to the store of $MEMFIS_DIR, until that fails or stop_load is called.
start_load() {
  loads=$((loads + 1))
  write_rounds "load$loads" >>load.log 2>&1 &
  load_pid=$!
  wait_for_more_rounds
}

stop_load() {
  kill "$load_pid" 2>/dev/null || true
  wait "$load_pid" || true
}

assert_synced_files_intact() {
  local round
  rm -rf copy
  for round in $(<synced); do
    memfisctl export "$round" copy
    diff -r corpus copy
    rm -r copy
  done
  memfisctl scrub
}

# start_standby RUN_DIR ARGUMENT...: sets $standby_pid.
start_standby() {
  standby_dir=$1
  shift
  : >standby.log
  memfisd --standby --dir "$standby_dir" "$@" >>standby.log 2>&1 &
  standby_pid=$!
  wait_until grep -q 'standing by' standby.log
}

# Waits until the standby serves, and makes it the store of tests/lib.sh.
# shellcheck disable=SC2034,SC2154
await_takeover() {
  export MEMFIS_DIR=$standby_dir
  store_pid=$standby_pid
  cat "$store_log" >&2
  mv standby.log "$store_log"
  wait_until grep -q serving "$store_log"
}
