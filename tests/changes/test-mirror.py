"""memfisctl mirror, locally and over HTTPS."""

import hashlib
import io
import json
import os
import random
import socket
import stat
import struct
import subprocess
import tarfile
import threading
import time
import unittest

from stores import MIB, SEEDS, Case, empty_files, noise, tree, wait_until


def step(kind, path, mode=0):
    return struct.pack("<IIH6xI36x", 58 + len(path), kind, len(path), mode) + path + b"\0\0"


class Mirror(Case):
    def setUp(self):
        self.source, self.target = self.new_store().start(), self.new_store()

    def serve_locally(self):
        self.to = ["--to", self.target.start().run_dir]

    def serve_https(self, uid=os.getuid()):
        target, digest = self.target, hashlib.sha256(b"token").hexdigest()
        users = target.write("users", f"m:sha256={digest}:{uid}\n".encode())
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-days", "2",
                        "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                        "-keyout", target.path("key"), "-out", target.path("cert")],
                       check=True, capture_output=True)
        target.options += ["--http-cert", target.path("cert"), "--http-key", target.path("key"),
                           "--http-users", users]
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

    def assert_same(self, top="/top"):
        self.assert_same_tree(tree(self.source, top), tree(self.target, "/copy"))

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
        self.target.ctl("rm", "-r", "/copy/renamed")
        self.target.put("/copy/renamed", b"in the way")
        source.put("/top/renamed/new")
        self.assert_fails(1, "Not a directory", source, *command)
        self.mirror()
        self.assert_same()

    def test_a_user_copies_read_only_folders(self):
        self.serve_https(uid=1003)
        source, target = self.source, self.target
        target.ctl("chmod", "1777", "/")
        source.fill("/top")
        self.mirror()
        source.ctl("chmod", "755", "/top/read-only")
        source.ctl("mv", "/top/read-only/file", "/top/read-only/moved")
        source.ctl("chmod", "555", "/top/read-only")
        target.ctl("mkdir", "-m", "755", "/theirs")
        self.mirror()
        self.assertEqual(target.ctl("ls", "/copy/read-only"), b"moved\n")
        self.assertEqual(target.ctl("stat", "--field", "mode", "/copy/read-only"), b"0555\n")
        self.assert_fails(1, "Permission denied", source, "mirror", *self.to, "/top", "/theirs")

    def test_a_refused_file_is_owed(self):
        self.serve_locally()
        source, target = self.source, self.target
        source.put("/top/folder/first")
        self.mirror()
        target.ctl("snapshot", "/copy/folder", "/frozen")
        target.ctl("rm", "-r", "/copy/folder")
        target.ctl("mv", "/frozen", "/copy/folder")
        source.put("/top/folder/second")
        source.put("/top/third")
        for _ in range(2):
            self.assert_fails(1, "/copy/folder/second, in the copy: Read-only", source,
                              "mirror", *self.to, "/top", "/copy")
        self.assertEqual(target.ctl("get", "/copy/third"), b"data")
        target.ctl("rm", "-r", "/copy/folder")
        self.assertEqual(self.mirror()["failed_paths"], 0)
        self.assert_same()

    def test_refusals_in_a_round_lose_no_other_file(self):
        self.serve_https(uid=1003)
        source, target = self.source, self.target
        target.ctl("chmod", "1777", "/")
        stuck = [f"stuck{number:03}" for number in range(600)]
        source.ctl("mkdir", "-p", *(f"/top/{name}" for name in stuck))
        self.mirror()
        source.ctl("rm", "-r", *(f"/top/{name}" for name in stuck))
        target.ctl("mkdir", "-p", *(f"/copy/{name}/foreign/folder" for name in stuck))
        # The copy tells of its failures when it is asked about the large file.
        source.ctl("import", "--tar", "-", "/top", data=empty_files(600))
        source.put("/top/0000000", noise(2 * MIB))
        self.assert_fails(1, "Permission denied", source, "mirror", *self.to, "/top", "/copy")
        target.ctl("rm", "-r", *(f"/copy/{name}" for name in stuck))
        self.mirror()
        self.assertEqual(target.ctl("ls", "/copy"), source.ctl("ls", "/top"))

    @unittest.skipUnless(os.geteuid() == 0, "only root makes devices")
    def test_a_store_with_no_users_leaves_devices_closed(self):
        self.serve_locally()
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w") as tar:
            device = tarfile.TarInfo("device")
            device.type, device.mode = tarfile.CHRTYPE, 0o600
            tar.addfile(device)
        self.target.ctl("import", "--tar", "-", "/copy", data=archive.getvalue())
        self.target.client().expect(200, "POST", "/.memfis/replica",
                                    step(1, b"copy") + step(14, b"device", stat.S_IFCHR | 0o666))
        self.assertEqual(self.target.ctl("stat", "--field", "mode", "/copy/device"), b"0600\n")

    def test_the_copy_never_has_half_a_file(self):
        self.serve_locally()
        source, size = self.source, 8 * MIB
        source.put("/top/file", bytes(size))
        self.mirror()
        writer = threading.Thread(target=lambda: [
            source.ctl("write", "-", "/top/file", data=bytes([turn]) * size) for turn in range(40)])
        writer.start()
        while writer.is_alive():
            source.attempt("mirror", *self.to, "/top", "/copy")
            # The writer goes from the start to the end, so the source is never newer further on.
            samples = list(self.target.ctl("get", "/copy/file")[::MIB])
            self.assertEqual(len(samples), 8)
            self.assertEqual(samples, sorted(samples, reverse=True))
            self.assertLessEqual(samples[0] - samples[-1], 1)
        self.mirror()
        self.assert_same()

    def test_bad_steps_change_nothing(self):
        self.source.put("/top/inner/file")
        self.source.ctl("ln", "-s", "/top", "/top/inner/link")
        client, before = self.source.client(), tree(self.source, "/")
        opening = step(1, b"top/inner")
        for body in (bytes(100), step(4, b"top"), opening + step(99, b"file"),
                     opening + step(4, b"file")[:-1]):
            client.expect(400, "POST", "/.memfis/replica", body)
        for path in (b"", b"..", b"../inner", b"/top", b"link/inner"):
            client.expect(200, "POST", "/.memfis/replica", opening + step(4, path))
        self.assertEqual(tree(self.source, "/"), before)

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
            self.assert_same("/")
            mirror.terminate()
            self.assertEqual(mirror.wait(), 0)
            self.doCleanups()

    def is_at_rest(self):
        state = self.target.ctl("xattr", "get", "/copy", "user.memfis.copy")
        return b"blurred unknown" not in state


if __name__ == "__main__":
    unittest.main()
