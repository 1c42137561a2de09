#!/bin/bash
# What NFS and overlayfs need of the file system below them.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
handles() {
  /usr/bin/python3 -B "$top_srcdir/tests/mount/handles.py" "$@"
}

step "a handle outlives renames and restarts, but not its file"
start_store
memfisctl put - /folder/older <<<older
stop_store
start_store --mount "$mnt"
echo newer >"$mnt/folder/newer"
older=$(handles save folder/older) newer=$(handles save folder/newer)
folder=$(handles save folder)
mv "$mnt/folder" "$mnt/moved"
for end in kill_store stop_store; do
  sync "$mnt"
  $end
  start_store --mount "$mnt"
  assert_equal moved "$(handles read "$folder")"
  assert_equal older "$(handles read "$older")"
  assert_equal newer "$(handles read "$newer")"
done
rm "$mnt"/moved/*
stop_store
start_store
for i in 1 2 3 4; do memfisctl put - "/other-$i" <<<other; done
stop_store
start_store --mount "$mnt"
assert_fails 1 'Stale file handle' handles read "$older"
assert_fails 1 'Stale file handle' handles read "$newer"

step "the upper layer of overlayfs"
mkdir -p lower/folder merged "$mnt/upper" "$mnt/spare"
echo one >lower/file
touch lower/folder/inner
# shellcheck disable=SC2016
at_exit 'umount -q "$work/merged"'
mount -t overlay overlay -o "lowerdir=lower,upperdir=$mnt/upper,workdir=$mnt/spare" merged
echo two >>merged/file
mv merged/file merged/renamed
rm -r merged/folder
mkdir merged/folder
assert_equal $'merged\nmerged/folder\nmerged/renamed' "$(find merged | sort)"
assert_equal $'one\ntwo' "$(<"$mnt/upper/renamed")"
# overlayfs itself offers this from Linux 6.10.
if printf '6.10\n%s\n' "$(uname -r)" | sort -CV; then
  /usr/bin/python3 -c 'import os; os.open("merged", os.O_TMPFILE | os.O_RDWR)'
fi
umount merged

step "freed space shows at once"
before=$(stat -fc %a "$mnt")
head -c 32M /dev/urandom >"$mnt/large"
rm "$mnt/large"
(($(stat -fc %a "$mnt") > before - 256))
stop_and_check
