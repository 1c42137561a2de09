#!/bin/bash
# The mount's benchmarks run on every side.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

bench() {
  memfis-bench "$@" --rounds 1 --gentle --scratch "$work"
}

report=$(bench mount --files 600)
for word in memfis folder bindfs fuse2fs put stat get unlink; do
  assert_contains "$report" "$word"
done
[[ $report != *"not installed"* ]] || fail "a peer is missing: $report"

report=$(bench shared --creates 400 --appends 400)
for word in "one folder" "private folders" "atomic append" "retry loop"; do
  assert_contains "$report" "$word"
done

report=$(bench programs --files 200 --tree /usr/include/linux/netfilter)
for word in run mount folder "tar x" "git status" "geometric mean"; do
  assert_contains "$report" "$word"
done
