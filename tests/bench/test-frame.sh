#!/bin/bash
# Usage, text output, and what is left after a failure or a signal.
source "${top_srcdir:?}/tests/bench/report.sh"

step 'help'
for command in $(memfis-bench --help | sed -n '/^Commands/,/^$/s/^  \([a-z0-9]*\).*/\1/p'); do
  assert_contains "$(memfis-bench "$command" --help)" "memfis-bench $command"
  grep -qx ".SS $command" "$top_srcdir/docs/man/memfis-bench.1" ||
    fail "the man page lacks $command"
done
assert_contains "$(memfis-bench --version)" 'memfis-bench '

step 'wrong usage'
export TMPDIR=$PWD/scratch
assert_fails 2 'which benchmark' memfis-bench
assert_fails 2 'no command "a\\x1b"' memfis-bench $'a\e'
assert_fails 2 'no option "--file"' memfis-bench files --file 1
assert_fails 2 'needs a value' memfis-bench files --files
assert_fails 2 'takes no value' memfis-bench files --json=1
for count in 0 -1 1.5 9999M ''; do
  assert_fails 2 'not a whole number' memfis-bench files --files "$count"
done
assert_fails 2 '"ge" is not one of' memfis-bench files --works put,ge
assert_fails 2 '--sizes' memfis-bench files --sizes 4K,large
assert_fails 1 'cannot make a folder in missing' \
  memfis-bench files --scratch missing

step 'text'
text=$(memfis-bench files --gentle --files=10 --works=stat --rounds=2)
grep -Eq '^\| stat \| [0-9.kM]+ ~[0-9]+% +\| .* \([0-9.e-]+x\) \|$' <<<"$text" ||
  fail "no row for stat in: $text"

step "a child's failure shows its words"
assert_fails 1 'memfisd ended before it was ready' \
  memfis-bench space --size 1M --works 125k
assert_contains "${stderr:?}" 'memfisd: '
assert_equal '' "$(ls -A scratch)"

descendants() {
  local pid
  for pid in $(children_of "$1"); do
    echo "$pid"
    descendants "$pid"
  done
}

is_serving() {
  compgen -G 'scratch/*/run*/control.sock' >/dev/null
}

for victim in janitor worker; do
  step "a signal to the $victim leaves nothing"
  memfis-bench background --files 10 --works idle --milliseconds 600k &
  janitor=$!
  wait_until is_serving
  mapfile -t family < <(descendants "$janitor")
  status=0
  if [[ $victim == janitor ]]; then
    kill -TERM "$janitor"
    wait "$janitor" || status=$?
    assert_equal 143 "$status"
  else
    kill -KILL "${family[0]}"
    wait "$janitor" || status=$?
    assert_equal 1 "$status"
  fi
  for pid in "${family[@]}"; do has_exited "$pid" || fail "$pid still runs"; done
  assert_equal '' "$(ls -A scratch)"
done
