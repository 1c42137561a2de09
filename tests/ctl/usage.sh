#!/bin/bash
# Help, wrong usage, the manual and the completion.  None of it needs a store.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

[[ $(memfisctl --version) =~ ^memfisctl\ [0-9]+\.[0-9]+ ]]

step "every command has help with an example, and is in the manual"
manual=$(sed 's/\\f[BIP]//g; s/\\-/-/g; s/^\.B //' "$top_srcdir/docs/man/memfisctl.1")
mapfile -t commands < <(memfisctl --help |
  sed -nE '/^Options/q; s/^  ([a-z-]+( [a-z]+)?)  .*/\1/p')
((${#commands[@]} > 30))
for command in "${commands[@]}"; do
  help=$(memfisctl "$command" --help)
  assert_contains "${help#*Examples:}" "memfisctl $command"
  assert_contains "$manual" $'\n'"$command"
  while read -r option; do
    assert_contains "$manual" "$option"
  done < <(sed -nE 's/^  (-., |    )(--[a-z-]+).*/\2/p' <<<"$help")
done
assert_contains "$(memfisctl disk --help)" 'disk list'
assert_equal "$(memfisctl put -h)" "$(memfisctl help put)"

step "wrong usage"
refuses 2 'no command'
refuses 2 "unknown command 'frob'" frob
refuses 2 'one of its commands' disk frob
refuses 2 'usage: memfisctl put LOCAL' put only-one
refuses 2 'takes no operands' df extra
refuses 2 'usage: memfisctl get PATH' get /a b c
refuses 2 'usage: memfisctl import DIR' import --tar a /b c
refuses 2 'unknown option --frob' ls --frob
refuses 2 'unknown option -z' ls -lz
refuses 2 '--offset needs a value' get /a --offset
refuses 2 'no report' --json rm /a
refuses 2 "'1,5G'.*(comma|point)" grow 1,5G
refuses 2 'not a mode' chmod 999 /a
refuses 2 'not a mode' chmod u+x, /a
refuses 2 'no user' chown no-such-user /a
refuses 2 'not a time' touch --mtime 2023-02-30 /a
refuses 2 'outside the years' touch --mtime 9999-01-01 /a
refuses 2 'not a version' rm --if-version 0 /a
refuses 2 'exclude each other' mv -n --exchange /a /b
refuses 2 'multiple of 512' disk create /a 1000
refuses 2 'MAJOR and MINOR' mknod /a c
refuses 2 'needs --tar' import - /a
refuses 2 'not one of the steps' transact frob /a
refuses 2 'put takes LOCAL' transact rm /a put only-one
refuses 2 'only one step' transact put - /a put - /b
refuses 2 "needs 'if" transact check /a

# completes EXPECTED WORD...
completes() {
  COMP_WORDS=(memfisctl "${@:2}")
  COMP_CWORD=$(($# - 1))
  _memfisctl memfisctl || true
  assert_equal "$1" "${COMPREPLY[*]}"
}

step "completion"
# shellcheck source=/dev/null
source "$top_srcdir/tools/memfisctl/completion/memfisctl"
completes 'stat stats' sta
completes 'disk' --dir elsewhere dis
completes 'create show list' disk ''
completes '--exchange --exact' mv --ex
completes '' ls /
start_store
store '/folder/a b' x
store /folder/other x
completes '/folder/' ls -l /f
completes '/folder/a\ b' rm /folder/other '/folder/a\ '
completes '' put /f
completes '/folder/' put --mode 600 local /f
completes 'folder/other' xattr get folder/o
stop_store
