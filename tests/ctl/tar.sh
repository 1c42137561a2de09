#!/bin/bash
# Tar archives go in and out faithfully.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

# assert_imports FILE DIR [OMIT...]: the archive FILE holds just what DIR does.
assert_imports() {
  local name=import-$((++imports))
  memfisctl import --tar "$1" "/$name"
  memfisctl export "/$name" "$name"
  assert_same_tree "$2" "$name" "${@:3}"
  [[ ! -e $2/sparse ]] || assert_sparse "$name/sparse"
}

imports=0
make_tree tree
start_store

step "GNU and pax, with each form of sparse file"
tar -cSf gnu.tar --format=gnu -C tree .
assert_imports gnu.tar tree xattrs nanoseconds
for version in 0.0 0.1 1.0; do
  tar -cSf pax.tar --format=pax --xattrs --sparse-version=$version -C tree .
  assert_imports pax.tar tree
done

step "ustar, compressed, from a pipe"
tar -cf ustar.tar --format=ustar -C tree/names .
for compressor in cat gzip bzip2 xz zstd; do
  assert_imports - tree/names xattrs nanoseconds < <($compressor <ustar.tar)
done
tar -c -b 2048 -C tree/names . | memfisctl import --tar - /padded

step "contents before their folders, and names that come twice"
(cd tree && find . -depth -print0 |
  tar -cSf ../late.tar --format=pax --xattrs --no-recursion --null -T -)
tar -rSf late.tar --format=pax --xattrs -C tree symlink first first names/second
assert_imports late.tar tree

step "tar reads what export writes, without a warning"
memfisctl import tree /tree
mkdir unpacked
memfisctl export --tar /tree - | tar -xp --xattrs -C unpacked 2>warnings
# Only the name that is not UTF-8 is marked in a way that GNU tar does not know.
assert_equal '' "$(grep -v hdrcharset warnings || true)"
(($(wc -l <warnings) <= 1))
assert_same_tree tree unpacked xattrs
assert_equal blue "$(getfattr --only-values -n user.colour unpacked/first)"
assert_sparse unpacked/sparse
assert_sparse unpacked/only-a-hole

step "so does import"
memfisctl export --tar /tree out.tar.zst
zstd -qt out.tar.zst
assert_imports out.tar.zst tree

step "archives that are broken"
refuses 1 'tree/large: .*format' import --tar tree/large /broken
refuses 1 'tree/nothing' import --tar tree/nothing /broken
tar -cf whole.tar -C tree first large
head -c 2000000 whole.tar >cut.tar
store /broken/large old
refuses 1 'cut.tar: Truncated' import --tar cut.tar /broken
assert_holds /broken/first linked
assert_holds /broken/large old

step "an export that fails leaves the old archive"
cp whole.tar kept.tar
(
  ulimit -f 1024
  refuses 1 'kept.tar: File too large' export --tar /tree kept.tar
)
cmp whole.tar kept.tar
memfisctl mknod /tree/socket s
refuses 1 'socket: skipped' export --tar /tree kept.tar
stop_store
