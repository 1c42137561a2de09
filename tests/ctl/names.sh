#!/bin/bash
# Commands on names and attributes.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

start_store

step "odd names are their own files through put, rename, list, get and check"
memfisctl mkdir /odd
for name in "${odd_names[@]}"; do store "$name" "$name."; done
memfisctl mv -- "${odd_names[@]}" /odd
for name in "${odd_names[@]}"; do assert_holds "odd/$name" "$name."; done
printf '%s\0' "${odd_names[@]}" | LC_ALL=C sort -z >sorted
memfisctl ls -0 /odd | cmp - sorted
memfisctl ls --json /odd | /usr/bin/python3 -c 'import json, sys
for entry in json.load(sys.stdin):
    name = bytes.fromhex(entry["name_hex"]) if "name_hex" in entry else entry["name"].encode()
    sys.stdout.buffer.write(name + b"\0")' | cmp - sorted
shown=$(on_terminal memfisctl ls -l /odd)
for escaped in 'new\x0aline' 'latin\xe9' '\x1b[31mred' 'back\\slash' é; do
  assert_contains "$shown" "$escaped"
done

step "folders"
refuses 1 'No such file' mkdir /a/b
memfisctl mkdir -p /a/b /a/b
memfisctl mkdir -m 700 /a/c
refuses 1 'File exists' mkdir /a
store /a/b/file one
assert_equal $'b\nb/file\nc' "$(memfisctl ls -R /a)"
[[ $(memfisctl ls -ld /a/c) == drwx------*' /a/c' ]]
refuses 1 'not empty' rmdir /a
refuses 1 '-r removes' rm /a
refuses 1 'inside itself' mv /a /a/b
memfisctl rmdir /a/c

step "mv"
store /x ex
store /y why
refuses 1 'File exists' mv -n /x /y
memfisctl mv --exchange /x /y
assert_holds /x why
memfisctl mv /y /x
assert_holds /x ex
assert_missing /y

step "links and special files"
memfisctl ln /x /hard
assert_equal "2 $(field id /x)" "$(field links /hard) $(field id /hard)"
memfisctl ln -s b/file /a/soft
assert_equal b/file "$(memfisctl readlink /a/soft)"
assert_holds /a/soft one
assert_json '.type == "symlink" and .target == "b/file"' memfisctl stat --json /a/soft
assert_equal file "$(memfisctl stat -L --field type /a/soft)"
memfisctl mknod /fifo p
assert_equal fifo "$(field type /fifo)"
refuses 1 'Not a regular file' get /fifo
if ((EUID == 0)); then
  memfisctl mknod -m 666 /null c 1 3
  assert_json '.major == 1 and .minor == 3 and .mode == "0666"' memfisctl stat --json /null
  memfisctl chown -R 12:34 /a
  memfisctl chown :root /a/b/file
  assert_json '[.[] | [.uid, .gid]] == [[12, 34], [12, 0], [12, 34]]' memfisctl ls -R --json /a
fi

step "modes agree with chmod(1)"
touch model
chmod 644 model
for mode in 4750 u-s,go+w a=rX u+x,o= +X g+s,o+t ug=rw-r; do
  (umask 0 && chmod "$mode" model)
  memfisctl chmod "$mode" /x
  assert_equal "$(stat -c %04a model)" "$(field mode /x)"
done
memfisctl chmod 644 /x
memfisctl ln -s /x /a/way-out
memfisctl chmod -R go-rx /a
assert_equal '0600 0644' "$(field mode /a/b/file) $(field mode /x)"

step "times"
memfisctl touch --mtime 2001-09-09T01:46:40.123456789Z --atime @-1.25 /new
assert_equal '1000000000123456789 -1250000000' "$(field mtime_ns /new) $(field atime_ns /new)"
memfisctl touch /new
(($(field mtime_ns /new) > 1500000000000000000))

step "extended attributes"
memfisctl xattr set /x user.text hello
printf 'a\0b' | memfisctl xattr set /x user.binary
memfisctl xattr get /x user.binary | cmp - <(printf 'a\0b')
refuses 1 already xattr set -n /x user.text other
memfisctl xattr remove /x user.binary
assert_equal user.text "$(memfisctl xattr list /x)"
assert_json '. == [{name: "user.text"}]' memfisctl xattr list --json /x
refuses 1 'No such extended attribute' xattr get /x user.binary

step "clones and snapshots share blocks and stay apart"
random_file large 3000000
memfisctl put large /live/large
store /live/inner/note before
used=$(memfisctl df --json | jq .used_bytes)
refuses 1 '-r copies' cp /live /clone
memfisctl cp -r /live /clone
memfisctl cp /live/large /single
memfisctl snapshot /live /snapshots/one
assert_json ".used_bytes == $used" memfisctl df --json
assert_json '.read_only and all(.extents[]; .shared)' memfisctl stat --json /snapshots/one/large
refuses 1 'File exists' snapshot /live /snapshots/one
refuses 1 snapshot put large /snapshots/one/new
refuses 1 snapshot rm /snapshots/one/large
echo changed | memfisctl write --offset 1M - /live/large
store /live/inner/note after
memfisctl rm -r /live

step "an open file"
mkfifo feed
memfisctl write feed /open &
exec 3>feed
wait_until memfisctl stat /open >/dev/null 2>&1
refuses 1 'busy' rm /open
memfisctl rm --force /open /missing
assert_missing /open
exec 3>&-
wait $!

stop_store
memfisctl check volume
start_store
memfisctl ls -0 /odd | cmp - sorted
for path in /clone/large /single /snapshots/one/large; do
  memfisctl get "$path" | cmp - large
done
memfisctl cp -r /snapshots/one /restored
memfisctl rm -r /snapshots/one
assert_holds /restored/inner/note before
store /restored/inner/note writable
stop_store
