#!/bin/bash
# Everyday programs do the same on a folder, on the mount and under "run".

# shellcheck source=tests/preload/compared.sh
source "${top_srcdir:?}/tests/preload/compared.sh"

start_store --mount "$mnt"
for job in coreutils redirection build history copies database; do
  compare bash "$top_srcdir/tests/preload/everyday.sh" "$job"
done
stop_and_check
