#!/bin/bash
# Real S3 clients, which send other things over HTTPS than over HTTP.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

export HOME=$work AWS_EC2_METADATA_DISABLED=true NO_PROXY='*' RESTIC_PASSWORD=word
unset AWS_CA_BUNDLE AWS_PROFILE
mkdir -p tree/a
for name in a/b a-b a.b a0 'a/with space+%é'; do echo "$name" >"tree/$name"; done
: >tree/empty
head -c 17000001 /dev/urandom >tree/large
touch -d yesterday tree/* tree/a/*
openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -days 2 \
  -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem 2>/dev/null

aws() {
  "${AWS:-/usr/bin/aws}" --endpoint-url "$url" --ca-bundle cert.pem "$@"
}

use_aws() {
  aws s3 mb s3://aws
  aws s3 sync --quiet --delete tree s3://aws/tree
  assert_equal "" "$(aws s3 sync --delete --page-size 2 tree s3://aws/tree)"
  aws s3 cp --quiet s3://aws/tree/large s3://aws/copy
  memfisctl get /aws/copy - | cmp - tree/large
  aws s3 sync --quiet s3://aws/tree back
  diff -r tree back
  aws s3 rb --force s3://aws >/dev/null
}

use_rclone() {
  export RCLONE_CONFIG=/dev/null RCLONE_CA_CERT=cert.pem RCLONE_RETRIES=1
  rclone copy --s3-upload-cutoff 5M tree memfis:rclone/tree
  rclone check tree memfis:rclone/tree
  rclone moveto memfis:rclone/tree memfis:rclone/moved
  rclone copy memfis:rclone/moved back
  diff -r tree back
  assert_equal "$(stat -c %Y tree/a0)" "$(stat -c %Y back/a0)"
  rclone purge memfis:rclone
}

use_s3cmd() {
  local host=${url#*//} s3cmd
  s3cmd=(s3cmd -c /dev/null --host "$host" --host-bucket "$host" --ca-certs cert.pem)
  [[ $url == https:* ]] || s3cmd+=(--no-ssl)
  "${s3cmd[@]}" mb s3://s3cmd
  "${s3cmd[@]}" -q sync tree/ s3://s3cmd/
  assert_equal "" "$("${s3cmd[@]}" sync --delete-removed tree/ s3://s3cmd/)"
  "${s3cmd[@]}" -q sync s3://s3cmd/ back/
  diff -r tree back
  "${s3cmd[@]}" cp s3://s3cmd/a0 s3://s3cmd/copy
  "${s3cmd[@]}" -q rb --recursive s3://s3cmd
}

use_restic() {
  local restic=(restic -q --no-cache --cacert cert.pem -r "s3:$url/restic")
  "${restic[@]}" init
  "${restic[@]}" backup tree cert.pem
  "${restic[@]}" backup tree
  "${restic[@]}" forget --group-by '' --keep-last 1 --prune --max-unused 0
  "${restic[@]}" check --read-data
  "${restic[@]}" restore latest --target back
  diff -r tree back/tree
  memfisctl rm -r /restic
}

memfisctl s3 key keys >/dev/null
for scheme in http https; do
  tls=()
  [[ $scheme == http ]] || tls=(--http-cert cert.pem --http-key key.pem)
  url=$scheme://127.0.0.1:$(free_port)
  eval "$(memfisctl s3 key --endpoint "$url" keys)"
  start_store --s3 "${url#*//}" --s3-keys keys "${tls[@]}"
  assert_contains "$(memfisctl s3 key spare-keys)" "'$url'"
  for client in ${CLIENTS:-aws rclone s3cmd restic}; do
    step "$client over $scheme"
    "use_$client"
    rm -r back
  done
  step "boto3 over $scheme"
  "${PYTHON:-/usr/bin/python3}" - <<'END'
import boto3, filecmp, os
s3 = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"], verify="cert.pem")
s3.create_bucket(Bucket="boto")
for name in "tree/empty", "tree/a0", "tree/large":
    for more in {}, {"ChecksumAlgorithm": "CRC32"}, {"ChecksumAlgorithm": "SHA256"}:
        s3.upload_file(name, "boto", name, more)
        s3.download_file("boto", name, "got")
        assert filecmp.cmp(name, "got", shallow=False)
END
  memfisctl rm -r /boto
  stop_store
done
memfisctl check volume
