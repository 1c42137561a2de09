# shellcheck shell=bash
# tests/lib.sh, with a mount point: $mnt.

# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

if [[ ! -w /dev/fuse ]]; then
  echo "skipped: this user cannot open /dev/fuse" >&2
  exit 77
fi

export mnt=$work/mnt
mkdir "$mnt"
# shellcheck disable=SC2016
at_exit 'fusermount3 -uqz "$mnt"'

# Tests that act as other users need root, and a way in for those users.
require_root() {
  if ((EUID != 0)); then
    echo "skipped: only root can act as other users" >&2
    exit 77
  fi
  chmod 755 "$work"
}

# is_mounted: asks the mount table, not the file system, which may be dead.
is_mounted() {
  grep -q " $mnt fuse.memfis " /proc/self/mounts
}

assert_unmounted() {
  if is_mounted; then fail "$mnt is still mounted"; fi
}

# stop_and_check: a clean stop that leaves no mount and a sound volume.
stop_and_check() {
  stop_store
  assert_unmounted
  memfisctl check "$work/volume"
}

# run_python FILE: runs the unit tests in a file of this folder.
run_python() {
  /usr/bin/python3 -B "$top_srcdir/tests/mount/$1" -v
}
