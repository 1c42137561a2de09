#!/bin/bash
# memfis-bench nbd, and so each installed fio job, runs to its end.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

memfis-bench nbd --size 4M --milliseconds 20 --rounds 1 --depths 2 \
  --peers file-1,qemu-nbd --gentle --scratch "$work" --json >report
assert_equal 18 "$(jq '[.tables.rate.rows[][] | select(.median > 0)] | length' report)"

for job in "$top_srcdir"/plugin/fio/*.fio; do
  fio --parse-only --ioengine=libaio --filename=report "$job"
done
assert_fails 2 "whole number of MiB" memfis-bench nbd --size 1000
