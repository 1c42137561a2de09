#!/bin/bash
# The mount beside the other front ends.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

start_store --mount "$mnt" --http 127.0.0.1:0
http_url=$(<"$MEMFIS_DIR/http.url")
export http_url
run_python coherence.py
stop_and_check
