"""A thousand connections, a file far larger than any buffer, and a large folder.

FULL_SIZE=1 in the environment makes these a minute, 5 GiB and a million names.
"""

import os
import re
import resource
import subprocess
import time
import unittest
import zlib

from web import KIB, MIB, OwnStore, empty_files, noise

FULL_SIZE = "FULL_SIZE" in os.environ
MIXED_REQUESTS = """
local body = string.rep("x", 4096)
function request()
  local kind, path = math.random(20), "/" .. math.random(0, 3999)
  if kind == 1 then return wrk.format("PUT", path, nil, body) end
  if kind == 2 then return wrk.format("PROPFIND", path) end
  return wrk.format("GET", path)
end
"""


class Load(OwnStore):
    def test_a_thousand_connections(self):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        store = self.new_store("--cache", "8M").start()
        client, seconds = store.client(), 60 if FULL_SIZE else 8
        for number in range(4000):
            client.create(f"/{number}", bytes(4 * KIB))
        script = store.write("mixed.lua", MIXED_REQUESTS.encode())
        samples, peak = [], 0
        with subprocess.Popen(["wrk", "-t1", "-c1000", f"-d{seconds}", "--timeout", "60", "-s",
                               script, store.url], stdout=subprocess.PIPE, text=True) as wrk:
            while wrk.poll() is None:
                text = client.get("/.memfis/metrics").decode()
                peak = max(peak, int(re.search(r"^memfis_http_connections (\d+)", text, re.M)[1]))
                samples.append(store.resident())
                time.sleep(0.5)
            report = wrk.stdout.read()
        print(report, "MiB resident:", [sample // MIB for sample in samples])
        self.assertEqual(wrk.returncode, 0)
        self.assertNotRegex(report, "Socket errors|Non-2xx")
        self.assertGreater(peak, 1000)
        self.assertLess(max(samples) - max(samples[:len(samples) // 2]), 16 * MIB)

    def test_a_large_file(self):
        pieces = 5 * 1024 if FULL_SIZE else 512
        store = self.new_store("--cache", "16M", size=f"{pieces + pieces // 8 + 64}M").start()
        client, pattern = store.client(), noise(MIB + pieces)
        before, sent, received = store.resident(), 0, 0

        def body():
            nonlocal sent
            for number in range(pieces):
                sent = zlib.crc32(pattern[number:number + MIB], sent)
                yield pattern[number:number + MIB]

        client.create("/large", body(), Content_Length=str(pieces * MIB))
        client.start("GET", "/large")
        response = client.connection.getresponse()
        while piece := response.read(MIB):
            received = zlib.crc32(piece, received)
            self.assertLess(store.resident() - before, 200 * MIB)
        self.assertEqual((response.headers["Content-Length"], received), (str(pieces * MIB), sent))
        tail = client.expect(206, "GET", "/large", Range=f"bytes={pieces * MIB - 9}-")
        self.assertEqual(tail.body, pattern[-10:-1])

    def test_a_large_folder(self):
        count = 1_000_000 if FULL_SIZE else 100_000
        store = self.new_store(size="2G").start()
        store.ctl("import", "--tar", "-", "/many", data=empty_files(count))
        client, before, responses, rest = store.client(), store.resident(), 0, b""
        client.start("PROPFIND", "/many", Depth="1")
        response = client.connection.getresponse()
        while piece := response.read(MIB):
            whole, _, rest = (rest + piece).rpartition(b"\n")
            responses += whole.count(b"</D:response>")
            self.assertLess(store.resident() - before, 32 * MIB)
        self.assertEqual(responses, count + 1)
        self.assertEqual(client.names("/many"), [f"{number:07}" for number in range(count)])


unittest.main()
