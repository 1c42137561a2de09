#!/bin/bash
# The shared library exports exactly memfis.h, and the example works with it.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

declared=$(grep -oE '\bmemfis_[a-z_]+ \(' "$top_srcdir/engine/client/memfis.h" |
  tr -d ' (' | sort -u)
exported=$(nm -D --defined-only "$top_builddir/.libs/libmemfis.so" |
  awk '$2 != "A" { sub(/@.*/, "", $3); print $3 }' | sort)
assert_equal "$declared" "$exported"

step "the manual names every call"
for name in $declared; do
  grep -qw "$name" "$top_srcdir/docs/man/libmemfis.3" || fail "no $name"
done

step "pkg-config"
assert_contains "$(pkg-config --libs "$top_builddir/engine/client/libmemfis.pc")" \
  -lmemfis

step "the example"
example=$top_builddir/tests/client/example
assert_fails 1 'memfisd is not running at .*control.sock' "$example"
start_store
assert_equal $'hello, world\nstored 1000 thumbnails' "$("$example")"
stop_store
