#!/bin/bash
# System calls and permissions on the mount.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
start_store --mount "$mnt"
run_python posix_calls.py
stop_and_check
