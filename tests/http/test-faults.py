"""Full volumes, broken clients, a stuck device, crashes, limits and metrics."""

import http.client
import select
import socket
import unittest

from web import KIB, MIB, OwnStore, head, noise, read_status, wait_until


def metrics(client):
    lines = client.get("/.memfis/metrics").decode().splitlines()
    types = [line.split()[2] for line in lines if line.startswith("# TYPE")]
    assert len(types) == len(set(types)), types
    return {line.split()[0]: float(line.split()[1]) for line in lines if line[0] != "#"}


class Faults(OwnStore):
    def test_full_volume(self):
        store = self.new_store(size="32M").start()
        client, data = store.client(), noise(256 * KIB)
        client.create("/f", b"old")
        for lines in ([], ["Expect: 100-continue"]):
            request = head("PUT", "/f", f"Content-Length: {40 * MIB}", *lines)
            self.assertEqual(read_status(store.connect(request)), 507)
        # A client that reads only after it has sent everything learns why, too.
        client.expect(507, "PUT", "/f", bytes(40 * MIB))
        client.expect(507, "PUT", "/f", iter([data] * 160))
        self.assertEqual(client.get("/f"), b"old")
        count = 0
        while (status := client.send("PUT", f"/{count}", data).status) == 201:
            count += 1
        self.assertEqual(status, 507)
        self.assertGreater(count, 50)
        for number in range(0, count, 10):
            client.expect(204, "DELETE", f"/{number}")
        for number in range(0, count, 10):
            client.create(f"/again{number}", data)

    def test_broken_uploads_leak_nothing(self):
        store = self.new_store("--http-timeout", "3600").start()
        client = store.client()
        client.create("/f", b"old")
        blocks = store.used_blocks()
        for path, framing, body in (("/f", f"Content-Length: {9 * MIB}", bytes(2 * MIB + 5)),
                                    ("/f", f"Content-Length: {9 * MIB}", b"x"),
                                    ("/f", "Content-Length: 9", b"x"),
                                    ("/new/f", "Transfer-Encoding: chunked",
                                     b"900000\r\n" + bytes(3 * MIB))):
            connection = store.connect(head("PUT", path, framing) + body)
            connection.shutdown(socket.SHUT_WR)
            self.assertEqual(connection.recv(1), b"")
        wait_until(lambda: store.used_blocks() == blocks)
        self.assertEqual((client.names("/"), client.get("/f")), (["f"], b"old"))

    def test_a_cold_read_stalls_nobody(self):
        store = self.new_store("--http-threads", "1", "--volume-access", "nbd").start()
        files = {"/small": noise(4 * KIB), "/large": noise(5 * MIB)}
        for path, data in files.items():
            store.client().create(path, data)
        store.stop()
        warm = store.start().client()
        warm.create("/warm")
        store.freeze_device(True)
        try:
            cold = {path: store.client() for path in files}
            for path, client in cold.items():
                client.start("GET", path)
            syncing = store.connect(head("PUT", "/synced?sync", "Content-Length: 1") + b"x")
            for number in range(50):
                self.assertEqual(warm.get("/warm"), b"data")
                warm.create(f"/new/{number}")
            self.assertEqual(len(warm.names("/new")), 50)
            waiting = [syncing, *(client.connection.sock for client in cold.values())]
            self.assertEqual(select.select(waiting, [], [], 0)[0], [])
        finally:
            store.freeze_device(False)
        self.assertEqual(read_status(syncing), 201)
        for path, client in cold.items():
            self.assertTrue(client.finish().body == files[path])

    def test_a_slow_download_keeps_its_bytes(self):
        """They are sent from the cache's own pages, which others now want."""
        store = self.new_store("--cache", "96M").start()
        client, slow, data = store.client(), store.client(), noise(20 * MIB, 1)
        client.create("/f", data)
        self.assertTrue(client.get("/f") == data)
        slow.start("GET", "/f")
        select.select([slow.connection.sock], [], [])
        for seed in range(2, 9):
            client.expect(204, "PUT", "/f", noise(20 * MIB, seed))
        self.assertTrue(slow.finish().body == data)

    def test_durable_replies_survive_a_crash(self):
        store = self.new_store()
        for name, query, options in (("/a", "?sync", []), ("/b", "", ["--durability", "sync"])):
            etag = store.start(*options).client().create(name + query).headers["ETag"]
            store.crash()
            self.assertEqual(store.start().client().get(name, If_Match=etag), b"data")
            store.stop()

    def test_damaged_data_is_never_served(self):
        store = self.new_store(size="32M").start()
        small, large = noise(4 * KIB, 1), noise(3 * MIB, 2)
        store.client().create("/small", small)
        store.client().create("/large", large)
        store.stop()
        with open(store.path("volume"), "r+b") as volume:
            image = volume.read()
            for piece in (small[:64], large[-64:]):
                volume.seek(image.index(piece))
                volume.write(bytes(64))
        store.start().client().expect(500, "GET", "/small")
        with self.assertRaises((http.client.IncompleteRead, ConnectionError)):
            store.client().get("/large")

    def test_stopping_with_requests_under_way(self):
        store = self.new_store().start()
        store.client().create("/large", bytes(30 * MIB))
        self.assertEqual(read_status(store.connect(head("GET", "/large"))), 200)
        store.connect(head("PUT", "/half", f"Content-Length: {9 * MIB}") + bytes(3 * MIB))
        store.stop()
        self.assertEqual(store.start().client().names("/"), ["large"])


