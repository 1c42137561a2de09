#!/bin/bash
# What memfisd offers the preloaded library: relative paths, and the door.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
start_store --mount "$mnt" --group nogroup
chmod 777 "$mnt"
cp "$top_builddir/tests/preload/door" .
setpriv --reuid nobody --regid nogroup --clear-groups ./door
assert_equal b "$(ls -A "$mnt")"
stop_and_check
