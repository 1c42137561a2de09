#!/bin/bash
# Access control lists, where the mount meets the other front ends.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
start_store --mount "$mnt"

# as USER COMMAND...
as() {
  setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

step "the longest list works on the mount"
echo data >"$mnt/crowded"
chmod 600 "$mnt/crowded"
memfisctl run setfacl -m "$(seq -s , -f u:%g:r 507)" "$mnt/crowded"
assert_equal data "$(as 507 cat "$mnt/crowded")"
assert_fails 1 'too long' memfisctl run setfacl -m u:508:r "$mnt/crowded"

stop_and_check
