#!/bin/bash
# kill -9 and I/O errors under load.  A long run takes KILL_ROUNDS=200.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

step "kill -9 of memfisd, of nbdkit and of both"
"$top_builddir/tests/crash/load" kill "${KILL_ROUNDS:-21}" 1

step "nbdkit's error filter"
rm volume
"$top_builddir/tests/crash/load" errors "${ERROR_ROUNDS:-6}" 2
