#!/bin/bash
# Calls give the same on a folder, on the mount and under "run".

# shellcheck source=tests/preload/compared.sh
source "${top_srcdir:?}/tests/preload/compared.sh"

here=$top_srcdir/tests/preload
start_store --mount "$mnt" --direct-group 11
# Or other users would only use the mount.
chmod 755 "$MEMFIS_DIR"
chmod 666 "$MEMFIS_DIR/control.sock"
assert_fails 0 'mkdir +1 +0' memfisctl run --stats /usr/bin/python3 -c 'import os
os.chmod(os.environ["mnt"], 0o777)
os.seteuid(12)
os.mkdir(os.environ["mnt"] + "/served")'
compare /usr/bin/python3 "$here/corners.py"
compare /usr/bin/python3 "$here/random_calls.py" "${SEED:-1}" "${SEEDS:-12}"
compare /usr/bin/python3 "$here/random_acls.py" "${SEED:-1}"
stop_and_check
