"""Who may attach a disk, and what happens when a process goes away."""

import concurrent.futures
import contextlib
import itertools
import os
import signal
import struct
import subprocess
import unittest

import nbd

from stores import Case, MIB, NOBODY, acting_as, seal, wait_until

as_root = unittest.skipUnless(os.geteuid() == 0, "needs other users")
SLOTS = 8


def count_up(client, done):
    """Writes 1, 2, 3, ... round the disk's slots until that fails."""
    with contextlib.suppress(nbd.Error):
        for number in itertools.count(1):
            if done[-1] is None:
                return
            client.pwrite(struct.pack("<Q", number), number % SLOTS * MIB)
            done[0] = number


def numbers_in(image):
    return sorted(struct.unpack_from("<Q", image, slot * MIB)[0]
                  for slot in range(SLOTS))


class Leases(Case):
    @contextlib.contextmanager
    def writer(self, client):
        """Yields a list that starts with the last number acknowledged."""
        done = [0]
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            job = pool.submit(count_up, client, done)
            try:
                wait_until(lambda: done[0] > SLOTS)
                yield done, job
            finally:
                done.append(None)

    def test_one_writing_attachment(self):
        self.start()
        self.put("disk", b"cached")
        self.assertEqual(self.ctl("get", "disk"), b"cached")
        first = self.connect("file/disk")
        self.ctl("ln", "disk", "link")
        first.pwrite(b"direct", 0)
        for name in "file/disk", "file//disk", "file/link":
            self.assertEqual(self.connect(name).pread(6, 0), b"direct")
        self.assertEqual(len(self.attachments()), 1)
        self.assertEqual(self.ctl("get", "disk"), b"direct")
        first.pwrite(b"second", 0)
        self.assertEqual(self.ctl("get", "disk"), b"second")
        self.assert_refused("file-ro/disk")
        for words in (["rm", "disk"], ["rm", "--force", "disk"],
                      ["put", "-", "disk"], ["append", "-", "disk"]):
            self.ctl_fails("busy|attached", *words)
        first.shutdown()
        self.clients[-1].pwrite(b"!", 0)
        self.detach()
        self.ctl("rm", "disk")

    def test_readers(self):
        self.start()
        self.put("folder/disk", b"shared")
        for _ in range(2):
            client = self.connect("file-ro/folder/disk")
            self.assertTrue(client.is_read_only())
            self.assertEqual(client.pread(6, 0), b"shared")
        self.assertEqual(len(self.attachments()), 1)
        self.assert_refused("file/folder/disk")
        self.ctl_fails("busy|attached", "rm", "folder/disk")
        self.ctl("snapshot", "folder", "frozen")
        self.assertTrue(self.connect("file/frozen/disk").is_read_only())
        for name in "folder", "missing", "/", "x" * 300:
            self.assert_refused("file/" + name)

    @as_root
    def test_permissions(self):
        self.start_apart()
        for name, mode in [("open", "666"), ("public", "644"),
                           ("team", "660"), ("private", "600")]:
            self.put(name, b"data")
            self.ctl("chmod", mode, name)
        self.ctl("chown", "0:4242", "team")
        self.connect("file-ro/public")
        with acting_as(NOBODY):
            self.connect("file/open").pwrite(b"mine", 0)
            self.assertTrue(self.connect("file/public").is_read_only())
            self.assert_refused("file/team")
            self.assert_refused("file/private")
            self.assert_refused("file-ro/private")
        with acting_as(NOBODY, [4242]):
            self.connect("file/team").pwrite(b"ours", 0)
        with acting_as(NOBODY):
            self.assert_refused("file/team")
        self.assert_refused("file/open")

    def test_tcp_needs_an_identity(self):
        user = os.geteuid() or NOBODY
        for parameters in [], [f"tcp-user={user}:{user}"]:
            base = self.serve_tcp("volume=volume", "size=32M",
                                  "manager=control.sock", *parameters)
            self.join()
            self.put("disk", b"data")
            if parameters:
                client = self.connect(uri=base + "file/disk")
                self.assertEqual(client.pread(4, 0), b"data")
                self.assertEqual(client.is_read_only(), os.geteuid() == 0)
                self.assertIn("127.0.0.1", str(self.attachments()))
            else:
                self.assert_refused(uri=base + "file/disk")
            self.end(self.store)
            self.end(self.server)

    def test_memfisd_of_another_volume(self):
        self.start()
        self.put("disk", b"data")
        self.socket += "2"
        self.serve("size=256M", "manager=control.sock")
        self.assert_refused("file/disk")

    def test_snapshots_are_of_one_moment(self):
        self.start()
        with self.writer(self.create("vm/disk", SLOTS * MIB)) as (done, job):
            for turn in range(6):
                before = done[0]
                self.ctl("snapshot", "vm", f"at{turn}")
                after = done[0]
                numbers = numbers_in(self.ctl("get", f"at{turn}/disk"))
                self.assertEqual(numbers[-1] - numbers[0], SLOTS - 1)
                self.assertTrue(before <= numbers[-1] <= after + 1)
            self.assertFalse(job.done())
        self.assert_sound()

    def test_flush_commits_the_map_of_every_connection(self):
        self.start_apart()
        client = self.create("disk", 4 * MIB)
        client.pwrite(b"flushed", 0)
        self.connect("file/disk").flush()
        client.pwrite(b"forced", 2 * MIB, nbd.CMD_FLAG_FUA)
        self.kill()
        self.join()
        client = self.connect("file/disk")
        self.assertEqual(client.pread(7, 0) + client.pread(6, 2 * MIB),
                         b"flushedforced")

        # With the map unchanged, a flush does without memfisd.
        client.pwrite(b"first", 0, nbd.CMD_FLAG_FUA)
        self.pause()
        try:
            client.pwrite(b"again", 0, nbd.CMD_FLAG_FUA)
        finally:
            self.store.send_signal(signal.SIGCONT)
        self.assert_sound()

    def test_end_of_memfisd_revokes(self):
        self.start_apart()
        for how in signal.SIGKILL, signal.SIGTERM:
            client = self.create(how.name, SLOTS * MIB)
            with self.writer(client) as (done, job):
                self.ctl("sync")
                self.store.send_signal(how)
                job.result(60)
            self.store.wait(60)
            self.join()
            self.assert_fails("ESHUTDOWN", client.pwrite, b"late", 0)
            self.assert_fails("ESHUTDOWN", client.pread, 1, 0)
            self.assert_fails("ESHUTDOWN", client.flush)
            image = self.connect("file/" + how.name).pread(SLOTS * MIB, 0)
            self.assertGreaterEqual(numbers_in(image)[-1], done[0])
        self.assert_sound()

    def test_new_owner_revokes_while_the_old_one_is_paused(self):
        self.serve("volume=volume", "size=32M", "manager=control.sock",
                   "raw-write=true")
        self.join()
        client = self.create("disk", 8 * MIB)
        client.pwrite(b"old", 0)
        client.flush()
        self.pause()
        self.addCleanup(self.kill)
        stuck = client.aio_pwrite(nbd.Buffer.from_bytearray(bytearray(1)),
                                  4 * MIB)
        raw = self.connect()
        head = bytearray(raw.pread(508, 0))
        struct.pack_into("<QQ", head, 40, 1 << 40, 12345)
        raw.pwrite(seal(bytes(head)), 0)
        self.assert_fails("ESHUTDOWN", client.pwrite, b"new", 0)
        with self.assertRaises(nbd.Error):
            while not client.aio_command_completed(stuck):
                client.poll(-1)

    def test_death_of_nbdkit_ends_the_lease(self):
        self.start()
        client = self.create("disk", MIB)
        client.pwrite(b"kept", 0, nbd.CMD_FLAG_FUA)
        with open(f"/proc/{self.store.pid}/task/{self.store.pid}/children") \
                as children:
            for pid in children.read().split():
                os.kill(int(pid), signal.SIGKILL)
        self.detach()
        self.assertEqual(self.ctl("get", "disk")[:4], b"kept")
        self.connect("file/disk").pwrite(b"more", 4)
        self.assert_sound()

    def test_stop_with_a_client_attached(self):
        self.start()
        self.create("disk", MIB).pwrite(b"kept", 0)
        self.store.terminate()
        self.assertEqual(self.store.wait(60), 0)
        self.start()
        self.assertEqual(self.ctl("get", "disk")[:4], b"kept")

    def test_a_reconnecting_client_rides_out_a_restart(self):
        self.start()
        self.ctl("disk", "create", "disk", "64M")
        qemu = subprocess.Popen(
            ["qemu-io", "--image-opts", "driver=nbd,server.type=unix,"
             f"server.path={self.socket},export=file/disk,reconnect-delay=60"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True)
        self.addCleanup(qemu.kill)
        script = "".join(f"write -q -P 7 {i * 64}k 4k\nsleep 1\n"
                         for i in range(1024))
        qemu.stdin.write(script)
        qemu.stdin.flush()
        wait_until(lambda: self.ctl("get", "disk")[:1] == b"\7")
        self.end(self.store)
        self.start()
        self.assertNotIn("failed", qemu.communicate(timeout=120)[0])
        self.assertEqual(self.ctl("get", "disk")[::MIB // 16], b"\7" * 1024)


unittest.main()
