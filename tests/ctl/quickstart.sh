#!/bin/bash
# tools/quickstart, on the programs that are built already.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

quickstart=("$top_srcdir/tools/quickstart" --programs "$top_builddir")
make_tree 'a tree'
mkdir tmp
export TMPDIR=$work/tmp

assert_fails 2 'unknown option' "${quickstart[@]}" --frob
assert_fails 1 'not a folder' "${quickstart[@]}" missing
assert_fails 1 'would be inside' "${quickstart[@]}" "$work"

step "without a terminal it ends by itself"
output=$("${quickstart[@]}" 'a tree' </dev/null)
[[ $output == *files/s*'Round trip verified'* ]] || fail "$output"
assert_equal '' "$(ls -A tmp)"

step "it notices a copy that differs"
mkdir faulty
ln -s "$top_builddir/memfisd" faulty
cat >faulty/memfisctl <<END
#!/bin/bash
${top_builddir@Q}/memfisctl "\$@" || exit
[[ \$1 != export ]] || echo wrong >"\$3/first"
END
chmod +x faulty/memfisctl
assert_fails 1 'the copy differs' "${quickstart[@]}" --programs faulty 'a tree'

step "on a terminal it serves until Ctrl-C, and what it suggests works"
mkfifo keyboard
exec 3<>keyboard
SHELL=/bin/bash env --default-signal=INT \
  script -qefc "exec ${quickstart[*]@Q} 'a tree'" /dev/null <keyboard >screen &
wait_until grep -q Ctrl-C screen
tr -d '\r' <screen | sed -n '/^  export/,/^$/p' >suggestions
output=$(bash -e suggestions)
[[ $output == *one-chunk*Waste*nbd-client* ]] || fail "$output"
printf '\003' >&3
wait $!
assert_equal '' "$(ls -A tmp)"
