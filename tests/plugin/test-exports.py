"""The raw exports: what they show, and who may write to them."""

import os
import unittest

from servers import Case, KIB, MIB, NOBODY, acting_as, superblock

ZONE_TABLE = 4 * KIB


class Exports(Case):
    def test_blank_volume_has_the_papers_proportions(self):
        self.serve("size=1G")
        sizes = {name: export["export-size"]
                 for name, export in self.exports().items()}
        self.assertEqual(list(sizes), ["", "class/4k", "class/10k",
                                       "class/100k", "class/1m", "manager",
                                       "stats"])
        shares = {"4k": 2880, "10k": 3000, "100k": 24000, "1m": 92160}
        for mark, (name, share) in enumerate(shares.items()):
            size = sizes["class/" + name]
            self.assertAlmostEqual(size / sizes[""], share / 122040, places=2)
            for at in 0, size - 1:
                self.connect("class/" + name).pwrite(bytes([mark + 1]), at)
        for mark, name in enumerate(shares):
            for at in 0, sizes["class/" + name] - 1:
                self.assertEqual(self.connect("class/" + name).pread(1, at),
                                 bytes([mark + 1]))
            self.assertEqual(self.stats()["classes"][name]["writes"], 2)
        self.assert_same(self.connect().pread(MIB, 0), bytes(MIB))

    def test_paper_profile(self):
        self.serve("volume=volume", "profile=paper")
        for name, size in [("4k", 720000 * 4 * KIB),
                           ("10k", 300000 * 10 * KIB),
                           ("100k", 240000 * 100 * KIB),
                           ("1m", 90000 * MIB)]:
            client = self.connect("class/" + name)
            self.assertEqual(client.get_size(), size)
            client.pwrite(b"end", size - 3)
            self.assertEqual(self.stats()["classes"][name]["bytes"], 3)

    def test_unknown_exports(self):
        self.serve("size=16M")
        for name in ["x", "class/", "class/3k", "class/x", "manager/",
                     "stats/", "managers", "file/", "file/a", "%1b[2J"]:
            self.assert_refused(name)

    def test_format_protects_old_connections_too(self):
        self.serve("size=16M")
        early = [self.connect(), self.connect("class/4k")]
        for client in early:
            client.pwrite(b"blank", 0)
        manager = self.connect("manager")
        manager.pwrite(superblock(15), 0)
        manager.shutdown()
        self.connect("manager")
        for client in early:
            self.assert_fails("EPERM", client.pwrite, b"stray", 0)
            self.assert_fails("EPERM", client.zero, 512, 0)
            self.assert_fails("EPERM", client.trim, 4096, 0)
        self.assertEqual(early[0].pread(4 * KIB, 0), superblock(15))
        self.assertEqual(early[1].pread(5, 0), b"blank")
        self.assertTrue(self.connect().is_read_only())
        self.assertTrue(self.connect("class/4k").is_read_only())

    def test_format_under_way_is_protected(self):
        self.serve("size=16M")
        early = self.connect()
        self.connect("manager").pwrite(b"log", 2 * MIB)
        self.assert_fails("EPERM", early.pwrite, b"stray", 2 * MIB)

    def test_unreadable_stores_are_protected(self):
        for at, header in [(0, superblock(15, version=99)),
                           (0, superblock(15)[:100]), (0, superblock(500)),
                           (1020 * KIB, superblock(15))]:
            with open("volume", "wb") as volume:
                volume.truncate(16 * MIB)
                volume.seek(at)
                volume.write(header)
            self.serve("volume=volume")
            self.assertTrue(self.connect().is_read_only())
            self.end(self.server)

    def test_raw_write(self):
        self.serve("size=16M", "raw-write=true")
        self.connect().pwrite(superblock(15), 0)
        self.assertEqual(self.stats()["volume"]["state"], "store")
        self.connect().zero(MIB, 0)
        self.assertEqual(self.stats()["volume"]["state"], "blank")

    def test_classes_follow_the_zone_table(self):
        self.serve("size=16M")
        manager = self.connect("manager")
        manager.pwrite(superblock(15), 0)
        for zone in range(6):
            manager.pwrite(bytes([65 + zone]) * MIB, (1 + zone) * MIB)
        self.assertEqual(self.stats()["unassigned"]["writes"], 6)
        self.assertEqual(self.connect("class/10k").get_size(), 0)

        manager.pwrite(bytes([255, 2, 1, 2, 254, 0]), ZONE_TABLE)
        zone_bytes = 102 * 10 * KIB
        client = self.connect("class/10k")
        self.assertEqual(client.get_size(), 2 * zone_bytes)
        self.assertEqual(client.pread(4, zone_bytes - 2), b"BBDD")
        stats = self.stats()
        self.assertEqual({name: (each["writes"], each["reads"])
                          for name, each in stats["classes"].items()},
                         {"4k": (1, 0), "10k": (2, 2), "1m": (0, 0)})
        self.assertEqual(stats["journal"]["writes"], 4)
        self.assertEqual(stats["unassigned"]["bytes"], MIB)
        self.assertEqual(stats["exports"]["manager"]["requests"], 8)
        self.assertEqual(stats["exports"]["raw"]["read_bytes"], 4)
        self.assertEqual(stats["total"]["requests"], 10)

    def test_one_manager_at_a_time(self):
        self.serve("size=16M")
        for _ in range(50):
            self.connect("manager").shutdown()
        manager = self.connect("manager")
        self.assert_refused("manager/32M")
        self.assertTrue(self.exports()["manager"]["is_read_only"])
        manager.pwrite(b"still mine", 0)
        self.assertEqual(self.connect().get_size(), 16 * MIB)

    @unittest.skipUnless(os.geteuid() == 0, "only root can be another user")
    def test_other_users_get_only_stats(self):
        self.serve("size=16M")
        with acting_as(NOBODY):
            for name in "", "class/4k", "manager", "manager/1G":
                self.assert_refused(name)
            self.assertEqual(self.stats()["volume"]["bytes"], 16 * MIB)

    def test_tcp_gets_nothing_raw(self):
        base = self.serve_tcp("size=16M")
        for name in "", "class/4k", "manager", "manager/1G", "stats":
            self.assert_refused(uri=base + name)
        self.assertEqual(self.exports(base), {})
        self.connect("manager")

    def test_tcp_when_told_to(self):
        with open("keys", "w") as keys:
            keys.write("alice:" + "5a" * 32 + "\n")
        base = self.serve_tcp("--tls=on", "--tls-psk=keys", "size=16M",
                              "tcp-raw=true", "tcp-tls=true")
        self.assert_refused(uri=base + "manager")
        self.connect(uri=base.replace("nbd://", "nbds://alice@")
                     + "manager?tls-psk-file=keys").pwrite(b"far", 0)
        self.assertEqual(self.connect().pread(3, 0), b"far")


unittest.main()
