#!/bin/bash
# kill -9 and I/O errors under load.  A long run takes KILL_ROUNDS=200.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

seed=10
for path in io_uring threads NBD; do
  step "kill -9 of memfisd, of nbdkit and of both, with $path"
  VOLUME_PATH=$path "$top_builddir/tests/crash/load" kill "${KILL_ROUNDS:-12}" \
    $((seed++))
  rm volume
done

step "nbdkit's error filter"
"$top_builddir/tests/crash/load" errors "${ERROR_ROUNDS:-6}" 2
