#!/bin/bash
# Power cuts.  A long run takes POWER_CUT_IMAGES=10000; each 150 images or so
# come from a workload of their own, starting with POWER_CUT_SEED.
if (($(df --output=avail /dev/shm | tail -n 1) > 1000000)); then
  TMPDIR=/dev/shm
fi
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

paths=(NBD io_uring threads)
images=${POWER_CUT_IMAGES:-450}
seed=${POWER_CUT_SEED:-1}
export ASAN_OPTIONS=${ASAN_OPTIONS-}:verify_asan_link_order=0

power_cut() {
  "$top_builddir/tests/crash/power-cut" \
    "$top_builddir/tests/crash/.libs/recorder.so" "$@"
}

for ((; images > 0; images -= count, seed++)); do
  durability=async count=$((images < 150 ? images : 150))
  ((seed % 4 != 2)) || durability=sync
  path=${paths[seed % 3]}
  step "seed $seed, --durability $durability, with $path"
  VOLUME_PATH=$path power_cut "$seed" $((count < 100 ? 100 : count)) $durability
done

step "the harness notices a commit that does not flush its data first"
assert_fails 1 'do not match|does not match|checksum|damaged|no step from' \
  power_cut 1 2000 async before-frames
step "and one that does not flush its frames"
assert_fails 1 'damaged|no step from' power_cut 1 2000 async after-frames
