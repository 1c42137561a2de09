"""RFC 9110, listings, and the faults that other stores are known for."""

import email
import email.utils
import hashlib
import os
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

from web import KIB, MIB, SharedStore, head, noise, quote, read_status

OLD = "Sun, 06 Nov 1994 08:49:37 GMT"


class Files(SharedStore):
    def test_sizes_around_each_threshold(self):
        for edge in (1, 64 * KIB, 128 * KIB, 256 * KIB, MIB, 2 * MIB):
            for size in (edge - 1, edge, edge + 1):
                path, data = f"{self.top}/a/b/{size}", noise(size, size)
                etag = self.client.create(path, data).headers["ETag"]
                self.client.create(path + "-chunked", iter([data[:7], data[7:]]))
                self.assertEqual(self.client.get(path), data)
                self.assertEqual(self.client.get(path + "-chunked"), data)
                headers = self.client.expect(200, "HEAD", path).headers
                self.assertEqual((headers["Content-Length"], headers["ETag"]), (str(size), etag))

    def test_many_small_chunks(self):
        data = noise(3 * MIB)
        chunks = b"".join(b"%x\r\n%s\r\n" % (len(data[i:i + 333]), data[i:i + 333])
                          for i in range(0, len(data), 333))
        request = head("PUT", self.top + "/f", "Transfer-Encoding: chunked")
        self.assertEqual(read_status(self.store.connect(request + chunks + b"0\r\n\r\n")), 201)
        self.assertEqual(self.client.get(self.top + "/f"), data)

    def test_finder_upload(self):
        data = noise(4_000_000)
        self.client.create(self.top + "/f", b"")
        self.client.expect(204, "PUT", self.top + "/f", iter([data]))
        self.assertEqual(self.client.get(self.top + "/f"), data)

    def test_connection_is_kept_through_errors(self):
        kept = self.client.connection.sock
        self.client.create(self.top + "/f")
        self.client.expect(404, "GET", self.top + "/none")
        self.client.expect(404, "GET", self.top + "/f/")
        self.client.expect(404, "DELETE", self.top + "/f/")
        self.client.expect(409, "PUT", self.top + "/f/below", b"x")
        self.client.expect(400, "PUT", self.top + "/f", b"x", Content_Range="bytes 0-0/9")
        self.client.expect(415, "PUT", self.top + "/f?append", b"x", Content_Encoding="gzip")
        self.client.expect(400, "POST", self.top + "/f", b"x")
        self.client.expect(501, "BREW", self.top + "/f")
        self.client.expect(403, "DELETE", "/")
        self.assertNotIn("PUT", self.client.expect(405, "PUT", self.top, b"x").headers["Allow"])
        self.client.expect(200, "OPTIONS", "*")
        self.client.expect(204, "DELETE", self.top + "/f")
        self.client.expect(404, "DELETE", self.top + "/f")
        self.assertIs(self.client.connection.sock, kept)

    def test_pipelined_requests(self):
        path = self.top + "/f"
        connection = self.store.connect(
            head("PUT", path, "Content-Length: 2") + b"hi" + head("DELETE", path) +
            head("HEAD", path) + head("MKCOL", path))
        self.assertEqual([read_status(connection) for _ in range(4)], [201, 204, 404, 201])

    def test_continue(self):
        def ask(*lines):
            return self.store.connect(head("PUT", self.top + "/f", "Content-Length: 2", *lines))

        connection = ask("Expect: 100-continue")
        self.assertEqual(read_status(connection), 100)
        connection.sendall(b"hi")
        self.assertEqual(read_status(connection), 201)
        self.assertEqual(read_status(ask("Expect: 100-continue", "If-None-Match: *")), 412)
        self.assertEqual(read_status(ask("Expect: a-miracle")), 417)

    def test_content_types(self):
        for name, expected in (("a.JPG", "image/jpeg"), ("a.7z", "application/x-7z-compressed"),
                               ("a.tar.zst", "application/zstd"), ("a.css", "text/css"),
                               ("b.png/a", "application/octet-stream")):
            self.client.create(f"{self.top}/{name}")
            reply = self.client.expect(200, "GET", f"{self.top}/{name}")
            self.assertEqual(reply.headers["Content-Type"], expected)

    def test_a_download_keeps_its_version(self):
        path, data = self.top + "/f", noise(20 * MIB)
        self.client.create(path, data)
        reader = self.store.client()
        reader.start("GET", path)
        response = reader.connection.getresponse()
        self.client.expect(204, "PUT", path, b"new")
        self.client.expect(204, "DELETE", path)
        self.assertEqual(hashlib.md5(response.read()).digest(), hashlib.md5(data).digest())

    def test_replacing_keeps_the_mode(self):
        self.client.create(self.top + "/f")
        self.store.ctl("chmod", "600", self.top + "/f")
        for body in (b"small", noise(100 * KIB)):
            self.client.expect(204, "PUT", self.top + "/f", body, X_OC_Mtime="784111777")
            entry, = self.client.entries(self.top)
            self.assertEqual((entry["mode"], entry["modified"]), ("0600", "1994-11-06T08:49:37Z"))

    def test_symlinks_stay_in_the_store(self):
        self.client.create(self.top + "/f", b"inside")
        self.store.ctl("ln", "-s", "f", self.top + "/link")
        self.store.ctl("ln", "-s", "../../../../../../../.." + self.store.write("host", b"outside"),
                       self.top + "/up")
        self.store.ctl("ln", "-s", self.store.path("host"), self.top + "/absolute")
        etag = self.client.expect(200, "GET", self.top + "/link").headers["ETag"]
        self.client.expect(404, "GET", self.top + "/up")
        self.client.expect(404, "GET", self.top + "/absolute")
        self.client.expect(204, "PUT", self.top + "/link", b"new", If_Match=etag)
        self.assertEqual(self.client.get(self.top + "/f"), b"inside")

    def test_appends_while_listing(self):
        def append(writer):
            client = self.store.client()
            lines = [b"%d %d\n" % (writer, number) for number in range(100)]
            return [(int(client.expect(204, "POST", self.top + "/log?append", line)
                         .headers["Memfis-Offset"]), line) for line in lines]

        with ThreadPoolExecutor(6) as pool:
            writers = [pool.submit(append, writer) for writer in range(6)]
            while not all(writer.done() for writer in writers):
                self.assertIn(self.client.names(self.top), ([], ["log"]))
        records = sorted(record for writer in writers for record in writer.result())
        self.assertEqual(self.client.get(self.top + "/log"), b"".join(line for _, line in records))
        self.assertEqual(len({offset for offset, _ in records}), 600)


