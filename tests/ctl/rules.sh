#!/bin/bash
# Quotas and expiry from the command line, over HTTP, and for disks and ccache.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

serve() {
  start_store --http 127.0.0.1:0
  url=$(<"$MEMFIS_DIR/http.url")
  url=${url%/}
}

http() {
  curl -s --noproxy '*' -o reply -w '%{http_code}' "$@"
}

is_missing() {
  ! memfisctl stat "$1" &>/dev/null
}

step "wrong usage"
refuses 2 'needs --bytes' quota set /a --evict
refuses 2 'not a number of files' quota set /a --files -1
refuses 2 'needs --after' expire set /a
refuses 2 'unit' expire set /a --after 7
refuses 2 '1s' expire set /a --after 0s

serve
store /home/ann/note 12345
refuses 1 'Not a directory' quota set /home/ann/note --files 1
refuses 1 'has no quota' quota remove /home
refuses 1 'has no expiry' expire remove /home
assert_equal 'No folder has a quota.' "$(memfisctl quota list)"

step "nested quotas"
memfisctl quota set /home --files 4
memfisctl quota set /home/ann --bytes 3M
random_file two 2097152
memfisctl put two /home/ann/two
memfisctl put two /home/ann/two
refuses 1 'quota on bytes' put two /home/ann/again
refuses 1 'quota on bytes' cp /home/ann/two /home/ann/again
refuses 1 'quota on bytes' disk create /home/ann/disk 1G
refuses 1 'quota on files' put /dev/null /home/new/folder
assert_missing /home/new
refuses 1 'must be removed first' rm -r /home
assert_holds /home/ann/note 12345
assert_contains "$(memfisctl quota list)" '3.0 MiB'

step "HTTP and WebDAV"
assert_equal 507 "$(http -T two "$url/home/ann/again")"
assert_contains "$(<reply)" quota
assert_equal 507 "$(http -T - "$url/home/ann/again" <two)"
assert_equal 204 "$(http -T - "$url/home/ann/two" <two)"
assert_equal 507 "$(http -X COPY -H "Destination: $url/home/ann/again" "$url/home/ann/two")"
assert_equal 207 "$(http -X PROPFIND -H 'Depth: 0' "$url/home/ann/" --data \
  '<propfind xmlns="DAV:"><prop><quota-used-bytes/><quota-available-bytes/></prop></propfind>')"
assert_contains "$(<reply)" 'quota-used-bytes>2097157<'
assert_contains "$(<reply)" 'quota-available-bytes>1048571<'

step "a disk can be filled, since its holes were counted"
memfisctl quota set /home/ann --bytes 4194309
disk=$(memfisctl disk create -q /home/ann/disk 2M)
nbdcopy two "$disk"
assert_equal 200 "$(http "$url/.memfis/metrics")"
assert_contains "$(<reply)" $'\nmemfis_tight_quotas 2\n'

step "rules and their accounts survive a crash, and a salvage shows them"
memfisctl mkdir /tmp
memfisctl --sync expire set /tmp --after 1h30m --prune
rules=$(memfisctl quota list --json && memfisctl expire list)
kill_store
memfisctl check volume
start_store --salvage
assert_equal "$rules" "$(memfisctl quota list --json && memfisctl expire list)"
stop_store
serve
assert_equal "$rules" "$(memfisctl quota list --json && memfisctl expire list)"
assert_json '.[] | select(.path == "/home/ann") | .bytes == 4194309 and .file_limit == null' \
  memfisctl quota list --json
assert_json '. == [{path: "/home", bytes: 4194309, files: 4, held_bytes: 0}]' memfisctl du --json /home

step "expiry"
store /tmp/deep/old x
store /tmp/new x
memfisctl touch --mtime 2001-01-01 /tmp/deep/old
wait_until is_missing /tmp/deep
assert_holds /tmp/new x
memfisctl expire remove /tmp
assert_json '. == []' memfisctl expire list --json

step "ccache needs no cleaner, and keeps what it uses"
memfisctl mkdir /ccache
memfisctl quota set /ccache --files 12 --evict
export CCACHE_DIR=$work/ccache CCACHE_REMOTE_ONLY=1 CCACHE_REMOTE_STORAGE="$url/ccache|layout=flat"
unset CCACHE_DISABLE

# compile NUMBER: prints whether the store had it.
compile() {
  echo "int number (void) { return $1; }" >"$1.c"
  touch -d yesterday "$1.c"
  ccache --zero-stats >/dev/null
  ccache gcc -c "$1.c"
  ccache --print-stats | awk '$1 == "remote_storage_error" && $2 { print "error" }
    $1 == "cache_miss" { print $2 ? "miss" : "hit" }'
}

assert_equal miss "$(compile 0)"
for number in {1..10}; do
  assert_equal miss "$(compile "$number")"
  assert_equal hit "$(compile 0)"
done
assert_equal hit "$(compile 10)"
assert_equal miss "$(compile 1)"
assert_json '.[0].files == 12' memfisctl du --json /ccache
stop_store
