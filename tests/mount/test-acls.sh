#!/bin/bash
# Owners and access control lists, where the mount meets the other front ends.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

require_root
bob=41002
echo "bob:sha256=$(printf bob | sha256sum | cut -d' ' -f1):$bob" >users
chmod 600 users
cp "$(command -v memfisctl)" .
volume_size=32M start_store --mount "$mnt" --http 127.0.0.1:0 --http-users users --group $bob

# as USER COMMAND...
as() {
  setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

step "the longest list works on the mount"
echo data >"$mnt/crowded"
chmod 600 "$mnt/crowded"
memfisctl run setfacl -m "$(seq -s , -f u:%g:r 507)" "$mnt/crowded"
assert_equal data "$(as 507 cat "$mnt/crowded")"
assert_fails 1 'too long' memfisctl run setfacl -m u:508:r "$mnt/crowded"

step "an owner loses its rights when another front end gives the file away"
mkdir -m 1777 "$mnt/sticky"
for call in 'chmod(f, 0o777)' 'chown(f, -1, 7)' 'utime(f, (1, 1))' 'unlink(f)' \
  'removexattr(f, "system.posix_acl_access")'; do
  rm -f "$mnt/sticky/given"
  as 7 touch "$mnt/sticky/given"
  memfisctl chown 8:8 /sticky/given
  assert_fails 1 'not permitted' as 7 /usr/bin/python3 -c \
    "import os; f = '$mnt/sticky/given'; os.$call"
done
memfisctl chmod 4777 /sticky/given
echo more | as 7 tee "$mnt/sticky/given" >/dev/null
assert_equal 777 "$(stat -c %a "$mnt/sticky/given")"

step "a transaction needs no room for a list that it will not inherit"
mapfile -t steps < <(printf 'put\nusers\n/%s\n' {1..1000})
memfisctl transact "${steps[@]}"

put_by_ctl() {
  as $bob ./memfisctl put - "$1" <<<new
}
put_by_http() {
  curl -fsST - -H 'Authorization: Bearer bob' "$(sed 's,/$,,' "$MEMFIS_DIR/http.url")$1" <<<new
}
list_of() {
  getfacl -cEnp "$mnt$1" | xargs
}

for put in put_by_ctl put_by_http; do
  step "$put neither opens a file to anyone, nor closes it"
  mkdir -m 777 "$mnt/$put"
  touch "$mnt/$put"/{unlisted,shared,set-id}
  chown $bob:$bob "$mnt/$put"/{unlisted,set-id}
  chmod 640 "$mnt/$put/unlisted"
  setfacl --set u::rw,u:7:rw,u:8:-,g::rw,o::r "$mnt/$put/shared"
  setfacl --set u::rw,u:7:rw,g::-,o::- "$mnt/$put/set-id"
  chmod g+s "$mnt/$put/set-id"
  setfacl -m d:u:9:rw "$mnt/$put"
  for name in unlisted shared set-id; do $put "/$put/$name"; done
  assert_equal 'user::rw- group::r-- other::---' "$(list_of "/$put/unlisted")"
  assert_equal 'user::rw- user:7:rw- user:8:--- group::r-- mask::rw- other::r--' \
    "$(list_of "/$put/shared")"
  assert_equal 'user::rw- user:7:rw- group::--- mask::rw- other::---' "$(list_of "/$put/set-id")"
done
stop_and_check