class Ranges(SharedStore):
    def test_single(self):
        path, data = self.top + "/f", b"0123456789"
        self.client.create(path, data)
        for asked, first, last in (("0-0", 0, 0), ("2-5", 2, 5), ("7-", 7, 9), ("-3", 7, 9),
                                   ("-99", 0, 9), ("8-" + "9" * 30, 8, 9), ("20-30, 1-2", 1, 2)):
            reply = self.client.expect(206, "GET", path, Range="bytes=" + asked)
            self.assertEqual((reply.headers["Content-Range"], reply.body),
                             (f"bytes {first}-{last}/10", data[first:last + 1]))
        for asked in ("10-", "10-20", "-0", "9" * 30 + "-"):
            reply = self.client.expect(416, "GET", path, Range="bytes=" + asked)
            self.assertEqual(reply.headers["Content-Range"], "bytes */10")
        for ignored in ("lines=1-2", "bytes=5-2", "bytes=", "bytes=x", "bytes=-", "bytes=0-,0-"):
            self.assertEqual(self.client.get(path, Range=ignored), data)
        self.client.expect(200, "HEAD", path, Range="bytes=0-0")

    def test_empty_file(self):
        self.client.create(self.top + "/f", b"")
        self.client.expect(416, "GET", self.top + "/f", Range="bytes=0-")
        self.client.expect(200, "GET", self.top + "/f", Range="bytes=-1")

    def test_multipart(self):
        path, data = self.top + "/f", noise(3 * MIB)
        self.client.create(path, data)
        for ranges in ([(5, 9), (2 * MIB, 3 * MIB - 1), (100, 300 * KIB)],
                       [(i * 10, i * 10 + 1) for i in range(32)]):
            asked = "bytes=" + ",".join(f"{first}-{last}" for first, last in ranges)
            reply = self.client.expect(206, "GET", path, Range=asked)
            message = email.message_from_bytes(
                f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode() + reply.body)
            self.assertEqual(
                [(part["Content-Range"], part.get_payload(decode=True))
                 for part in message.get_payload()],
                [(f"bytes {a}-{b}/{len(data)}", data[a:b + 1]) for a, b in ranges])
        self.assertEqual(len(self.client.get(path, Range=asked + ",999-999")), len(data))

    def test_if_range(self):
        path = self.top + "/f"
        etag = self.client.create(path, X_OC_Mtime="784111777").headers["ETag"]
        for validator, status in ((etag, 206), (OLD, 206), ("W/" + etag, 200), ('"x"', 200),
                                  (email.utils.formatdate(usegmt=True), 200)):
            self.client.expect(status, "GET", path, Range="bytes=0-1", If_Range=validator)


