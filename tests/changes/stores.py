"""What the tests of feeds, incremental archives and mirrors share."""

import hashlib
import io
import os
import struct
import subprocess
import sys
import tarfile

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "http"))
import web  # noqa: E402
from web import DEADLINE, KIB, MIB, empty_files, noise, wait_until  # noqa: E402

__all__ = ["KIB", "MIB", "SEEDS", "Case", "access_list", "empty_files", "noise", "tree",
           "wait_until"]

SEEDS = range(1, 1 + int(os.environ.get("MEMFIS_SEEDS", 2)))
MARK = "SCHILY.xattr.user.memfis.copy"


def access_list(*entries):
    """Each entry has a tag, permissions and perhaps an id."""
    return struct.pack("<I", 2) + b"".join(
        struct.pack("<HHI", *(*entry, 0xffffffff)[:3]) for entry in entries)


def tree(store, top):
    """All that a copy must keep, by name.  A link is told by its file's first name."""
    found = {}
    with tarfile.open(fileobj=io.BytesIO(store.ctl("export", "--tar", top, "-"))) as archive:
        for member in archive:
            if member.islnk():
                found[member.name] = (*found[member.linkname], member.linkname)
                continue
            data = archive.extractfile(member).read() if member.isreg() else b""
            extras = {key: ascii(value)[:64] + str(hash(value))
                      for key, value in member.pax_headers.items()
                      if key.startswith(("SCHILY.", "mtime")) and key != MARK}
            found[member.name] = (member.type, oct(member.mode), member.uid, member.gid,
                                  member.linkname, len(data), hashlib.md5(data).hexdigest(), extras)
    return found


class Store(web.Store):
    def put(self, path, data=b"data"):
        self.ctl("put", "-", path, data=data)

    def attempt(self, *arguments):
        return subprocess.run(["memfisctl", "--dir", self.run_dir, *arguments], timeout=DEADLINE,
                              capture_output=True, text=True)

    def fill(self, top):
        """One of everything."""
        self.put(f"{top}/big/inner/file")
        self.put(f"{top}/large", noise(2500 * KIB))
        self.put(top.encode() + b"/odd \xe9\n\\name")
        self.put(f"{top}/read-only/file")
        self.put(f"{top}/sparse", b"start")
        self.ctl("truncate", f"{top}/sparse", "9M")
        self.ctl("ln", f"{top}/large", f"{top}/big/link")
        self.ctl("ln", "-s", "large", f"{top}/symlink")
        self.ctl("xattr", "set", f"{top}/big", "user.colour", "blue")
        self.ctl("chmod", "555", f"{top}/read-only")


class Case(web.OwnStore):
    maxDiff = 4000

    def new_store(self, *options, **keywords):
        store = Store(*options, **keywords)
        self.addCleanup(store.remove)
        return store

    def spawn(self, *command, **keywords):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **keywords)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def stirrer(self, store, seed):
        """A function that runs some of the model's operations on STORE."""
        process = self.spawn(os.path.join(os.environ["top_builddir"], "tests/changes/stir"),
                             str(seed), stdin=subprocess.PIPE,
                             env={**os.environ, "MEMFIS_DIR": store.run_dir})

        def stir(count=40):
            print(count, file=process.stdin, flush=True)
            self.assertEqual(process.stdout.readline(), "done\n")
        return stir

    def assert_same_tree(self, source, copy):
        self.assertEqual([(name, source.get(name), copy.get(name)) for name in {**source, **copy}
                          if source.get(name) != copy.get(name)], [])

    def assert_fails(self, status, message, store, *arguments):
        result = store.attempt(*arguments)
        self.assertIn(message, result.stderr)
        self.assertEqual(result.returncode, status)
