#!/bin/bash
# A backup restores exactly, or fails; and nothing private becomes readable.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

flip() { # FILE OFFSET BIT
  /usr/bin/python3 -c 'import sys
data = bytearray(sys.stdin.buffer.read())
data[int(sys.argv[1])] ^= 1 << int(sys.argv[2])
sys.stdout.buffer.write(data)' "$2" "$3" <"$1"
}

mode_of() { memfisctl stat --field mode "$1"; }

start_store
mkdir -m 700 small
head -c 700 /dev/urandom >small/f
ln -s f small/link
touch -d @-0.25 small/f
setfattr -n user.top -v 1 small
setfattr -n $'user.caf\xe9 %41=' -v 2 small/f
memfisctl import small /small
memfisctl export --tar /small small.tar

step "the top folder, odd attribute names and times before 1970 come back"
memfisctl mkdir /empty
for target in /new /empty; do
  memfisctl import --tar small.tar $target
  assert_equal 0700 "$(mode_of $target)"
  assert_equal user.top "$(memfisctl xattr list $target)"
  assert_equal "$(memfisctl xattr list /small/f)" "$(memfisctl xattr list $target/f)"
  assert_equal -250000000 "$(memfisctl stat --field mtime_ns $target/f)"
done
mkdir unpacked
tar -xf small.tar --xattrs --warning=no-timestamp -C unpacked
assert_equal "$(cd small && getfattr -d f)" "$(cd unpacked && getfattr -d f)"
assert_equal "$(stat -c %.9Y small/f)" "$(stat -c %.9Y unpacked/f)"

step "a flipped bit or a cut anywhere fails, and leaves no damaged file"
/usr/bin/python3 - <<'END'
import subprocess
whole, content = open("small.tar", "rb").read(), open("small/f", "rb").read()
spoilt = [whole[:end] for end in range(0, len(whole), 256)]
for at in range(0, len(whole), 13):
    spoilt.append(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1:])
for number, archive in enumerate(spoilt):
    done = subprocess.run(["memfisctl", "import", "--tar", "-", "/spoilt"], input=archive,
                          capture_output=True)
    assert done.returncode == 1, number
    got = subprocess.run(["memfisctl", "get", "/spoilt/f"], capture_output=True)
    assert got.returncode == 1 or got.stdout == content, number
END

step "also in a large file, compressed or not, ours or another's"
mkdir large
head -c 3000000 /dev/urandom >large/f
memfisctl import large /large
for suffix in tar tar.gz tar.bz2 tar.xz tar.zst; do
  memfisctl export --tar /large large.$suffix
  flip large.$suffix 1500000 3 >flipped
  refuses 1 . import --tar flipped /flipped
  refuses 1 'No such file' stat /flipped/f
  head -c -3 large.$suffix >short
  refuses 1 . import --tar short /short
done
for compressor in gzip bzip2 xz zstd; do
  tar -c -b 2048 -C large f | $compressor -1 >other
  flip other 1500000 3 >flipped
  refuses 1 . import --tar flipped /other
done
tar -cf other.tar --format=pax -C small f
refuses 1 'Truncated|Damaged' import --tar - /other < <(head -c 2560 other.tar)
refuses 1 'Truncated|Damaged' import --tar - /other < <(head -c 1024 other.tar)
cat <(head -c 1024 other.tar | gzip) <(tail -c +1025 other.tar | gzip) |
  memfisctl import --tar - /joined
memfisctl get /joined/f | cmp - small/f

step "an archive that tar has added to still opens"
tar -rf small.tar -C large f
memfisctl import --tar small.tar /added
memfisctl get /added/f | cmp - large/f

step "a suffix that is not written is refused"
refuses 1 'x.zip: export writes' export --tar /small x.zip
[[ ! -e x.zip ]]

step "an access control list is kept, and what cannot be gets a warning"
/usr/bin/python3 - <<'END'
import tarfile
with tarfile.open("acl.tar", "w", format=tarfile.PAX_FORMAT) as archive:
    member = tarfile.TarInfo("f")
    member.mode = 0o664
    member.pax_headers = {
        "SCHILY.acl.access": "user::rw-,user:4343:---,group::---,mask::rw-,other::r--",
        "SCHILY.xattr.com.apple.x": "1", "SCHILY.xattr.user.huge": "x" * 70000}
    archive.addfile(member)
END
warnings=$(memfisctl import --tar acl.tar /acl 2>&1)
for part in com.apple.x user.huge; do
  assert_contains "$warnings" "$part"
done
assert_equal 0664 "$(mode_of /acl/f)"
mkdir -p listed/folder from-tar
touch listed/folder/file
setfacl -m u:4343:r,g:77:rw listed/folder/file
setfacl -m u:5:x,d:u:6:rwx listed/folder
touch listed/folder/heir
memfisctl import listed /listed
memfisctl export --tar /listed listed.tar
memfisctl import --tar listed.tar /relisted
memfisctl export /relisted relisted
tar --acls -xpf listed.tar -C from-tar
lists_in() { (cd "$1" && getfacl -n folder folder/*); }
assert_equal "$(lists_in listed)" "$(lists_in relisted)"
assert_equal "$(lists_in listed)" "$(lists_in from-tar)"

step "a replaced file keeps its mode, and the umask applies to new ones"
memfisctl put -m 600 large/f /key
memfisctl put - /key <<<new
memfisctl put large/f /key
assert_equal 0600 "$(mode_of /key)"
(
  umask 077
  memfisctl put - /private/put <<<new
  memfisctl append - /private/append <<<new
  memfisctl write - /private/write <<<new
  memfisctl disk create /private/disk 1M
  memfisctl mkdir /folder
) >/dev/null
for name in put append write disk; do assert_equal 0600 "$(mode_of /private/$name)"; done
assert_equal '0700 0700' "$(mode_of /private) $(mode_of /folder)"
stop_store
