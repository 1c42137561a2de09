#!/bin/bash
# Folders go in and out with all that they have, also for an ordinary user.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

make_tree tree
/usr/bin/python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind("tree/socket")'
touch -a -d @1000000000.5 tree/nothing
chmod 750 tree

group=()
((EUID == 0)) && group=(--group nogroup)
start_store "${group[@]}"

step "everything is kept"
assert_json ".files == $(find tree ! -type d -printf x | wc -c) and .folders == 6
  and .failures == 0" memfisctl import --json tree /made/tree
assert_equal 1000000000500000000 "$(field atime_ns /made/tree/nothing)"
assert_json '.allocated < 1048576' memfisctl stat --json /made/tree/sparse
memfisctl export /made/tree made/copy
assert_equal '1000000000 750' "$(stat -c %X made/copy/nothing) $(stat -c %a made/copy)"
assert_same_tree tree made/copy
assert_sparse made/copy/sparse
assert_sparse made/copy/only-a-hole

step "a second time, over the first, through symlinks to the targets"
echo changed >tree/first
chmod 700 made/copy
ln -s made/copy local-link
memfisctl ln -s ../made/./tree /made/link
memfisctl import tree/ /made/link
memfisctl export made/link/ local-link
assert_same_tree tree made/copy
assert_equal 700 "$(stat -c %a made/copy)"

step "more names than a page, a batch or the queue holds"
mkdir many
(cd many && seq 2500 | xargs touch)
memfisctl import many /many
memfisctl export /many many-copy
assert_same_tree many many-copy

step "an ordinary user"
mkdir -m 777 home
memfisctl mkdir -m 777 /home
cp -a tree home/tree
rm -f home/tree/null
as_user=()
if ((EUID == 0)); then
  as_user=(setpriv --reuid=nobody --regid=nogroup --clear-groups)
  chmod 755 "$work"
  chown -hR nobody:nogroup home/tree
fi
cp "$(command -v memfisctl)" home/memfisctl
user() {
  "${as_user[@]}" home/memfisctl "$@"
}
for _ in first again; do
  user import home/tree /home/tree
  user export /home/tree home/copy
  assert_same_tree home/tree home/copy
done

step "what cannot be read is named, and the rest is copied"
chmod 0 home/tree/nothing home/tree/empty
assert_fails 1 'home/tree/nothing: Permission denied' user import home/tree /home/partly
assert_contains "$stderr" 'home/tree/empty: Permission denied'
assert_missing /home/partly/nothing
assert_holds /home/partly/read-only/inner/file secret
user chmod 0 /home/tree/large /home/tree/names
assert_fails 1 '/home/tree/large: Permission denied' user export /home/tree home/partly
assert_contains "$stderr" '/home/tree/names: Permission denied'
[[ ! -e home/partly/large && -s home/partly/sparse ]]

step "folders that cannot be searched, and the set-ID bits of others"
mkdir -p closed/a/b
touch closed/a/b/file
tar -cf home/closed.tar --mode=6600 --owner=4321 --group=4321 -C closed a
user import --tar home/closed.tar /home/closed
for path in a a/b a/b/file; do
  assert_equal 0600 "$(field mode "/home/closed/$path")"
  user chmod 700 "/home/closed/$path"
done

if ((EUID == 0)); then
  memfisctl put -m 6755 tree/first /home/of-root/program
  user export /home/of-root home/of-root
  assert_equal 755 "$(stat -c %a home/of-root/program)"
  assert_fails 1 "only for the store's owner" user stop
fi
stop_store