class Conditions(SharedStore):
    def setUp(self):
        super().setUp()
        self.path = self.top + "/f"
        self.etag = self.client.create(self.path, b"old").headers["ETag"]
        self.date = self.client.expect(200, "HEAD", self.path).headers["Last-Modified"]

    def test_reads(self):
        etag, date = self.etag, self.date
        moment = email.utils.parsedate_to_datetime(date).timetuple()
        for status, headers in (
                (304, {"If_None_Match": etag}), (304, {"If_None_Match": f'"a,b", W/{etag} '}),
                (304, {"If_None_Match": "*"}), (200, {"If_None_Match": '"x"'}),
                (304, {"If_Modified_Since": date}), (200, {"If_Modified_Since": OLD}),
                (304, {"If_Modified_Since": time.asctime(moment)}),
                (304, {"If_Modified_Since": time.strftime("%A, %d-%b-%y %T GMT", moment)}),
                (200, {"If_Modified_Since": "yesterday"}),
                (200, {"If_Modified_Since": date, "If_None_Match": '"x"'}),
                (200, {"If_Match": f'"x", {etag}'}), (412, {"If_Match": "W/" + etag}),
                (412, {"If_Unmodified_Since": OLD}), (200, {"If_Unmodified_Since": date}),
                (200, {"If_Unmodified_Since": OLD, "If_Match": "*"}),
                (412, {"If_Match": '"x"', "If_None_Match": etag}),
                (304, {"If_None_Match": etag, "Range": "bytes=99-"})):
            for method in ("GET", "HEAD"):
                reply = self.client.expect(status, method, self.path, **headers)
                self.assertEqual(reply.headers["ETag"], None if status == 412 else etag)
        self.client.expect(404, "GET", self.top + "/none", If_Match="*")
        repeated = head("GET", self.path, 'If-None-Match: "x"', "If-None-Match: " + etag)
        self.assertEqual(read_status(self.store.connect(repeated)), 304)

    def test_failed_writes_change_nothing(self):
        update = ('<propertyupdate xmlns="DAV:"><set><prop><displayname/></prop></set>'
                  "</propertyupdate>")
        for stale in ({"If_Match": '"x"'}, {"If_None_Match": "*"}, {"If_None_Match": self.etag},
                      {"If_Unmodified_Since": OLD}, {"If": '(["x"])'}):
            for method, query, body in (("PUT", "", b"new"), ("PUT", "", noise(2 * MIB)),
                                        ("POST", "?append", b"new"), ("DELETE", "", None),
                                        ("MOVE", "", None), ("COPY", "", None),
                                        ("PROPPATCH", "", update)):
                self.client.expect(412, method, self.path + query, body,
                                   Destination=self.top + "/g", **stale)
        self.client.expect(412, "PUT", self.top + "/g", b"", If_Match="*")
        self.assertEqual(self.client.get(self.path, If_Match=self.etag), b"old")
        self.assertEqual(self.client.names(self.top), ["f"])

    def test_writes_that_hold(self):
        self.client.expect(204, "PUT", self.path, b"old", If_Unmodified_Since=self.date)
        self.client.expect(412, "DELETE", self.path, If_Match=self.etag)
        etag = self.client.create(self.top + "/g", If_None_Match="*").headers["ETag"]
        self.client.expect(204, "DELETE", self.top + "/g", If_Match=etag)

    def test_condition_is_judged_again_after_the_body(self):
        slow = self.store.connect(head("PUT", self.path, "Content-Length: 4",
                                       "Expect: 100-continue", "If-Match: " + self.etag))
        self.assertEqual(read_status(slow), 100)
        self.client.expect(204, "PUT", self.path, b"fast")
        slow.sendall(b"slow")
        self.assertEqual(read_status(slow), 412)
        self.assertEqual(self.client.get(self.path), b"fast")

    def test_no_update_is_lost(self):
        def add(method):
            client, done = self.store.client(), 0
            while done < 40:
                seen = client.expect(200, "GET", self.path)
                mark = b" %d" % len(seen.body.split())
                query, body = ("", seen.body + mark) if method == "PUT" else ("?append", mark)
                done += client.send(method, self.path + query, body,
                                    If_Match=seen.headers["ETag"]).status == 204

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(add, ["PUT", "POST"] * 2))
        self.assertEqual(self.client.get(self.path).split()[1:], [b"%d" % n for n in range(1, 161)])


