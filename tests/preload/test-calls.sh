#!/bin/bash
# Calls give the same on a folder, on the mount and under "run".

# shellcheck source=tests/preload/compared.sh
source "${top_srcdir:?}/tests/preload/compared.sh"

here=$top_srcdir/tests/preload
start_store --mount "$mnt"
compare /usr/bin/python3 "$here/corners.py"
compare /usr/bin/python3 "$here/random_calls.py" "${SEED:-1}" "${SEEDS:-12}"
compare /usr/bin/python3 "$here/random_acls.py" "${SEED:-1}"
stop_and_check
