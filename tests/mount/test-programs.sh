#!/bin/bash
# Ordinary programs on the mount: rsync, git and SQLite.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
volume_size=1G
start_store --mount "$mnt"

step "rsync -aHX"
cp -a /usr/include tree
ln tree/stdio.h tree/linked.h
mkfifo tree/fifo
chown 1234:5678 tree/stdlib.h
setfattr -n user.colour -v blue tree/string.h
rsync -aHX tree/ "$mnt/tree/"

step "git"
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
commit() {
  git -C "$1" add -A
  git -C "$1" -c user.name=test -c user.email=test@localhost commit -qm "$2"
}
git init -q -b main origin
cp -r /usr/include/linux origin
commit origin first
git clone -q --no-local origin "$mnt/clone"
git -C "$mnt/clone" mv linux renamed
commit "$mnt/clone" second
git -C "$mnt/clone" gc -q

step "SQLite, with four writers"
write_rows() {
  echo .timeout 60000
  for ((row = 0; row < 100; row++)); do
    echo "insert into t values ($1, $row, randomblob(3000));"
  done
}
for mode in delete wal; do
  sqlite3 "$mnt/$mode.db" "pragma journal_mode=$mode;
    create table t (writer, row, data, primary key (writer, row))" >/dev/null
  writers=()
  for writer in 1 2 3 4; do
    write_rows "$writer" | sqlite3 -bail "$mnt/$mode.db" &
    writers+=($!)
  done
  for writer in "${writers[@]}"; do wait "$writer"; done
done

step "all of it is intact after a restart"
stop_and_check
start_store --mount "$mnt"
assert_equal "" "$(rsync -aHX --checksum --delete -ni tree/ "$mnt/tree/")"
assert_equal blue "$(getfattr -n user.colour --only-values \
  --absolute-names "$mnt/tree/string.h")"
git -C "$mnt/clone" fsck --full --strict
assert_equal "" "$(git -C "$mnt/clone" status --porcelain)"
for mode in delete wal; do
  assert_equal $'ok\n400' "$(sqlite3 "$mnt/$mode.db" \
    'pragma integrity_check; select count(*) from t')"
done
rm -r "${mnt:?}"/*
stop_and_check