class Names(SharedStore):
    def test_each_name_is_its_own_file(self):
        names = [name.encode() for name in (
            "%test.txt", "a+b", "a b", "100%25", "100%", "x#y", "x?y", "-rf", "\u00e9", "e\u0301",
            "new\nline", "<b>&\"'", "back\\slash", "\x01", "\uffff", "...", "n" * 255)]
        names += [b"latin\xe9", b"latin\xe8"]
        for name in names:
            self.client.create(f"{self.top}/a/{quote(name)}", name)
        self.client.expect(201, "MKCOL", self.top + "/b")
        for name in names:
            self.client.expect(201, "MOVE", f"{self.top}/a/{quote(name)}",
                               Destination=f"{self.store.url[:-1]}{self.top}/b/{quote(name)}")
        names.sort()
        hrefs = [f"{self.top}/b/{quote(name)}" for name in names]
        self.assertEqual([(entry["name"], entry["href"])
                          for entry in self.client.entries(self.top + "/b?limit=1")],
                         [(name.decode(errors="replace"), href)
                          for name, href in zip(names, hrefs)])
        tree = self.client.expect(207, "PROPFIND", self.top + "/b", Depth="1").xml()
        self.assertEqual([href.text for href in tree.iter("{DAV:}href")][1:], hrefs)
        for name, href in zip(names, hrefs):
            reply = self.client.expect(200, "GET", href + "?download")
            self.assertEqual((reply.body, reply.headers["Content-Disposition"]),
                             (name, "attachment; filename*=UTF-8''" + quote(name)))
            self.assertEqual(self.store.ctl("get", f"{self.top}/b/{os.fsdecode(name)}"), name)
        self.assertEqual(self.client.get(self.top + "/b/a+b"), b"a+b")

    def test_bad_paths(self):
        for tail in ("..", "../x", "%2e%2E/x", "./x", "a%2Fb", "a%00b", "%test", "%4", "x#y"):
            self.client.expect(400, "PUT", f"{self.top}/{tail}", b"x")
            self.client.expect(400, "COPY", self.top, Destination="/copy/" + tail)
        self.client.expect(414, "PUT", f"{self.top}/{'n' * 256}", b"x")
        self.client.expect(414, "PUT", self.top + "/abcdefg" * 512, b"x")
        self.client.expect(405, "PUT", "//%2Ememfis/x", b"x")
        self.client.expect(403, "MOVE", self.top, Destination="/.memfis")
        self.assertEqual(self.client.names(self.top), [])

    def test_trailing_slashes(self):
        for slash in ("", "/"):
            for other in ("", "/"):
                self.client.expect(201, "MKCOL", f"{self.top}/a{slash}")
                self.client.create(self.top + "/a/f")
                self.client.expect(201, "MOVE", f"{self.top}/a{slash}",
                                   Destination=f"{self.top}/b{other}")
                self.assertEqual(self.client.names(f"{self.top}/b{slash}"), ["f"])
                self.client.expect(204, "DELETE", f"{self.top}/b{other}")
        self.assertEqual(self.client.names(self.top), [])

    def test_paging(self):
        names = sorted(f"{letter}{number}" for letter in "abc" for number in range(400))
        for name in names:
            self.client.create(f"{self.top}/{name}", b"")
        first = self.client.expect(200, "GET", self.top + "?limit=5000").json()
        self.assertEqual((first["total"], len(first["entries"])), (1200, 1000))
        self.assertEqual(self.client.names(self.top + "?prefix=b1&limit=7"),
                         [name for name in names if name.startswith("b1")])
        seen = []
        for number, entry in enumerate(self.client.entries(self.top + "?limit=50")):
            seen.append(entry["name"])
            if number % 25 == 0:
                self.client.create(f"{self.top}/b{number}-new", b"")
                self.client.send("DELETE", f"{self.top}/b{number - 50}-new")
        self.assertEqual([name for name in seen if "new" not in name], names)
        tree = self.client.expect(207, "PROPFIND", self.top, Depth="1").xml()
        self.assertEqual([href.text for href in tree.iter("{DAV:}href")][1:],
                         [entry["href"] for entry in self.client.entries(self.top)])
        for query in ("limit=0", "limit=x", "after=%zz"):
            self.client.expect(400, "GET", f"{self.top}?{query}")

    def test_a_browser_is_led_to_the_page(self):
        self.client.expect(201, "MKCOL", self.top + "/a%20b")
        reply = self.client.expect(302, "GET", self.top + "/a%20b", Accept="text/html,*/*;q=0.8")
        self.assertEqual(reply.headers["Location"], f"/.memfis/#{self.top}/a%20b/")


unittest.main()
