"""What the timing models count."""

import json
import time
import unittest

import nbd

from servers import Case, KIB, MIB

MS = 1000000


class Timing(Case):
    def cost(self):
        total = self.stats()["total"]
        self.assertEqual(total["modelled_ns"],
                         total["seek_ns"] + total["transfer_ns"])
        return total["seeks"], total["seek_ns"], total["transfer_ns"]

    def test_off_by_default(self):
        self.serve("size=16M")
        self.connect().pread(MIB, MIB)
        self.assertEqual(self.cost(), (0, 0, 0))

    def test_head(self):
        self.serve("size=16M", "timing=paper", "clock=virtual")
        client = self.connect()
        head, seeks = 2 * MIB, 0
        for skip, is_seek in [(0, 1), (0, 0), (3096, 0), (64 * KIB, 0),
                              (64 * KIB + 1, 1), (-1, 1), (MIB, 1)]:
            client.pwrite(bytes(1000), head + skip)
            head, seeks = head + skip + 1000, seeks + is_seek
            self.assertEqual(self.cost()[:2], (seeks, seeks * 10 * MS))
        self.assertEqual(self.cost()[2], 700000)
        self.connect("class/4k").pread(1000, 0)
        client.pread(1000, head)
        self.assertEqual(self.cost()[0], seeks + 2)

    def test_pipelined_requests_stay_in_order(self):
        self.serve("size=64M", "timing=paper", "clock=virtual")
        client = self.connect()
        for i in range(2000):
            client.aio_pread(nbd.Buffer(4000), i * 4000)
        while client.aio_in_flight() > 0:
            client.poll(-1)
        self.assertEqual(self.cost(), (1, 10 * MS, 800 * MS))

    def test_flash(self):
        self.serve("size=16M", "timing=flash", "clock=virtual")
        client = self.connect()
        client.pread(769000, 0)
        self.assertEqual(self.cost(), (0, 50000, MS))
        client.pwrite(bytes(686000), 0)
        self.assertEqual(self.cost(), (0, 116000, 2 * MS))

    def test_seek_and_rate(self):
        self.serve("size=16M", "seek=2.5ms", "rate=100MB", "clock=virtual")
        self.connect().pread(1000000, 0)
        self.assertEqual(self.cost(), (1, 2500000, 10 * MS))

    def test_virtual_clock_does_not_wait(self):
        """On a real clock this would take a week."""
        self.serve("size=16M", "seek=10s", "rate=1000", "clock=virtual")
        client = self.connect()
        for _ in range(600):
            client.pread(1000000, 0)
        self.assertEqual(sum(self.cost()[1:]), 600 * 1010000 * MS)

    def test_real_clock_never_answers_early(self):
        self.serve("size=16M", "timing=paper")
        client = self.connect()
        start = time.monotonic_ns()
        for _ in range(10):
            client.pread(10000, 0)
        self.assertGreaterEqual(time.monotonic_ns() - start, 110 * MS)

    def test_one_connection_can_poll(self):
        self.serve("size=16M")
        stats, client = self.connect("stats"), self.connect()
        self.assertTrue(stats.is_read_only())
        for reads in range(3):
            text = stats.pread(100, 0)
            client.pread(1, 0)
            text += stats.pread(stats.get_size() - 100, 100)
            self.assertEqual(json.loads(text)["total"]["reads"], reads)


unittest.main()
