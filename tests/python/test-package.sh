#!/bin/bash
# Runs pytest on this folder, with the package as it was built.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

export PYTHONPATH=$top_builddir/python PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
# ASan must be loaded before Python, which frees little as it exits.
asan=$(ldd "$PYTHONPATH/memfis/_native.abi3.so" | awk '/libasan/ { print $3 }')
export MEMFISD_ASAN_OPTIONS=${ASAN_OPTIONS-}
LD_PRELOAD=$asan \
  ASAN_OPTIONS=$MEMFISD_ASAN_OPTIONS:detect_leaks=0:allocator_may_return_null=1:log_path=stderr \
  /usr/bin/python3 -B -m pytest -q -p no:cacheprovider -W error --durations=5 \
  --basetemp="$work/tests" "$top_srcdir/tests/python" "$@"
