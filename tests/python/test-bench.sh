#!/bin/bash
# The benchmark runs, reports every side, and leaves nothing behind.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

benchmark() {
  PYTHONPATH=$top_builddir/python /usr/bin/python3 -B \
    "$top_srcdir/tools/python/bench/compare.py" --dir "$work" "$@"
}

report=$(benchmark --gentle --files 300 --size 20 --cache 16M --rounds 1)
echo "$report"
assert_contains "$report" "Warm get, 300 files of 20 KiB"
assert_contains "$report" "Cold epoch, 300 files of 20 KiB"
assert_equal 4 "$(grep -c 'memfis is [0-9.]* times that' <<<"$report")"

assert_fails 2 'at least 1' benchmark --files 0
assert_fails 1 'cache' benchmark --cache plenty
assert_equal "" "$(ls "$work")"