class Limits(OwnStore):
    def test_heads(self):
        store = self.new_store().start()
        for status, request in (
                (431, head("GET", "/", "X: " + "x" * 40000)),
                (414, head("GET", "/" + "x" * 40000)),
                (400, head("PUT", "/f", "Content-Length: 1", "Content-Length: 2")),
                (400, head("PUT", "/f", "Content-Length: -1")),
                (400, head("PUT", "/f", "Content-Length: 1", "Transfer-Encoding: chunked")),
                (501, head("PUT", "/f", "Transfer-Encoding: gzip")),
                (400, head("PUT", "/f", "Transfer-Encoding: chunked") + b"zz\r\n"),
                (413, head("POST", "/f?append", f"Content-Length: {MIB + 1}"))):
            self.assertEqual(read_status(store.connect(request)), status, request[:80])
        self.assertEqual(store.client().names("/"), [])

    def test_connections(self):
        store = self.new_store("--http-connections", "3").start()
        held = [store.connect(head("OPTIONS", "/")) for _ in range(3)]
        self.assertEqual([read_status(connection) for connection in held], [200] * 3)
        self.assertEqual(read_status(store.connect()), 503)
        held[0].close()
        wait_until(lambda: read_status(store.connect(head("OPTIONS", "/"))) == 200)

    def test_idle_time(self):
        store = self.new_store("--http-timeout", "1").start()
        texts = (b"", b"GET / HT", head("PUT", "/f", "Content-Length: 9") + b"x")
        for connection in [store.connect(text) for text in texts]:
            self.assertEqual(connection.recv(1), b"")

    def test_locks(self):
        client = self.new_store().start().client()
        client.create("/f")
        for _ in range(4096):
            token = client.lock("/f", "shared")
        client.lock("/f", "shared", 507)
        client.expect(204, "UNLOCK", "/f", Lock_Token=token)
        client.lock("/f", "shared")


class Reports(OwnStore):
    def test_metrics(self):
        client = self.new_store().start().client()
        client.create("/f", bytes(1000))
        for _ in range(3):
            client.get("/f")
        client.expect(404, "HEAD", "/none")
        values = metrics(client)
        duration = "memfis_http_request_duration_seconds"
        for name, value in (('memfis_http_requests_total{method="GET",code="200"}', 3),
                            ('memfis_http_requests_total{method="HEAD",code="404"}', 1),
                            (duration + '_bucket{method="GET",le="+Inf"}', 3),
                            (duration + '_count{method="PUT"}', 1),
                            ("memfis_http_received_bytes_total", 1000),
                            ("memfis_http_sent_bytes_total", 3000),
                            ("memfis_http_connections", 1), ("memfis_read_only", 0)):
            self.assertEqual(values[name], value, name)
        self.assertGreater(values["memfis_cache_hits_total"], 0)
        buckets = [values[name] for name in values if '_bucket{method="GET"' in name]
        self.assertEqual(buckets, sorted(buckets))

    def test_map_of_a_large_volume(self):
        store = self.new_store(size="200G").start()
        store.client().create("/f", bytes(4096))
        status = store.status()
        cells, zones_per_cell = status["map"]["cells"], status["map"]["zones_per_cell"]
        self.assertEqual(len(cells), -(-status["zones"] // zones_per_cell))
        self.assertLessEqual(len(cells), 1024)
        self.assertTrue(any(fill > 0 for _, fill in cells))


unittest.main()
