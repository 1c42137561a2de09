# shellcheck shell=bash
# What the tests of memfisctl share.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"

at_exit "chmod -R u+rwX ${work@Q}"

# shellcheck disable=SC2034
odd_names=('%test.txt' 'a+b' 'a b' '100%25' 'x#y' 'x?y' '-rf' $'\xc3\xa9' $'e\xcc\x81'
  $'new\nline' $'latin\xe9' $'\e[31mred' 'back\slash')

# store PATH TEXT
store() {
  printf %s "$2" | memfisctl put -- - "$1"
}

# assert_holds PATH TEXT
assert_holds() {
  local content
  content=$(memfisctl get -- "$1")
  assert_equal "$2" "$content"
}

assert_missing() {
  assert_fails 1 'No such file' memfisctl stat -- "$1"
}

# field NAME PATH
field() {
  memfisctl stat --field "$1" -- "$2"
}

# assert_json FILTER COMMAND...: the jq FILTER is true of COMMAND's output.
assert_json() {
  local output
  output=$("${@:2}")
  jq -e "$1" <<<"$output" >/dev/null || fail "not $1: $output"
}

# refuses STATUS PATTERN ARGUMENT...: memfisctl fails with exactly one line.
refuses() {
  assert_fails "$1" "^memfisctl: .*($2)" memfisctl "${@:3}"
  [[ $stderr != *$'\n'* ]] || fail "more than one line: $stderr"
}

manifest() {
  /usr/bin/python3 -B "$top_srcdir/tests/ctl/manifest.py" "$@"
}

# assert_same_tree DIR DIR [OMIT...]: see manifest.py.
assert_same_tree() {
  manifest "$1" "${@:3}" >"$work/expected"
  manifest "$2" "${@:3}" >"$work/actual"
  [[ -s $work/expected ]] || fail "$1 is empty"
  diff "$work/expected" "$work/actual" | head -n 20 >&2 || fail "$1 and $2 differ"
}

# random_file FILE BYTES: the same bytes for the same name.
random_file() {
  /usr/bin/python3 -c 'import random, sys
open(sys.argv[1], "wb").write(random.Random(sys.argv[1]).randbytes(int(sys.argv[2])))' "$@"
}

# assert_sparse FILE: it takes less than a mebibyte.
assert_sparse() {
  (($(stat -c %b "$1") < 2048)) || fail "$1 has lost its holes"
}

# make_tree DIR: one of everything.
make_tree() (
  local name long
  mkdir -p "$1"/{names,empty,read-only/inner}
  cd "$1"
  for name in "${odd_names[@]}"; do echo "$name" >"names/$name"; done
  printf -v long '%0200d' 0
  mkdir -p "$long/$long"
  echo deep >"$long/$long/$long"
  : >nothing
  random_file large 2500000
  head -c 1048576 large >one-chunk
  echo data | dd of=sparse bs=1M seek=3 status=none
  echo more | dd of=sparse bs=1M seek=6 status=none
  truncate -s 9M sparse
  truncate -s 2M only-a-hole
  echo linked >first
  ln first names/second
  ln large large-again
  ln -s first symlink
  ln -s /no/such/file dangling
  ln -s "$long/$long/$long" long-symlink
  mkfifo fifo
  echo secret >read-only/inner/file
  setfattr -n user.colour -v blue first empty read-only read-only/inner/file
  setfattr -n 'user.100% é' -v 0x00ff00 large
  setfattr -n user.empty nothing
  if ((EUID == 0)); then
    mknod null c 1 3
    chown -h 1234:5678 one-chunk symlink empty
  fi
  chmod 4751 one-chunk
  chmod 1777 empty
  chmod 444 read-only/inner/file
  chmod 555 read-only/inner read-only
  touch -h -d '2001-02-03 04:05:06.789012345' first symlink names read-only/inner
)

# assert_round_trip DIR: across a stop and a start.
assert_round_trip() {
  local omit=()
  ((EUID == 0)) || omit=(owners)
  start_store
  memfisctl import "$1" /tree
  memfisctl stop
  wait "$store_pid"
  memfisctl check volume
  start_store
  memfisctl export /tree copy
  assert_same_tree "$1" copy "${omit[@]}"
  stop_store
}

# on_terminal COMMAND...: prints what COMMAND shows on a terminal.
on_terminal() {
  SHELL=/bin/bash script -qec "${*@Q}" /dev/null </dev/null
}
