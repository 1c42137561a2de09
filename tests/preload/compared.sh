# shellcheck shell=bash
# tests/mount/mounted.sh, for tests that take a plain folder as the model.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
mkdir plain
comparisons=0

# run_in FOLDER COMMAND...: prints its output, its status and the tree left.
run_in() {
  local folder=$1 status=0
  shift
  mkdir "$folder"
  (cd "$folder" && "$@") 2>&1 || status=$?
  echo "status $status"
  /usr/bin/python3 "$top_srcdir/tests/ctl/manifest.py" "$folder" times
}

# compare COMMAND...: it succeeds, and does the same in a plain folder, on the
# mount, and under "memfisctl run".
compare() {
  local name=$((++comparisons))
  step "$*"
  run_in "$work/plain/$name" "$@" >expected
  grep -qx 'status 0' expected || fail "on a plain folder: $(tail -n 40 expected)"
  run_in "$mnt/mount-$name" "$@" >on-mount
  diff -a expected on-mount >&2 || fail "the mount differs"
  run_in "$mnt/run-$name" memfisctl run -- "$@" >under-run
  diff -a expected under-run >&2 || fail "run differs"
}
