#!/bin/bash
# A user who is not root mounts a store, and recovers from a crash.

if ((EUID == 0)) && [[ ${1-} != unshared ]]; then
  exec unshare --mount --propagation private bash "$0" unshared
fi

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
user=65534
as_user=(setpriv --reuid "$user" --regid "$user" --clear-groups)

# The machine's /dev/fuse may be closed to users.  This namespace, which ends
# with the test, gets a node of its own.
mkdir dev home
mount -t tmpfs -o mode=700 none dev
# shellcheck disable=SC2016
at_exit 'umount "$work/dev"'
mknod -m 600 dev/fuse c 10 229
chown "$user" dev/fuse home "$mnt"
mount --bind dev/fuse /dev/fuse

# The user may not be able to reach the build folder.
cp "$top_builddir/memfisd" .
start_nbdkit "$work/nbd" memory 128M
chown "$user" nbd
export MEMFIS_DIR=$work/home/run

start_as_user() {
  rm -f "$MEMFIS_DIR/control.sock"
  "${as_user[@]}" ./memfisd --nbd "$(nbd_uri "$work/nbd")" --mount "$mnt" \
    >>"$store_log" 2>&1 &
  store_pid=$!
  wait_until store_is_ready
}

start_as_user
echo mine | "${as_user[@]}" dd of="$mnt/file" conv=fsync status=none
assert_equal "$user" "$("${as_user[@]}" stat -c %u "$mnt/file")"
assert_fails 2 'Permission denied' ls "$mnt"

kill_store
is_mounted || fail "the crash left no stale mount to clear"
start_as_user
assert_equal mine "$("${as_user[@]}" cat "$mnt/file")"
stop_store
assert_unmounted
