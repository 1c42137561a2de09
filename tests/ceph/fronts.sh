#!/bin/bash
# The front ends on a cluster of three nodes: real clients carry a tree in
# through one node and out through another, and front_checks.py does the rest.
# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=cluster.sh
source "$top_srcdir/tests/ceph/cluster.sh"
# shellcheck source=nodes.sh
source "$top_srcdir/tests/ceph/nodes.sh"

export HOME=$work AWS_EC2_METADATA_DISABLED=true NO_PROXY='*' RCLONE_CONFIG=/dev/null
export AWS_ACCESS_KEY_ID=owner AWS_SECRET_ACCESS_KEY=owner-secret
unset AWS_CA_BUNDLE AWS_PROFILE

aws_at() { # NODE ARGUMENT...
  "${AWS:-/usr/bin/aws}" --endpoint-url "$(<"node$1/s3.url")" s3 "${@:2}"
}

rclone_at() { # NODE ARGUMENT...
  rclone --retries 1 --s3-provider Other --s3-env-auth --s3-endpoint "$(<"node$1/s3.url")" \
    --webdav-url "$(<"node$1/http.url")" "${@:2}"
}

start_cluster
(umask 077 && printf '%s\n' owner:owner-secret alice:alice-secret:1001 >keys)
# With one loop, a request that held it up would hold up all others.
node_options+=(--takeover-after 8 --group nogroup --http 127.0.0.1:0 --http-threads 1
  --s3 127.0.0.1:0 --s3-keys keys)
for n in 0 1 2; do
  mkdir "mnt$n"
  at_exit "fusermount3 -uqz $work/mnt$n"
  start_node $n --mount "$work/mnt$n"
done
on 0 memfisctl mkdir /plain /deep
on 0 memfisctl shard add /spread --spread 3
for folder in one two deep/inner; do on 1 memfisctl shard add "/$folder"; done
await_settled 0 1 2

# Its top is the bucket's, so that every shard gets a part.
cp -r "$top_srcdir/tools/memfisctl" tree
chmod -R u+w tree
head -c 17000001 /dev/urandom >tree/large
echo odd >'tree/with space+%é'

step "aws-cli, in and out"
aws_at 0 sync --only-show-errors tree s3://spread
assert_equal "" "$(aws_at 1 sync --delete --page-size 9 tree s3://spread)"
aws_at 2 sync --only-show-errors s3://spread back
diff -r tree back
survey_says 0 'all(.shards[] | select(.path == "/spread"); .files > 0)'

step "rclone moves it to another shard, and WebDAV takes it out"
rclone_at 1 move :s3:spread :s3:one/moved
assert_equal "" "$(ls -A mnt2/spread)"
rclone_at 2 copy :webdav:one/moved by-webdav
diff -r tree by-webdav

step "rclone in, and the mount out"
rclone_at 2 copy --s3-upload-cutoff 5M tree :s3:spread
diff -r tree mnt1/spread
rm -r mnt1/spread/* mnt1/one/moved

step "the mount in, and rclone out"
cp -a tree/. mnt0/spread
rclone_at 1 copy :s3:spread by-s3
diff -r tree by-s3
mv mnt2/spread/* mnt2/two
diff -r tree mnt0/two
rm -r mnt0/two/*

step "a user moves only what they could remove, and gives nobody more rights"
chmod 755 "$work"
cp "$top_builddir/memfisctl" .
as_guest() {
  on 1 setpriv --reuid nobody --regid nogroup --clear-groups ./memfisctl "$@"
}
mkdir -p mnt0/one/home/{own/fixed,foreign} mnt0/two/home
touch mnt0/one/home/{own/fixed/file,foreign/file}
chown -R nobody:nogroup mnt0/{one,two}/home
chown 7:7 mnt0/one/home/foreign/file
chmod 6774 mnt0/one/home/foreign/file
chmod 555 mnt0/one/home/own/fixed
assert_fails 1 'Permission denied' as_guest mv /one/home/own /two/home
assert_fails 1 'Permission denied' as_guest mv /one/home /two/home
as_guest mv /one/home/foreign /two/home
assert_equal "own foreign" "$(on 2 memfisctl ls /one/home) $(on 2 memfisctl ls /two/home)"
assert_equal "nobody 744" "$(stat -c '%U %a' mnt2/two/home/foreign/file)"

"${PYTHON:-/usr/bin/python3}" "$top_srcdir/tests/ceph/front_checks.py" "$work"/node{0,1,2} -v
await_exit 2 137
stop_node 0 1
