#!/bin/bash
# How much of a volume holds user bytes, fresh and aged.
source "${top_srcdir:?}/tests/bench/report.sh"

bench space --size 1G --works mix,125k,tree,1000
holds "cell(\"fill\"; \"fresh\"; \"Table 1's mix\") >= 90"
holds 'cell("fill"; "fresh"; "125 KiB files") >= 85'
holds 'cell("fill"; "fresh"; "a real tree") >= 85'
holds 'cell("fill"; "fresh"; "1,000-byte files") >= 80'

bench space --size 256M --works churn,shift
holds '.tables.fill.rows.aged | length == 2 and all(.median >= 85)'
holds '.tables.accesses.rows | length == 2 and
  all(.aged.median <= 1.25 * .fresh.median)'
