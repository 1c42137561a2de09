"""What a disk holds: against a model, and through other programs."""

import concurrent.futures
import json
import os
import random
import subprocess
import threading
import unittest

import nbd

from stores import Case, GIB, KIB, MIB, data_ranges, run


def scribble(client, model, chance, steps, start=0, end=None):
    """Random requests between START and END, each checked against MODEL."""
    end = end or len(model)
    for _ in range(steps):
        length = min(chance.randint(1, 1 << chance.randint(1, 22)),
                     end - start)
        at = chance.randint(start, end - length)
        kind = chance.choice(["read", "read", "write", "write", "write",
                              "zero", "hold", "trim"])
        data = bytes(length)
        if kind == "read":
            assert client.pread(length, at) == model[at:at + length], at
            continue
        if kind == "write":
            data = chance.randbytes(length)
            client.pwrite(data, at)
        elif kind == "trim":
            client.trim(length, at)
        else:
            client.zero(length, at, nbd.CMD_FLAG_NO_HOLE * (kind == "hold"))
        model[at:at + length] = data


class Data(Case):
    def test_files_of_any_shape_and_their_clones(self):
        self.start()
        chance = random.Random(1)
        for size in 1, 1000, 125 * KIB + 7, 2 * MIB + 100 * KIB, 7 * MIB + 1:
            model = bytearray(chance.randbytes(size))
            self.put("disk", model)
            for _ in range(5):
                tail = chance.randbytes(chance.randint(1, 20000))
                self.ctl("append", "-", "disk", input=tail)
                model += tail
            clones = {}
            for turn in range(3):
                client = self.connect("file/disk")
                self.assertEqual(client.get_size(), len(model))
                scribble(client, model, chance, 6)
                self.ctl("cp", "disk", f"clone{turn}")
                clones[f"clone{turn}"] = bytes(model)
                scribble(client, model, chance, 6)
                self.detach()
                self.assert_same(self.ctl("get", "disk"), model)
            for name, data in clones.items():
                self.assert_same(self.ctl("get", name), data)
        self.assert_sound()

    def test_connections_race_within_extents(self):
        self.start()
        share = 1300 * KIB + 256
        self.create("disk", 6 * share)
        model = bytearray(6 * share)
        with concurrent.futures.ThreadPoolExecutor(6) as pool:
            jobs = [pool.submit(scribble, self.connect("file/disk"), model,
                                random.Random(i), 150, i * share,
                                (i + 1) * share) for i in range(6)]
            for _ in range(5):
                self.ctl("cp", "disk", "clone")
            for job in jobs:
                job.result()
        self.detach()
        self.assert_same(self.ctl("get", "disk"), model)
        self.assert_sound()

    def test_terabyte_on_a_small_volume(self):
        self.start(size="1G")
        client = self.create("disk", 1024 * GIB)
        self.assertEqual(data_ranges(client), [])
        places = [0, GIB - MIB, GIB, 1024 * GIB - MIB]
        for at in places:
            client.pwrite(b"x", at + 5)
        self.assertEqual(data_ranges(client),
                         [(at, at + 4 * KIB) for at in places])
        client.zero(GIB, 0)
        for at in range(0, MIB, 64 * KIB):
            client.trim(64 * KIB, places[3] + at)
        self.assertEqual(data_ranges(client), [(GIB, GIB + 4 * KIB)])
        self.assertEqual([client.pread(1, at + 5) for at in places],
                         [b"\0", b"\0", b"x", b"\0"])
        self.detach()
        stat = json.loads(self.ctl("stat", "--json", "disk"))
        self.assertEqual(stat["allocated"], 4 * KIB)

    def allocated(self, name):
        return json.loads(self.ctl("stat", "--json", name))["allocated"]

    def test_scattered_writes_take_what_they_need(self):
        self.start(size="64M")
        client = self.create("disk", GIB)
        for number in range(1024):
            client.pwrite(b"%4096d" % number, number * MIB + 40 * KIB)
        self.detach()
        self.assertEqual(self.allocated("disk"), 4 * MIB)
        self.assert_sound()

    def test_a_filling_mebibyte_keeps_its_bytes(self):
        self.start()
        client, model = self.create("disk", 2 * MIB), bytearray(2 * MIB)
        places = list(range(0, 2 * MIB, 4 * KIB))
        random.Random(1).shuffle(places)
        for count, at in enumerate(places):
            model[at:at + 4 * KIB] = b"%4096d" % at
            client.pwrite(model[at:at + 4 * KIB], at)
            if count % 8 == 0:
                self.assert_same(client.pread(2 * MIB, 0), model)
        self.detach()
        self.assertEqual(self.allocated("disk"), 2 * MIB)
        self.assert_same(self.ctl("get", "disk"), model)
        self.assert_sound()

    def test_a_trim_inside_an_extent_frees_it(self):
        self.start()
        client, model = self.create("disk", MIB), bytearray(b"x" * MIB)
        client.pwrite(model, 0)
        client.trim(MIB - 8 * KIB, 4 * KIB)
        model[4 * KIB:-4 * KIB] = bytes(MIB - 8 * KIB)
        self.assert_same(client.pread(MIB, 0), model)
        self.detach()
        self.assertEqual(self.allocated("disk"), 8 * KIB)
        self.assert_sound()

    def test_full_volume(self):
        self.start(size="32M")
        self.put("other", b"precious")
        client = self.create("disk", GIB)
        written = 0
        with self.assertRaises(nbd.Error) as caught:
            while True:
                client.pwrite(b"s" * MIB, written)
                written += MIB
        self.assertEqual(caught.exception.errno, "ENOSPC")
        self.assertGreater(written, 8 * MIB)
        client.pwrite(b"overwritten", 0)
        client.flush()
        self.assertEqual(client.pread(1, written - 1), b"s")

        # The same blocks come back, and must not show what they held.
        client.trim(GIB, 0)
        for at in range(GIB - written + 2 * MIB, GIB, MIB):
            client.pwrite(b"new", at + 4097)
            self.assert_same(client.pread(MIB, at),
                             (bytes(4097) + b"new").ljust(MIB, b"\0"))
        self.assertEqual(self.ctl("get", "other"), b"precious")
        self.assert_sound()

    def damage(self, text):
        with open("volume", "r+b") as volume:
            volume.seek(volume.read().index(text))
            volume.write(b"?")

    def test_damage_is_never_served(self):
        self.start(size="32M")
        self.put("disk", b"a" * MIB + b"victim".rjust(MIB, b"b"))
        self.ctl("sync")
        self.damage(b"victim")
        client = self.connect("file/disk")
        self.assertEqual(client.pread(1, 0), b"a")
        self.assert_fails("EIO", client.pread, 1, MIB)
        self.assert_fails("EIO", client.pwrite, b"c", MIB)
        self.detach()
        self.ctl_fails("damaged", "scrub")
        self.connect("file/disk").pwrite(b"c" * MIB, MIB)
        self.assert_sound()

    def test_checksums_come_back(self):
        self.start(size="32M")
        self.create("disk", MIB).pwrite(b"victim", 100)
        self.detach()
        self.end(self.store)
        self.damage(b"victim")
        self.start(size="32M")
        self.ctl_fails("damaged|input/output", "get", "disk")

    def test_no_data_passes_through_memfisd(self):
        self.start()
        client = self.create("disk", 32 * MIB)
        before = self.stats()["exports"]["manager"]["bytes"]
        client.pwrite(b"x" * 32 * MIB, 0)
        client.flush()
        client.pread(32 * MIB, 0)
        exports = self.stats()["exports"]
        self.assertEqual(exports["file"]["bytes"], 64 * MIB)
        self.assertLess(exports["manager"]["bytes"] - before, 4 * MIB)

    def put_beside_a_reader(self):
        """The reader fills the host's page cache, which memfisd goes past."""
        def read_volume(raw, stop):
            while not stop.is_set():
                for at in range(0, raw.get_size(), 2 * MIB):
                    raw.pread(2 * MIB, at)

        self.start(size="32M")
        for seed in range(30):
            data = random.Random(seed).randbytes(8 * MIB)
            stop = threading.Event()
            with concurrent.futures.ThreadPoolExecutor(1) as pool:
                job = pool.submit(read_volume, self.connect(), stop)
                try:
                    self.put("disk", data)
                    self.ctl("sync")
                finally:
                    stop.set()
                job.result()
            self.assert_same(self.connect("file/disk").pread(8 * MIB, 0), data)
            self.detach()
            self.ctl("rm", "disk")
            self.ctl("sync")
        self.assert_sound()

    def test_no_stale_pages_of_a_file(self):
        self.put_beside_a_reader()

    def test_no_stale_pages_of_a_block_device(self):
        run("truncate", "--size=32M", "image")
        loop = subprocess.run(["losetup", "--find", "--show", "image"],
                              capture_output=True, text=True)
        if loop.returncode != 0:
            self.skipTest("no loop device")
        self.addCleanup(run, "losetup", "--detach", loop.stdout.strip())
        os.symlink(loop.stdout.strip(), "volume")
        self.put_beside_a_reader()

    def test_other_programs_agree(self):
        self.start()
        chance = random.Random(2)
        extents = [(MIB, 3 * MIB), (9 * MIB, 10 * MIB)]
        with open("image", "wb") as image:
            image.truncate(16 * MIB)
            for start, end in extents:
                image.seek(start)
                image.write(chance.randbytes(end - start))
        uri = self.uri("file/disk")
        self.create("disk", 16 * MIB)
        for fill in (["nbdcopy", "image", uri],
                     ["qemu-img", "convert", "-n", "-Oraw", "image", uri]):
            self.fio_verify(uri, "--numjobs=2", "--size=4M",
                            "--offset_increment=4M")
            run("nbdcopy", uri, "copy")
            self.detach()
            self.assert_same(self.ctl("get", "disk"), run("cat", "copy"))

            run(*fill)
            run("qemu-img", "compare", "-fraw", "-Fraw", "image", uri)
            self.assertEqual(extents, [
                (each["start"], each["start"] + each["length"])
                for each in json.loads(run("qemu-img", "map", "--output=json",
                                           "-fraw", uri)) if each["data"]])
            self.assertEqual(extents, [
                (each["offset"], each["offset"] + each["length"])
                for each in json.loads(run("nbdinfo", "--map", "--json", uri))
                if each["type"] == 0])
            self.detach()
            self.assert_same(self.ctl("get", "disk"), run("cat", "image"))


unittest.main()
