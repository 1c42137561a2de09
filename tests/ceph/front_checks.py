"""HTTP, WebDAV, S3, the page and memfisctl on the cluster that fronts.sh has started.

Its arguments are the nodes' run folders.  /one and /two have a shard each, /spread has three,
/deep/inner has one, and /plain is in the root's.
"""

import concurrent.futures
import contextlib
import json
import os
import re
import select
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import unittest
import urllib.parse

import botocore.exceptions

sys.path[:0] = [os.path.join(os.path.dirname(__file__), "..", name) for name in ("s3", "http")]
import harness  # noqa: E402
from browser import Browser  # noqa: E402
from web import MIB, empty_files, head, noise, read_status, wait_until  # noqa: E402


class Node(harness.Store):
    """One that runs already."""

    def __init__(self, run_dir):
        self.run_dir, self.clients = run_dir, []
        self.url, self.s3_url = (self.read(name) for name in ("http.url", "s3.url"))
        self.port, self.s3_port = (urllib.parse.urlsplit(url).port
                                   for url in (self.url, self.s3_url))
        self.address = next(node["address"] for node in self.survey()["nodes"] if node["is_this"])
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(os.path.join(run_dir, "control.sock"))
            self.pid = struct.unpack("3i", control.getsockopt(
                socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]

    def read(self, name):
        with open(os.path.join(self.run_dir, name)) as file:
            return file.read().strip()

    def boto(self, key="owner"):
        self.clients.append(super().boto(key))
        return self.clients[-1]

    def survey(self):
        return json.loads(self.ctl("shard", "list", "--json"))

    def take(self, path):
        """Has the folder's shard come here."""
        def find():
            return next(shard for shard in self.survey()["shards"] if shard["path"] == path)
        if find()["node"] != self.address:
            self.ctl("shard", "move", str(find()["shard"]), self.address)
        wait_until(lambda: (find()["node"], find()["state"]) == (self.address, "serving"))

    def refusal(self, *arguments):
        result = subprocess.run(["memfisctl", *arguments], stderr=subprocess.PIPE, text=True,
                                env={**os.environ, "MEMFIS_DIR": self.run_dir})
        assert result.returncode == 1, result
        return result.stderr

    def stat(self, path):
        return json.loads(self.ctl("stat", "--json", path))


A, B, C = (Node(run_dir) for run_dir in sys.argv[1:4])
del sys.argv[1:4]


def freeze(pid):
    os.kill(pid, signal.SIGSTOP)
    wait_until(lambda: set(subprocess.check_output(
        ["ps", "-L", "-o", "state=", "-p", str(pid)]).split()) == {b"T"})


def hidden(node, *folders):
    return [name for folder in folders for name in node.client().names(folder)
            if name.startswith(".memfis-")]


class Case(unittest.TestCase):
    def tearDown(self):
        for node in A, B, C:
            while node.clients:
                node.clients.pop().close()


class Moving(Case):
    def test_a_move_keeps_everything(self):
        def describe(top):
            with tempfile.TemporaryDirectory() as folder:
                C.ctl("export", top, folder + "/out")
                return subprocess.check_output(
                    "find . -printf '%p %y %m %U:%G %T@ %n %l\\n' | sort;"
                    "getfattr -hdR -m - . | sort; find . -type f | sort | xargs md5sum",
                    shell=True, cwd=folder + "/out")

        with tempfile.TemporaryDirectory() as folder:
            subprocess.run("""mkdir -p a/b empty; echo small >a/small; ln a/small a/b/again
                head -c 3000000 /dev/urandom >large; : >nothing; ln -s a/small link; mkfifo fifo
                truncate -s 20M sparse; echo x >>sparse; truncate -s 30M sparse
                setfattr -n user.a -v 1 large a; setfacl -m u:7:r large; setfacl -dm u:7:rx a/b
                chown 1001:1002 large a; chmod 4755 nothing; chmod 555 a/b; touch -hd 2001-02-03 *
                """, shell=True, check=True, cwd=folder)
            A.ctl("import", folder, "/plain/tree")
        before, place = describe("/plain/tree"), "/plain/tree"
        self.assertIn(b"user.a", before)
        for node, to in (A, "/one/tree"), (B, "/spread/tree"), (C, "/two/tree"):
            node.ctl("mv", place, to)
            self.assertEqual(describe(to).decode(), before.decode())
            B.client().expect(404, "GET", place)
            place = to
        self.assertLess(A.stat("/two/tree/sparse")["allocated"], 2 * MIB)
        self.assertEqual(hidden(A, "/plain", "/one", "/spread", "/two"), [])

    def test_in_a_spread_folder(self):
        client = B.client()
        client.create("/spread/f0", b"file", Content_Type="text/x-odd", Cache_Control="max-age=9")
        client.create("/spread/d0/inner", b"inner")
        client.create("/spread/d5/old", b"old")
        A.ctl("ln", "-s", "target", "/spread/l0")
        for number in range(6):
            for kind in "fdl":
                client.expect(204 if (kind, number) == ("d", 4) else 201, "MOVE",
                              f"/spread/{kind}{number}", Destination=f"/spread/{kind}{number + 1}")
        reply = C.client().expect(200, "GET", "/spread/f6")
        self.assertEqual([reply.body, *map(reply.headers.get, ("Content-Type", "Cache-Control"))],
                         [b"file", "text/x-odd", "max-age=9"])
        self.assertEqual(client.names("/spread/d6"), ["inner"])
        self.assertEqual(A.ctl("readlink", "/spread/l6"), b"target\n")
        self.assertEqual([name for name in client.names("/spread") if len(name) == 2],
                         ["d6", "f6", "l6"])
        self.assertEqual(hidden(A, "/spread"), [])

    def test_copies(self):
        client, data = A.client(), noise(2 * MIB)
        client.create("/deep/inner/large", data)
        client.create("/deep/small")
        client.expect(201, "COPY", "/deep", Destination="/two/deep")
        client.expect(412, "COPY", "/deep", Destination="/two/deep", Overwrite="F")
        client.expect(204, "COPY", "/deep/inner/large", Destination="/two/deep/small")
        self.assertTrue(C.client().get("/two/deep/small") == data)
        self.assertIn("-r copies one", B.refusal("cp", "/deep", "/one/deep"))
        B.ctl("cp", "-r", "/deep", "/deep/inner/itself")
        self.assertEqual(client.names("/deep/inner/itself/inner"), ["large"])
        self.assertTrue(client.get("/deep/inner/itself/inner/large") == data)

    def test_refusals_change_nothing(self):
        client = A.client()
        for path in "/one/kept/file", "/two/kept/other":
            client.create(path)
        A.ctl("snapshot", "/one/kept", "/one/holder/then")
        for words, cause in ((("/deep", "/two/moved"), "a shard lies in this folder"),
                             (("/one", "/two/moved"), "a shard begins"),
                             (("/one/holder", "/two/moved"), "a snapshot cannot move"),
                             (("/one/kept", "/two"), "not empty"),
                             (("--no-replace", "/one/kept/file", "/two/kept/other"), "exists"),
                             (("--exchange", "/one/kept", "/two/kept"), "cross-device")):
            self.assertIn(cause, B.refusal("mv", *words))
        client.expect(423, "MOVE", "/one/kept", Destination="/two")
        client.expect(412, "MOVE", "/one/kept/file", Destination="/two/moved", If_Match='"old"')
        client.expect(404, "GET", "/two/moved")
        self.assertEqual([client.names(path) for path in ("/one/kept", "/two/kept")],
                         [["file"], ["other"]])
        self.assertEqual(hidden(A, "/one", "/two", "/"), [])

    def test_a_full_shard_leaves_the_source(self):
        A.ctl("shard", "add", "/tiny", "--size", "32M")
        for name in "ab":
            A.client().create(f"/one/big/{name}", noise(20 * MIB))
        self.assertIn("No space", C.refusal("mv", "/one/big", "/tiny/big"))
        self.assertEqual([A.client().names(path) for path in ("/tiny", "/one/big")],
                         [[], ["a", "b"]])
        A.ctl("rm", "-r", "/one/big")

    def test_no_append_is_lost_to_a_move(self):
        A.ctl("import", "--tar", "-", "/one/busy", data=empty_files(300))
        client, count = A.client(), 0
        with concurrent.futures.ThreadPoolExecutor() as pool:
            move = pool.submit(C.client().send, "MOVE", "/one/busy", Destination="/two/busy")
            while not move.done():
                count += client.send("POST", "/one/busy/0000000?append", b"x",
                                     If_Match="*").status == 204
        status = move.result().status
        self.assertIn(status, (201, 423))
        kept = "/two/busy" if status == 201 else "/one/busy"
        self.assertEqual((len(client.names(kept)), client.get(kept + "/0000000")),
                         (300, b"x" * count))


class S3(Case):
    def test_listings_page_in_order(self):
        keys = sorted(f"key{number}{end}" for number in range(20) for end in ("-", "/a", "/b/c"))
        for key in keys:
            A.client().create("/spread/" + key)
        pages = B.boto().get_paginator("list_objects_v2")
        for more, wanted in (({}, keys), ({"Delimiter": "/"}, sorted(
                {"".join(key.partition("/")[:2]) for key in keys}))):
            found = [sorted([item["Key"] for item in page.get("Contents", [])] +
                            [item["Prefix"] for item in page.get("CommonPrefixes", [])])
                     for page in pages.paginate(Bucket="spread", Prefix="key", MaxKeys=7, **more)]
            self.assertEqual(sum(found, []), wanted)
        self.assertEqual(C.client().names("/spread?limit=7&prefix=key"),
                         sorted({key.partition("/")[0] for key in keys}))

    def test_copies_and_parts(self):
        s3, data = C.boto("alice"), noise(6 * MIB)
        A.ctl("chmod", "1777", "/one", "/spread")
        etag = s3.put_object(Bucket="one", Key="source", Body=data, Tagging="a=b",
                             Metadata={"kind": "noise"})["ETag"]
        for key in "abc":
            s3.copy_object(Bucket="spread", Key="copy-" + key, CopySource="one/source")
            got = B.boto().get_object(Bucket="spread", Key="copy-" + key)
            self.assertEqual((got["ETag"], got["Metadata"], got["TagCount"]),
                             (etag, {"kind": "noise"}, 1))
            self.assertTrue(got["Body"].read() == data)
        at = {"Bucket": "spread", "Key": "joined"}
        at["UploadId"] = s3.create_multipart_upload(**at, Metadata={"a": "b"})["UploadId"]
        etags = [A.boto("alice").upload_part_copy(
                     **at, PartNumber=1, CopySource="one/source")["CopyPartResult"]["ETag"],
                 B.boto("alice").upload_part(
                     **at, PartNumber=2, Body=b"end", ChecksumAlgorithm="CRC32")["ETag"]]
        s3.complete_multipart_upload(**at, MultipartUpload={"Parts": [
            {"PartNumber": number + 1, "ETag": tag} for number, tag in enumerate(etags)]})
        self.assertTrue(A.client().get("/spread/joined") == data + b"end")
        self.assertEqual(A.stat("/spread/joined")["uid"], 1001)

    def test_what_looks_at_the_bucket(self):
        A.boto().put_bucket_cors(Bucket="spread", CORSConfiguration={
            "CORSRules": [{"AllowedOrigins": ["*"], "AllowedMethods": ["GET"]}]})
        for node in A, B, C:
            s3 = node.boto()
            s3.head_bucket(Bucket="two", ExpectedBucketOwner=str(os.geteuid()))
            with self.assertRaisesRegex(botocore.exceptions.ClientError, "403"):
                s3.head_bucket(Bucket="two", ExpectedBucketOwner="77")
            with self.assertRaisesRegex(botocore.exceptions.ClientError, "NoSuchKey"):
                s3.get_object(Bucket="spread", Key="missing")
            for status, method in (200, "OPTIONS"), (403, "GET"):
                reply = node.unsigned().expect(status, method, "/spread/x", Origin="http://a.test",
                                               Access_Control_Request_Method="GET")
                self.assertEqual(reply.headers["Access-Control-Allow-Origin"], "*")


class Reports(Case):
    def test_the_metrics_of_the_alerts(self):
        with open(os.path.dirname(__file__) + "/../../tools/packaging/alerts.yml") as rules:
            named = set(re.findall(r"\bmemfis_(?:node|shard|scrub)_\w+", rules.read()))
        for node in A, B, C:
            metrics = node.client().get("/.memfis/metrics").decode()
            self.assertEqual(named - set(re.findall(r"^\w+", metrics, re.MULTILINE)), set())
            self.assertIn(f"\nmemfis_scrub_interval_seconds {30 * 86400}\n", metrics)

    def test_the_page_has_nodes_and_shards_and_moves(self):
        A.client().create("/one/page/file")
        with tempfile.TemporaryDirectory() as folder, \
                contextlib.closing(Browser(folder)) as browser:
            browser.resize(1280, 800)
            browser.visit(B.url + "one/page/")
            count = len(B.survey()["shards"])
            wait_until(lambda: browser.texts("#cluster-summary") ==
                       [f"3 of 3 nodes up · {count} of {count} shards serving"])
            self.assertCountEqual(browser.texts("#nodes td:first-child"),
                                  [A.address, B.address + "this one", C.address])
            self.assertIn("/spread2 of 3", browser.texts("#shards td:nth-child(2)"))
            self.assertLessEqual(set(browser.texts("#shards td:nth-child(3)")),
                                 {A.address, B.address, C.address})
            wait_until(lambda: browser.texts("#health, #rows bdi") == ["Healthy", "file"])
            browser.click("#rows .move")
            browser.evaluate("document.querySelector('#move-path').select()")
            browser.type("/two")
            browser.press("Enter")
            wait_until(lambda: browser.texts("#rows bdi") == [])
            self.assertEqual(C.client().get("/two/file"), b"data")
            self.assertEqual(browser.exceptions, [])


class WithoutANode(Case):
    """This comes last, and leaves C dead."""

    def test_only_its_own_requests_wait_or_fail(self):
        for node, path in (A, "/"), (A, "/one"), (C, "/two"):
            node.take(path)
        client = A.client()
        for path in "/one/near", "/two/far":
            client.create(path + "?sync")
        A.ctl("ln", "-s", "/two/far", "/one/detour")
        broken = A.connect(head("PUT", "/two/broken", "Content-Length: 9999999",
                                "Expect: 100-continue"))
        self.assertEqual(read_status(broken), 100)
        waiting = {status: A.client() for status in (200, 201, 405, 500)}

        # C takes a change that it can never commit, and then stands still.
        helpers = [int(pid) for pid in subprocess.check_output(["pgrep", "-P", str(C.pid)]).split()]
        killer = contextlib.ExitStack()
        self.addCleanup(killer.close)
        for pid in *helpers, C.pid:
            killer.callback(os.kill, pid, signal.SIGKILL)
        for pid in helpers:
            freeze(pid)
        waiting[500].start("PUT", "/two/doomed?sync", b"lost")
        wait_until(lambda: client.send("HEAD", "/two/doomed").status == 200)
        freeze(C.pid)
        broken.close()
        waiting[200].start("GET", "/one/detour")
        waiting[201].start("PUT", "/two/new?sync", b"new")
        waiting[405].start("PUT", "/two/far/", b"")
        for method in "GET", "OPTIONS":
            A.client().start(method, "/two/far")
            A.unsigned().start(method, "/two/far", Origin="http://a.test",
                               Access_Control_Request_Method="GET")
        for _ in range(3):
            client.expect(204, "PUT", "/one/near?sync", b"again")
        # A loop that had waited for C would have got this far only after the takeover.
        self.assertEqual(select.select([waiting[200].connection.sock], [], [], 0)[0], [])

        killer.close()
        for status, other in waiting.items():
            self.assertEqual(other.finish().status, status)
        self.assertEqual(B.client().get("/two/new"), b"new")
        client.expect(404, "GET", "/two/doomed")


unittest.main()
