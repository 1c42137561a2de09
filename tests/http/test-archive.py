"""A folder as a tar archive, and what a listing tells the page."""

import io
import json
import os
import subprocess
import tarfile
import unittest

from web import MIB, OwnStore, SharedStore, empty_files, noise, quote


def members(data):
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        return {member.name: archive.extractfile(member).read() if member.isfile()
                else member.linkname for member in archive}


class Archives(SharedStore):
    def test_tar_unpacks_the_same_tree(self):
        files = {"empty": b"", "large": noise(3 * MIB + 1), "é" * 120: b"long", "b\udcff\n": b"x",
                 "/".join(["deep" * 9] * 9): b"deep", "a/b": b"b", "a.c": b"after the folder"}
        for name, data in files.items():
            self.client.create(f"{self.top}/{quote(os.fsencode(name))}", data, X_OC_Mtime="86400")
        self.client.expect(201, "MKCOL", self.top + "/nothing")
        self.store.ctl("ln", "-s", "../" + "t" * 200, self.top + "/link")
        self.store.ctl("chmod", "4750", self.top + "/large")
        reply = self.client.expect(200, "GET", self.top + "?archive", Accept="text/html")
        self.assertIn(self.top[1:] + ".tar", reply.headers["Content-Disposition"])
        subprocess.run(["tar", "xp", "-C", self.store.folder], input=reply.body, check=True)
        top = self.store.folder + self.top
        for name, data in files.items():
            with open(f"{top}/{name}", "rb") as file:
                self.assertTrue(file.read() == data, name)
            self.assertEqual(os.stat(f"{top}/{name}").st_mtime, 86400)
        self.assertEqual(os.stat(top + "/large").st_mode, 0o100750)
        self.assertEqual(os.readlink(top + "/link"), "../" + "t" * 200)
        self.assertEqual(os.listdir(top + "/nothing"), [])

    def test_many_names(self):
        self.store.ctl("import", "--tar", "-", self.top, data=empty_files(2500))
        self.assertEqual(len(members(self.client.get(self.top + "?archive"))), 2501)
        for prefix, count in (("", 2500), ("000", 2500), ("0001", 1000), ("0002", 500), ("x", 0)):
            page = json.loads(self.client.get(f"{self.top}?count&limit=1&prefix={prefix}"))
            self.assertEqual((page["matches"], page["total"]), (count, 2500))

    def test_only(self):
        for name in ("a", "b/c", "d"):
            self.client.create(f"{self.top}/{name}")
        self.assertEqual(list(members(self.client.get(self.top + "?archive&only=d/gone/b"))),
                         ["test_only", "test_only/d", "test_only/b", "test_only/b/c"])
        for names in ("", "..", "a//b", "a/.", "%00", "n" * 256):
            self.client.expect(400, "GET", f"{self.top}?archive&only={names}")


class Rights(OwnStore):
    def test_what_cannot_be_read_is_named(self):
        store = self.new_store()
        store.start("--http-anonymous", "--http-users",
                    store.write("users", b"a:sha256=" + b"0" * 64 + b":1001"))
        store.ctl("mkdir", "/top", "/top/closed")
        for name in ("open", "secret", "closed/hidden"):
            store.ctl("put", "-", "/top/" + name, data=b"data")
        store.ctl("chmod", "700", "/top/closed", "/top/secret")
        store.ctl("ln", "-s", "secret", "/top/link")
        self.assertEqual(members(store.client().get("/top?archive")), {
            "top": "", "top/closed": "", "top/link": "secret", "top/open": b"data",
            "top-omitted.txt": b"closed: Permission denied\nsecret: Permission denied\n"})
        store.client().expect(401, "GET", "/top/closed?archive")


unittest.main()
