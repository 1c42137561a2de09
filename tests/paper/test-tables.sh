#!/bin/bash
# Tables 2 and 3.  The clock is virtual, so no figure depends on this machine.
source "${top_srcdir:?}/tests/bench/report.sh"

bench paper --works best,worst,requests --svg paper.svg
grep -q 'worst large read after deletes' paper.svg
has_shape total 12 'in the paper,paper profile,default profile,with its journal'
has_shape 'worst small read' 7 \
  'in the paper,paper profile,default profile,with its journal'

# each_case PATTERN FILTER: FILTER holds for all the cases whose name matches.
each_case() {
  holds "[.tables.total.rows | to_entries[] | select(.key | test(\"$1\")) |
    .value | map_values(.median)] | length > 0 and all($2)"
}

step 'the paper profile is within 6% of the paper'
each_case '^(?!best small read)' \
  '.["paper profile"] / .["in the paper"] | . > 0.94 and . < 1.06'

step 'but for the best small read, which passes 1,000 blocks of 4 KiB'
each_case 'best small read' '.["paper profile"] | . > 0.41 and . < 0.44'

step 'the default profile is ten times faster at worst, and as fast at best'
each_case '^worst' '.["with its journal"] * 10 <= .["in the paper"]'
each_case '^worst' '.["with its journal"] * 10 <= .["paper profile"]'
each_case '^best (?!small write)' \
  '.["default profile"] <= 1.1 * .["in the paper"]'
# Commits follow the real clock, and each one takes the head from the data once.
holds 'cell("best small write"; "transfers, s"; "default profile") < 0.105'
holds 'cell("best small write"; "seeks, s"; "default profile") * 2 <=
  cell("best small write"; "seeks, s"; "with its journal") + 1e-6'
each_case 'write' '.["with its journal"] > .["default profile"]'

step 'device requests'
holds '[cell("requests"; "create", "open"; "paper profile", "default profile")]
  == [0, 0, 0, 0]'
holds 'cell("requests"; "three writes"; "paper profile") == 3'
holds 'cell("requests"; "three cold reads"; "paper profile", "default profile")
  == 1'
