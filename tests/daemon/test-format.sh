#!/bin/bash
# Every release must open format-1.img.gz, so never make that file again.  Its
# store was killed with the same tree in its checkpoint and in its log, and has
# every type of record.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

has_the_tree() {
  memfisctl export --tar / tree.tar
  /usr/bin/python3 - <<'END'
import tarfile

with tarfile.open("tree.tar") as tar:
    assert len(tar.getnames()) == 37, tar.getnames()
    for top in "checkpoint", "log":

        def lines(name, size):
            return (f"{top}/{name}\n".encode() * size)[:size]

        def member(name):
            return tar.getmember(f"{top}/{name}")

        changed, disk = lines("changed", 5000), lines("disk", 65536)
        for name, content in {
            "empty": b"",
            "tiny": lines("tiny", 100),
            "small": lines("small", 9000) + b"more\n",
            "large": lines("large", 1300000),
            "clone": lines("large", 1300000),
            "holes": bytes(3000000) + b"island",
            "changed": changed[:10] + b"in place" + changed[18:],
            "disk": disk[:512] + b"d" * 512 + disk[1024:],
            "folder/moved": lines("moved", 7),
            "snapshot/link": lines("tiny", 100),
        }.items():
            assert tar.extractfile(member(name)).read() == content, name
        assert member("tiny").linkname == f"{top}/folder/link"
        assert member("folder/symlink").linkname == "../small"
        assert (member("device").devmajor, member("device").devminor) == (1, 3)
        assert (member("small").uid, member("small").gid) == (1234, 5678)
        assert member("large").mode == 0o4750
        attributes = member("folder/link").pax_headers
        assert attributes["SCHILY.xattr.user.kept"] == "value"
        assert "SCHILY.xattr.user.gone" not in attributes
END
  assert_fails 1 '[Rr]ead-only' memfisctl put tree.tar log/snapshot/new
}

gzip -dc "$top_srcdir/tests/daemon/format-1.img.gz" >volume
memfisctl check volume
for _ in recovered saved; do
  start_store
  has_the_tree
  stop_store
  memfisctl check volume
done
