#!/bin/bash
# A short seeded run of each libFuzzer target.  For a long one, set
# FUZZ_SECONDS=600, and FUZZ_TARGETS to choose among them.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

gzip -dc "$top_srcdir/tests/daemon/format-1.img.gz" >volume
/usr/bin/python3 "$top_srcdir/tests/fuzz/seeds.py" volume

for target in ${FUZZ_TARGETS:-superblock checkpoint log control image s3}; do
  step "$target"
  length=(-runs=1000)
  [[ $target != superblock ]] || length=(-runs=100000 -max_len=1024)
  [[ $target != s3 ]] || length=(-runs=50000)
  [[ $target != image ]] || length=(-runs=20000 -max_len=448 -len_control=0)
  [[ $target != checkpoint && $target != log ]] || length=(-runs=150)
  [[ ! -v FUZZ_SECONDS ]] || length+=(-runs=-1 "-max_total_time=$FUZZ_SECONDS")
  mkdir -p "seeds/$target"
  "$top_builddir/tests/fuzz/fuzz-$target" -seed="${FUZZ_SEED:-1}" -timeout=120 \
    -max_len=8000 "${length[@]}" -artifact_prefix="$top_builddir/tests/fuzz/" \
    "seeds/$target" 2>fuzz.log || {
    tail -n 80 fuzz.log
    fail "$target has a finding"
  }
  tail -n 2 fuzz.log
done
