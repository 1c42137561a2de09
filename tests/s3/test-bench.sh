#!/bin/bash
# The S3 benchmark runs, and checks what it gets.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

report=$(memfis-bench s3 --peers none --objects 2000 --large 2 --large-size 3M \
  --rounds 1 --gentle --scratch "$work")
for word in PUT GET listing "large PUT" "large GET" "as objects"; do
  assert_contains "$report" "$word"
done
