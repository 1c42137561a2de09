#!/bin/bash
# The examples that need one host and nothing else do what their pages say.
# shellcheck source=sandbox.sh
source "${top_srcdir:?}/tests/manual/sandbox.sh"

url=http://127.0.0.1:8080
echo no-progress-meter >.curlrc

put() { # PATH TEXT
  echo "$2" | memfisctl put - "$1"
}

holds() { # PATH TEXT
  assert_equal "$2" "$(memfisctl get "$1")"
}

status_of() {
  curl -s -o /dev/null -w '%{http_code}' "$@"
}

mkdir readme
mount --bind /usr/include/linux /usr/include
output=$(cd readme && example 'README.md#memfis/2')
umount /usr/include
assert_contains "$output" $'hello\nnbd+unix:'

mkdir photos
echo meow | tee cat.jpg >photos/dog.jpg
echo entry >line
example 'docs/http.md#http-and-webdav' >output
assert_contains "$(<output)" '"name":"cat.jpg"'
holds /log entry
holds /photos/dog.jpg meow
memfisctl stop

unset AWS_CA_BUNDLE
AWS_EC2_METADATA_DISABLED=true example 'docs/s3.md#s3' >output
assert_contains "$(<output)" ' 2026/cat.jpg'
holds /photos/2026/cat.jpg meow
memfisctl stop

mkdir rules
(cd rules && example 'docs/quotas.md#quotas-and-expiry') >output
assert_contains "$(<output)" 'evicts     /ccache'
(($(memfisctl du --json /ccache | jq '.[0].bytes') > 0))
memfisctl stop

step "users; with no terminal, a password is asked for on standard input"
setsid bash -c "
  openssl() { command openssl \"\$@\" < <(yes secret); }
  curl() { command curl --fail \"\$@\" <<<secret; }
  $(example_script 'docs/http.md#access/2')"
assert_equal meow "$(curl -s -u alice:secret $url/alice/cat.jpg)"
assert_equal 403 "$(status_of -u alice:secret $url/backup/)"
assert_equal 700 "$(memfisctl stat --field mode /alice | cut -c 2-)"
memfisctl stop

AWS_EC2_METADATA_DISABLED=true example 'docs/s3.md#s3' >output
assert_contains "$(<output)" '5 2026/cat.jpg'
memfisctl stop

example 'docs/durability.md#check-and-salvage'
cmp rescued/alice/cat.jpg cat.jpg
rm -r rescued
example 'docs/man/memfisctl.1#examples/3'
cmp rescued/alice/cat.jpg cat.jpg

example 'docs/mount.md#the-mount-and-how-files-behave'
mkdir src
echo needle >src/hay
tar -cf src.tar src
assert_contains "$(example 'docs/mount.md#faster-than-the-kernel-memfisctl-run')" hay:needle
put /data/kept precious
example 'docs/operations.md#backup-and-restore'
assert_equal precious "$(tar -xOf data.tar.zst --wildcards '*kept')"
export RESTIC_PASSWORD=secret
restic --repo /srv/backup init
example 'docs/operations.md#backup-and-restore/2'
assert_contains "$(example 'docs/operations.md#backup-and-restore/2')" '1 unmodified'

assert_contains "$(example 'docs/changes.md#the-feed')" $'renamed\tfile\tletter\tnew'
example 'docs/changes.md#incremental-backups'
holds /restored/read hello
at_exit "memfisctl --dir ${PWD@Q}/copy stop 2>/dev/null"
example 'docs/changes.md#mirrors'
put /inbox/last words
example 'docs/operations.md#switching-over-to-a-mirror'
assert_equal words "$(memfisctl --dir copy get /inbox/last)"
assert_fails 1 'not a mirror' memfisctl mirror --to copy /inbox /inbox
memfisctl --dir copy stop
assert_contains "$(example 'docs/changes.md#cost')" /inbox

example 'docs/man/memfisctl.1#examples'
assert_contains "$(tar -tf photos.tar.zst)" dog.jpg
put /count 41
example 'docs/man/memfisctl.1#examples/2'
holds /count 42

step "Python"
for key in 'docs/python.md#python' 'docs/python.md#transactions'; do
  printf 'import memfis\nstore = memfis.connect()\n%s\n' "$(example_text "$key")" |
    PYTHONPATH=$top_builddir/python /usr/bin/python3 -B
done
holds /cats/1.jpg ...
holds /count 43

assert_equal "$(example_text 'docs/disks.md#disks/2')" "$(example 'docs/disks.md#disks')"
assert_contains "$(example_text 'docs/disks.md#disks/2')" \
  "$(example_text 'docs/disks.md#disks/3' | head -n 1)"
example_text 'docs/disks.md#disks/2' | grep '^ *fio' | bash
example 'docs/disks.md#benchmarking'

example 'docs/operations.md#growth'
assert_equal $((200 << 30)) "$(stat -c %s store.img)"

step "libmemfis(3)"
cc -x c -o pipeline - -I"$top_srcdir/engine/client" -L"$top_builddir/.libs" -lmemfis <<END
#include <memfis.h>
#include <stdio.h>
const char *path[] = { "/one", "/two" }, *data[] = { "1", "22" };
size_t length[] = { 1, 2 }, count = 2;
int main (void) { $(example_text 'docs/man/libmemfis.3#examples') }
END
LD_LIBRARY_PATH=$top_builddir/.libs ./pipeline
holds /two 22
memfisctl stop

step "memfisd(8) has one store a line"
mkdir /mnt/files
touch /dev/sdb
nbdkit -U /run/disk.sock memory 64M
while read -r line; do
  bash -c "$line --background"
  put /line "$line"
  memfisctl stop
done <<<"$(example_text 'docs/man/memfisd.8#examples')"
grep -q Write nbd.log

assert_contains "$(example 'docs/man/nbdkit-memfis-plugin.1#examples')" '"seeks"'
example 'docs/man/nbdkit-memfis-plugin.1#examples/2'
put /own server
memfisctl stop

echo '127.0.0.1 storage' >>/etc/hosts
example 'docs/operations.md#the-volume-on-another-host'
holds /line "$(example_text 'docs/man/memfisd.8#examples' | grep sdb)"
memfisctl stop
