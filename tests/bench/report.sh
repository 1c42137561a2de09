# shellcheck shell=bash
# Runs memfis-bench in a test, and looks into its report.

source "${top_srcdir:?}/tests/lib.sh"
mkdir scratch

# bench COMMAND OPTION...: leaves the report in report.json, and nothing else.
bench() {
  step "memfis-bench $*"
  memfis-bench "$1" --gentle --scratch scratch --rounds 1 --json "${@:2}" \
    >report.json
  assert_equal '' "$(ls -A scratch)"
}

# holds FILTER: the jq FILTER is true of the report.  In it, cell(TABLE; ROW;
# COLUMN) is a median, which must exist.
holds() {
  jq -e 'def cell(t; r; c): .tables[t].rows[r][c].median // error("no cell");'"
    $1" report.json >/dev/null || fail "not true: $1: $(jq -c . report.json)"
}

# has_shape TABLE ROWS COLUMNS: the table has that many rows, each with a
# positive figure in exactly these comma-separated columns.
has_shape() {
  holds ".tables[\"$1\"].rows | length == $2 and
    all((keys_unsorted | join(\",\")) == \"$3\" and all(.median > 0))"
}
