#!/bin/bash
# memfis-bench http, at a small size: both sides answer every request.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

memfis-bench http --files 1500 --rounds 1 --gentle --scratch "$work" --json >report.json
assert_equal 12 "$(jq '[.tables["rate", "cpu"].rows[][] | select(.median > 0)] | length' report.json)"
