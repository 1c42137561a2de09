#!/bin/bash
# Real WebDAV clients: litmus, and rclone with a real tree.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

start_store --http 127.0.0.1:0 --http-strict
url=$(<"$MEMFIS_DIR/http.url")

step "litmus"
TESTS="basic copymove props locks http" litmus -k "$url" | tr '\r' '\n' >litmus.out
grep -E 'summary|WARNING|FAIL|SKIP' litmus.out
assert_equal 5 "$(grep -c 'summary.* 0 failed. 100.0%' litmus.out)"
assert_equal 0 "$(grep -cE 'WARNING|SKIP' litmus.out || true)"

step "a missing parent is a conflict"
assert_equal 409 "$(curl -s -o /dev/null -w '%{http_code}' -X PUT -d x "${url}no/parent")"

step "rclone"
tree=/usr/include/linux/netfilter
export RCLONE_CONFIG=/dev/null RCLONE_WEBDAV_URL=$url RCLONE_WEBDAV_VENDOR=owncloud
rclone copy "$tree" :webdav:tree
rclone check --download "$tree" :webdav:tree
rclone moveto :webdav:tree :webdav:moved
memfisctl export moved exported
diff -r "$tree" exported
assert_equal "$(stat -c %Y "$tree/x_tables.h")" "$(stat -c %Y exported/x_tables.h)"
rclone purge :webdav:moved
assert_fails 1 'No such file' memfisctl stat moved
stop_store
