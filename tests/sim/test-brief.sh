#!/bin/bash
# A few seeds of the simulation, and proof that a seed always runs the same way.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

simulate=$top_builddir/tests/sim/simulate
first=$("$simulate" 1 600)
assert_equal "$first" "$("$simulate" 1 600)"
[[ $first != *" 0 feeds"* ]] || fail "no feed was checked: $first"

step "a device that ignores flushes is noticed"
assert_fails 1 'seed [0-9]+' env SIMULATE_NO_FLUSH=1 "$simulate" 1 600
