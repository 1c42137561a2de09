#!/bin/bash
# Import and export write nothing outside their target.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

# archive KIND:NAME[:TARGET]...: writes a tar stream.  Files hold "new".
archive() {
  /usr/bin/python3 -c 'import io, sys, tarfile
kinds = dict(file=tarfile.REGTYPE, folder=tarfile.DIRTYPE, symlink=tarfile.SYMTYPE,
             link=tarfile.LNKTYPE, fifo=tarfile.FIFOTYPE)
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as tar:
    for kind, name, *target in (entry.split(":") for entry in sys.argv[1:]):
        info = tarfile.TarInfo(name)
        info.type, info.linkname, info.mode = kinds[kind], "".join(target), 0o777
        info.size = 3 * info.isreg()
        tar.addfile(info, io.BytesIO(b"new"))' "$@"
}

describe_outside() {
  memfisctl ls --json / | jq -c '.[] | select(.name != "target") | del(.atime_ns)'
  memfisctl ls --json /outside | jq -c '.[] | del(.atime_ns)'
}

# imports STATUS ENTRY...: into a new target, where "way" leads outside.
imports() {
  local status=0
  memfisctl rm -rf /target
  memfisctl mkdir /target
  memfisctl ln -s /outside /target/way
  archive "${@:2}" file:last | memfisctl import --tar - /target 2>errors || status=$?
  assert_equal "$1" "$status"
  assert_equal "$before" "$(describe_outside)"
  assert_holds /target/last new
}

start_store
store /outside/file old
before=$(describe_outside)

step "import: names"
imports 1 file:../outside/file file:a/../../escaped folder:.. link:h:../outside/file
assert_equal 4 "$(grep -c "skipped.*'\.\.'" errors)"
assert_equal $'last\nway' "$(memfisctl ls /target)"
imports 0 file:/outside/file link:h:/outside/file
assert_holds /target/h new
imports 1 link:h:/outside/file symlink:.:/outside file:.

step "import: symlinks that the archive plants, or that were there"
for way in planted way; do
  imports 1 symlink:planted:../outside "file:$way/file" "file:$way/a/b" "folder:$way/c" \
    "symlink:$way/file:x" "fifo:$way/file" "link:h:$way/file" file:f "link:$way/file:f" \
    "folder:$way"
  assert_equal 8 "$(grep -c 'symlink or file is in the way' errors)"
done
imports 0 symlink:s:/outside/file link:h:s file:s file:h file:way
assert_holds /target/way new

step "import: a hard link that was there"
memfisctl ln /outside/file /target/hard
archive file:hard | memfisctl import --tar - /target
assert_holds /outside/file old

step "import: a folder's symlinks are not followed"
mkdir outside source
echo old >outside/file
ln -s ../outside source/way
memfisctl import source /source
assert_equal way "$(memfisctl ls -R /source)"

step "export"
mkdir target
ln -s ../outside target/folder
ln -s ../outside/file target/symlink
ln -s ../outside/missing target/dangling
ln outside/file target/hard
for path in folder/file folder/inner/file symlink dangling hard; do
  store "/tree/$path" new
done
memfisctl ln /tree/folder/file /tree/other-name
memfisctl ln -s ../outside/file /tree/stored-symlink
memfisctl chmod -R 777 /tree
mkdir reference
cp -a outside/file reference
before=$(stat -c '%a %y' outside)
refuses 1 'target/folder: skipped, since a symlink' export /tree target
assert_same_tree reference outside
assert_equal "$before" "$(stat -c '%a %y' outside)"
assert_equal newnewnewnew "$(cat target/{symlink,dangling,hard,other-name})"
stop_store
