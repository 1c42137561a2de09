"""The scrub that runs by itself, and its result in health and the metrics."""

import json
import struct
import subprocess
import time
import unittest

from web import KIB, MIB, OwnStore, noise, wait_until

DAY = 86400
AT_SCRUB, AT_CHECKSUM = 200, 508  # In the superblock; see docs/format.md.


def crc32c(data):
    crc = 0xffffffff
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82f63b78 if crc & 1 else 0)
    return crc ^ 0xffffffff


class Scrub(OwnStore):
    def setUp(self):
        self.store = self.new_store()

    def count(self, name):
        return self.store.status()["counters"][name]

    def fill(self, count, size):
        client = self.store.client()
        for number in range(count):
            client.create(f"/{number}", noise(size, number))
        self.store.ctl("sync")

    def address(self, path):
        return json.loads(self.store.ctl("stat", "--json", path))["extents"][0]["address"]

    def spoil(self, address):
        with open(self.store.path("volume"), "r+b") as volume:
            volume.seek(address + 100)
            volume.write(b"spoilt")

    def restart_after(self, days, *options):
        """Makes the scrub's times so much older."""
        self.store.stop()
        with open(self.store.path("volume"), "r+b") as volume:
            block = bytearray(volume.read(512))
            times = struct.unpack_from("<3q", block, AT_SCRUB)
            struct.pack_into("<3q", block, AT_SCRUB,
                             *(moment and moment - days * DAY * 10**9 for moment in times))
            struct.pack_into("<I", block, AT_CHECKSUM, crc32c(block[:AT_CHECKSUM]))
            for address in (0, 1020 * KIB):
                volume.seek(address)
                volume.write(block)
        self.store.start(*options)

    def test_damage_is_found_and_remembered_until_it_is_mended(self):
        store = self.store.start()
        self.fill(5, 8 * KIB)
        address = self.address("/3")
        self.assertEqual(store.client().get("/.memfis/health?strict"), b"ok\n")
        store.stop()
        self.spoil(address)
        store.start("--scrub-every", "1s")
        wait_until(lambda: self.count("scrubs") >= 2)
        for options in ((), ("--scrub-every", "never")):
            client = store.client()
            self.assertIn(b"\nmemfis_scrub_damaged_files 1\n", client.get("/.memfis/metrics"))
            self.assertEqual(client.get("/.memfis/health"),
                             b"damaged: a scrub has found 1 damaged file\n")
            client.expect(503, "GET", "/.memfis/health?strict")
            store.crash()
            store.start(*options)
        store.ctl("rm", "/3")
        store.ctl("scrub")
        store.crash()
        self.assertEqual(store.start().client().get("/.memfis/health?strict"), b"ok\n")

    def test_damaged_tables_are_repaired(self):
        store = self.store.start("--scrub-every", "2s")
        self.spoil(1020 * KIB)
        wait_until(lambda: self.count("scrub_repaired_tables") == 1)
        wait_until(lambda: self.count("scrub_repaired_tables") == 0)
        self.assertEqual(store.client().get("/.memfis/health?strict"), b"ok\n")

    def test_restarts_do_not_put_off_the_monthly_scrub(self):
        self.store.start()
        self.fill(3, 8 * KIB)
        self.assertEqual(self.count("scrub_interval_seconds"), 30 * DAY)
        for days in (10, 20):
            self.restart_after(10)
            self.assertEqual(self.count("scrub_age_seconds") // DAY, days)
            self.assertEqual(self.count("scrub_has_result"), 0)
        self.restart_after(10)
        wait_until(lambda: self.count("scrubs") == 1)
        self.assertEqual(self.count("scrub_checked_bytes"), 24 * KIB)
        self.restart_after(29)
        self.assertEqual([self.count("scrub_age_seconds") // DAY, self.count("scrubs")], [29, 0])
        # A clock that was once far ahead costs one interval at most.
        self.restart_after(-1000, "--scrub-every", "1s")
        wait_until(lambda: self.count("scrubs") > 0)

    def test_it_keeps_to_its_rate_and_goes_on_after_a_restart(self):
        self.store.start()
        self.fill(64, MIB)
        began = time.monotonic()
        self.restart_after(30, "--scrub-rate", "1M")
        checked = wait_until(lambda: (count := self.count("scrub_checked_bytes")) > MIB and count)
        # An upper bound, which no slow machine can break.
        self.assertLessEqual(checked, (time.monotonic() - began + 1) * MIB)
        self.assertEqual(self.count("scrub_running"), 1)
        self.restart_after(0, "--scrub-rate", "1G")
        wait_until(lambda: self.count("scrubs") == 1)
        self.assertIn(self.count("scrub_checked_bytes"), range(MIB, 64 * MIB - checked + 1))

    def test_wrong_options(self):
        for option, value in (("--scrub-every", "30"), ("--scrub-every", "0s"),
                              ("--scrub-rate", "0"), ("--scrub-rate", "fast")):
            result = subprocess.run(self.store.command(option, value), stderr=subprocess.PIPE,
                                    text=True, timeout=60)
            self.assertEqual(result.returncode, 2)
            self.assertIn(option, result.stderr)


unittest.main()
