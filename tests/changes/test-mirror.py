"""memfisctl mirror, locally and over HTTPS."""

import hashlib
import json
import random
import socket
import subprocess
import time
import unittest

from stores import MIB, SEEDS, Case, empty_files, noise, tree, wait_until


class Mirror(Case):
    def setUp(self):
        self.source, self.target = self.new_store().start(), self.new_store()

    def serve_locally(self):
        self.to = ["--to", self.target.start().run_dir]

    def serve_https(self):
        target, digest = self.target, hashlib.sha256(b"token").hexdigest()
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-days", "2",
                        "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                        "-keyout", target.path("key"), "-out", target.path("cert")],
                       check=True, capture_output=True)
        target.options += ["--http-cert", target.path("cert"), "--http-key", target.path("key"),
                           "--http-users", target.write("users", f"m:sha256={digest}:0\n".encode())]
        target.start()
        target.options[1] = f"127.0.0.1:{target.port}"
        self.to = ["--to", target.url, "--cacert", target.path("cert"),
                   "--credentials", target.write("token", b"token\n")]

    def mirror(self, *options, top="/top"):
        return json.loads(self.source.ctl("mirror", "--json", *self.to, *options, top, "/copy"))

    def follow(self, top="/top"):
        return self.spawn("memfisctl", "--dir", self.source.run_dir, "mirror", "--follow", "--json",
                          *self.to, top, "/copy")

    def await_mirror(self, mirror, top="/top"):
        end = self.source.ctl("changes", top).decode().strip()
        while not ((report := json.loads(mirror.stdout.readline()))["cursor"] == end
                   and report["failed_paths"] == 0):
            pass

    def assert_same(self, top="/top", **keywords):
        self.assertEqual(tree(self.source, top, **keywords), tree(self.target, "/copy", **keywords))

    def check_one_of_everything(self):
        source = self.source
        source.fill("/top")
        self.mirror()
        self.assert_same()
        self.assertLess(int(self.target.ctl("stat", "--field", "allocated", "/copy/sparse")), MIB)
        source.ctl("mkdir", "/top/new")
        source.ctl("mv", "/top/big", "/top/new/moved")
        source.ctl("rm", "/top/symlink")
        source.put("/top/new/file", b"four")
        report = self.mirror()
        self.assertEqual((report["changes"], report["files"], report["bytes"]), (4, 1, 4))
        self.assertGreater(report["behind_seconds"], 0)
        self.assert_same()

    def test_locally(self):
        self.serve_locally()
        self.check_one_of_everything()

    def test_over_https(self):
        self.serve_https()
        self.check_one_of_everything()
        for message, options in (
                ("certificate", self.to[:2] + self.to[4:]), ("401", self.to[:4]),
                ("401", self.to[:5] + [self.target.write("wrong", b"m:wrong")])):
            self.assert_fails(1, message, self.source, "mirror", "--follow", *options, "/", "/all")

    def test_it_deletes_only_where_it_was_told_to(self):
        self.serve_locally()
        source, command = self.source, ["mirror", *self.to]
        source.put("/top/large", noise(2 * MIB))
        source.put("/other/file")
        self.target.put("/copy/precious")
        self.assert_fails(1, "not a mirror", source, *command, "/top", "/copy")
        self.assertEqual(self.target.ctl("ls", "/copy"), b"precious\n")
        self.mirror("--anew")
        self.assert_same()
        self.assert_fails(1, "not a mirror", source, *command, "/other", "/copy")
        for inner in ("/top", "/top/inner", "/"):
            self.assert_fails(1, "in each other", source, "mirror", "--anew", "--to", source.url,
                              "/top", inner)
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            self.assert_fails(1, "connect", source, "mirror", "--to",
                              f"http://127.0.0.1:{closed.getsockname()[1]}", "/top", "/copy")
        # With no history, everything is compared, and a large file is not sent again.
        source.ctl("changes", "--end", "/top")
        source.put("/top/small", b"small")
        self.assertEqual(self.mirror()["bytes"], 5)
        self.assert_same()

    def test_what_fails_is_made_up_for(self):
        self.target.volume[-1] = "32M"
        self.serve_locally()
        source, command = self.source, ["mirror", *self.to, "/top", "/copy"]
        source.put("/top/folder/file", b"old")
        self.mirror()
        source.put("/top/folder/file", noise(40 * MIB))
        self.assert_fails(1, "No space", source, *command)
        self.assertEqual(self.target.ctl("get", "/copy/folder/file"), b"old")
        source.put("/top/folder/file", b"new")
        self.mirror()
        self.target.ctl("rm", "-r", "/copy/folder")
        source.ctl("mv", "/top/folder", "/top/renamed")
        self.mirror()
        self.assert_same()

    def test_the_first_copy_goes_on_where_it_was(self):
        self.serve_locally()
        source = self.source
        source.ctl("import", "--tar", "-", "/top", data=empty_files(10))
        source.ctl("ln", "/top/0000001", "/top/link")
        self.mirror()
        state = self.target.ctl("xattr", "get", "/copy", "user.memfis.copy")
        cut = state[:state.index(b"partial 0")] + b"partial 1\n\n0000006\0"
        self.target.ctl("rm", "/copy/0000007", "/copy/0000008", "/copy/0000009", "/copy/link")
        self.target.ctl("xattr", "set", "/copy", "user.memfis.copy", data=cut)
        self.assertEqual(self.mirror()["files"], 4)
        self.assert_same()

    def test_the_model(self):
        self.serve_locally()
        stir = self.stirrer(self.source, 100)
        for _ in range(20 * len(SEEDS)):
            stir(64)
            self.mirror(top="/")
            self.assert_same("/")

    def test_the_model_while_any_side_is_killed(self):
        for seed in SEEDS:
            self.setUp()
            (self.serve_https if seed % 2 else self.serve_locally)()
            stir, dice = self.stirrer(self.source, seed), random.Random(seed)
            mirror = self.follow("/")
            for victim in 2 * [None, mirror, self.target, self.source]:
                for _ in range(20):
                    stir()
                    time.sleep(dice.random() / 50)
                if victim is self.source:
                    victim.ctl("sync")
                if victim in (self.source, self.target):
                    victim.crash()
                    victim.start()
                elif victim is not None:
                    mirror.kill()
                    mirror.wait()
                    mirror = self.follow("/")
            self.await_mirror(mirror, "/")
            wait_until(self.is_at_rest)
            self.assert_same("/", links=False)
            mirror.terminate()
            self.assertEqual(mirror.wait(), 0)
            self.doCleanups()

    def is_at_rest(self):
        return b"blurred unknown" not in self.target.ctl("xattr", "get", "/copy", "user.memfis.copy")


if __name__ == "__main__":
    unittest.main()
