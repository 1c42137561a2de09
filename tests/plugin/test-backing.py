"""Volumes in a file and in RAM, and the plugin's parameters."""

import fcntl
import os
import random
import subprocess
import unittest

import nbd

from servers import Case, GIB, MIB, PLUGIN, data_ranges, run


def allocated(path):
    return os.stat(path).st_blocks * 512


class Backing(Case):
    def assert_start_fails(self, message, *parameters):
        result = subprocess.run(["nbdkit", "-U", "-", PLUGIN, *parameters,
                                 "--run", "true"], stderr=subprocess.PIPE,
                                text=True)
        self.assertEqual(result.returncode, 1, parameters)
        self.assertIn(message, result.stderr)

    def agrees_with_a_model(self):
        clients = [self.connect(), self.connect()]
        self.assertTrue(clients[0].can_multi_conn())
        model = bytearray(clients[0].get_size())
        chance = random.Random(1)
        for _ in range(300):
            client = chance.choice(clients)
            length = chance.randint(1, 1 << chance.randint(1, 19))
            at = chance.randint(0, len(model) - length)
            data = bytes(length)
            if chance.random() < 0.6:
                data = chance.randbytes(length)
                client.pwrite(data, at)
            else:
                client.zero(length, at,
                            chance.choice([0, nbd.CMD_FLAG_NO_HOLE]))
            model[at:at + length] = data
        self.assert_same(clients[1].pread(len(model), 0), model)
        return model

    def test_ram(self):
        self.serve("size=4M")
        self.agrees_with_a_model()
        self.fio_verify(self.uri())

    def test_file(self):
        self.serve("volume=volume", "size=4M")
        model = self.agrees_with_a_model()
        self.assert_same(run("cat", "volume"), model)
        self.assertEqual(os.stat("volume").st_mode & 0o777, 0o600)
        self.fio_verify(self.uri())
        self.fio_verify(self.uri("class/100k"))

    def test_block_device(self):
        run("truncate", "-s", "4M", "image")
        loop = subprocess.run(["losetup", "--find", "--show", "image"],
                              stdout=subprocess.PIPE, text=True)
        if loop.returncode != 0:
            self.skipTest("no loop device; tests/disk has a guest that does")
        self.addCleanup(run, "losetup", "--detach", loop.stdout.strip())
        self.serve("volume=" + loop.stdout.strip(), "size=1G")
        self.assertEqual(len(self.agrees_with_a_model()), 4 * MIB)
        self.connect().trim(MIB + 5, 7)
        self.assert_refused("manager/8M")

    def test_holes(self):
        self.serve("volume=volume", "size=2G")
        client = self.connect()
        self.assertLess(allocated("volume"), MIB)
        for at in 4 * MIB, 100 * MIB, GIB - MIB, GIB:
            client.pwrite(b"x" * MIB, at)
        client.trim(MIB, 4 * MIB)
        self.assertEqual(data_ranges(client),
                         [(100 * MIB, 101 * MIB), (GIB - MIB, GIB + MIB)])
        client.zero(GIB, 0)
        self.assertEqual(data_ranges(client), [(GIB, GIB + MIB)])
        self.assertEqual(client.pread(2, GIB - 1), b"\0x")
        self.assertLess(allocated("volume"), 2 * MIB)

    def test_flush_and_fua_reach_the_backing(self):
        self.serve("volume=volume", "size=4M")
        client = self.connect()
        client.pwrite(b"a", 0)
        self.assertEqual(self.stats()["total"]["flushes"], 0)
        client.flush()
        client.pwrite(b"a", 0, nbd.CMD_FLAG_FUA)
        client.zero(1, 0, nbd.CMD_FLAG_FUA)
        client.trim(1, 0, nbd.CMD_FLAG_FUA)
        self.assertEqual(self.stats()["total"]["flushes"], 4)

    def test_preallocation_holds_the_space(self):
        self.serve("volume=volume", "size=4M", "preallocate=true")
        self.assertGreaterEqual(allocated("volume"), 4 * MIB)
        manager = self.connect("manager/8M")
        manager.trim(4 * MIB, 0)
        manager.zero(4 * MIB, 4 * MIB)
        self.assertGreaterEqual(allocated("volume"), 8 * MIB)

    def test_growth(self):
        self.serve("volume=volume", "size=4M")
        for export in "manager/8388608", "manager/1M", "manager":
            self.assertEqual(self.connect(export).get_size(), 8 * MIB)
            self.hang_up()
        self.assertEqual(os.path.getsize("volume"), 8 * MIB)
        self.assert_refused("manager/much")
        self.assertEqual(self.connect().get_size(), 8 * MIB)

    def test_existing_file_keeps_its_size(self):
        with open("volume", "wb") as volume:
            volume.write(b"x" * 5000)
        self.serve("volume", "size=1G")
        self.assertEqual(self.connect().pread(5000, 0), b"x" * 5000)
        self.assertEqual(os.path.getsize("volume"), 5000)

    def test_lock(self):
        self.serve("volume=volume", "size=4M")
        with open("volume") as volume, self.assertRaises(BlockingIOError):
            fcntl.flock(volume, fcntl.LOCK_SH | fcntl.LOCK_NB)
        self.assert_start_fails("is in use", "volume=volume")

    def test_bad_parameters(self):
        os.mkfifo("fifo")
        for message, *parameters in [
            ("give volume=FILE",),
            ("does not exist", "volume=missing"),
            ("cannot create", "volume=missing/volume", "size=1M"),
            ("neither a file nor", "volume=fifo"),
            ("cannot make the volume", "volume=huge", "size=8000P",
             "preallocate=true"),
            ("size: ", "size=1,5G"),
            ("size: the least", "size=0"),
            ("colour: there is no such", "size=1M", "colour=red"),
            ("default or paper", "size=1M", "profile=best"),
            ("none, paper or flash", "size=1M", "timing=tape"),
            ("real or virtual", "size=1M", "clock=wall"),
            ("needs a unit", "size=1M", "seek=10"),
            ("not a length of time", "size=1M", "seek=-1ms"),
            ("not a length of time", "size=1M", "seek=nanms"),
            ("rate: the least", "size=1M", "rate=0"),
            ("need timing=paper", "size=1M", "timing=none", "seek=1ms"),
            ("true or false", "size=1M", "raw-write=maybe"),
            ("a known user", "size=1M", "tcp-user=1:x"),
        ]:
            self.assert_start_fails(message, *parameters)
        self.assertEqual(os.listdir(), ["fifo"])


unittest.main()
