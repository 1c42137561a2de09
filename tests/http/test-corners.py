"""What is not understood changes nothing, and nobody takes what others need."""

import base64
import hashlib
import socket
import time
import unittest

import nbd

from web import MIB, OwnStore, SharedStore, head, noise, read_status

WINDOWS_TIME = '<Win32LastModifiedTime xmlns="urn:schemas-microsoft-com:"'


def update(text):
    return f'<propertyupdate xmlns="DAV:"><set><prop>{text}</prop></set></propertyupdate>'.encode()


def md5(data):
    return base64.b64encode(hashlib.md5(data).digest()).decode()


def is_closed(connection):
    try:
        connection.send(b"a")
        return connection.recv(1, socket.MSG_DONTWAIT) == b""
    except (BlockingIOError, TimeoutError):
        return False
    except OSError:
        return True


class Requests(SharedStore):
    def setUp(self):
        super().setUp()
        self.file = self.top + "/f"
        self.client.create(self.file, b"old")

    def status_of(self, text):
        with self.store.connect(text) as connection:
            return read_status(connection)

    def test_append_never_replaces(self):
        self.client.expect(204, "PUT", self.file + "?append&sync", b"er")
        self.client.expect(400, "PUT", self.file + "?apend", b"new")
        self.client.expect(400, "PUT", self.file + "?=append", b"new")
        self.client.expect(204, "PUT", self.file + "?&append&", b"")
        self.client.expect(400, "DELETE", self.file + "?append")
        self.client.expect(415, "DELETE", self.file, b"which")
        self.client.expect(400, "PUT", self.file, b"new", Range="bytes=3-")
        self.client.expect(400, "PUT", self.file, b"new", If_None_Match="unquoted")
        self.assertEqual(self.client.get(self.file), b"older")

    def test_broken_lines(self):
        for line in ('If-Match:\r\n "x"', "If-Match:\r\n x", 'If-Match : "x"', 'If-Match: *\0"x"',
                     'X: 1\rIf-Match: "x"'):
            for lines in ((line, "Content-Length: 3"), ("Content-Length: 3", line)):
                request = head("PUT", self.file, *lines) + b"new"
                self.assertEqual(self.status_of(request), 400, lines)
        for target in (self.top + "\0/x", self.top + "?\0x", self.top + " x"):
            self.assertEqual(self.status_of(head("DELETE", target)), 400)
        self.assertEqual(self.client.get(self.file), b"old")

    def test_a_head_of_any_size_gets_a_status(self):
        for size in (*range(15000, 43000, 173), *range(20200, 20500, 7), *range(40500, 41000, 7)):
            for line in ("X: " + "x" * size, "Cookie: a=" + "x" * size):
                self.assertIn(self.status_of(head("GET", self.file, line)), (200, 431), size)
        self.assertEqual(self.status_of(head("GET", self.file, "X: " + "x" * 32000)), 200)

    def test_a_query_of_any_size_gets_a_status(self):
        self.assertEqual(self.status_of(head("GET", self.file + "?a" + "&a" * 63)), 200)
        for query in ("a" + "&a" * 64, "a&" * 5000, "x" * 40000 + "&a" * 20):
            self.assertEqual(self.status_of(head("GET", f"{self.file}?{query}")), 414)
        for size in range(40500, 41000, 7):
            self.assertIn(self.status_of(head("GET", self.file + "?" + "x" * size)), (414, 431))

    def test_a_refusal_is_the_only_reply(self):
        with self.store.connect(head("GET", self.file, "no colon")) as connection:
            self.assertEqual(read_status(connection), 400)
            self.assertNotIn(b"HTTP/1.1", connection.makefile("rb").read())

    def test_content_md5(self):
        for data in (b"new", noise(3 * MIB)):
            self.client.expect(400, "PUT", self.file, data, Content_MD5=md5(b"other"))
            self.assertEqual(self.client.get(self.file), b"old")
            self.client.expect(201, "PUT", f"{self.file}{len(data)}", data, Content_MD5=md5(data))
        self.client.expect(400, "PUT", self.file, b"new", Content_MD5="short")

    def test_properties_with_many_entities_come_back(self):
        value = '"a",' * 4800
        self.client.expect(207, "PROPPATCH", self.file, update(f'<v xmlns="urn:t">{value}</v>'))
        found = self.client.expect(207, "PROPFIND", self.file, Depth="0").xml()
        self.assertEqual(found.findtext(".//{urn:t}v"), value)

    def test_explorer_sets_the_time(self):
        when = "Mon, 02 Mar 2020 10:00:00 GMT"
        self.client.expect(207, "PROPPATCH", self.file,
                           update(f"{WINDOWS_TIME}>{when}</Win32LastModifiedTime>"))
        self.assertEqual(self.client.expect(200, "HEAD", self.file).headers["Last-Modified"], when)
        self.client.expect(204, "PUT", self.file, b"new")
        query = f'<propfind xmlns="DAV:"><prop>{WINDOWS_TIME}/></prop></propfind>'.encode()
        reply = self.client.expect(207, "PROPFIND", self.file, query, Depth="0")
        self.assertNotIn(b"2020", reply.body)

    def test_a_symlinked_folder_does_not_get_round_a_lock(self):
        self.store.ctl("ln", "-s", self.top, self.top + "-link")
        token = self.client.lock(self.file)
        self.client.expect(423, "PUT", self.top + "-link/f", b"new")
        self.client.expect(423, "DELETE", self.top + "-link/f")
        self.client.expect(204, "PUT", self.top + "-link/f", b"new", If=f"({token})")

    def test_an_attached_disk_has_no_strong_validator(self):
        self.store.ctl("disk", "create", self.top + "/disk", "1M")
        disk = nbd.NBD()
        socket_path = self.store.path("run/nbd.sock")
        disk.connect_uri(f"nbd+unix:///file{self.top}/disk?socket={socket_path}")
        etag = self.client.expect(200, "HEAD", self.top + "/disk").headers["ETag"]
        self.assertTrue(etag.startswith("W/"))
        self.client.expect(200, "GET", self.top + "/disk", If_None_Match=etag)
        disk.shutdown()

    def test_a_download_never_mixes_two_versions(self):
        self.client.expect(204, "PUT", self.file, bytes(40 * MIB))
        with self.store.connect(head("GET", self.file)) as connection:
            self.assertEqual(read_status(connection), 200)
            self.store.ctl("write", "--offset", str(39 * MIB), "-", self.file, data=b"x")
            self.assertNotIn(b"x", connection.makefile("rb").read(40 * MIB))


class Users(OwnStore):
    def start(self, *options):
        lines = "".join(f"{name}:sha256={hashlib.sha256(name.encode()).hexdigest()}:{uid}\n"
                        for name, uid in (("alice", 41001), ("bob", 41002)))
        self.store = self.new_store()
        self.store.start("--http-users", self.store.write("users", lines.encode()), *options)
        self.store.ctl("chmod", "777", "/")
        return [self.store.client(Authorization="Bearer " + name) for name in ("alice", "bob")]

    def test_private_names_stay_private(self):
        alice, bob = self.start()
        alice.create("/top/private/secret")
        self.store.ctl("chmod", "700", "/top/private")
        self.store.ctl("chmod", "777", "/top")
        token = alice.lock("/top/private/secret")
        self.assertNotIn(b"secret", bob.expect(403, "DELETE", "/top").body)
        alice.expect(204, "UNLOCK", "/top/private/secret", Lock_Token=token)
        bob.create("/top/z")
        reply = bob.expect(207, "DELETE", "/top").xml()
        self.assertEqual(reply.findtext(".//{DAV:}href"), "/top/private")
        self.assertIn("403", reply.findtext(".//{DAV:}status"))

    def test_one_user_gets_half(self):
        alice, bob = self.start("--http-connections", "12")
        upload = head("PUT", "/slow", "Authorization: Bearer alice", "Content-Length: 9",
                      "Expect: 100-continue")
        held = [self.store.connect(upload) for _ in range(6)]
        self.assertEqual([read_status(connection) for connection in held], [100] * 6)
        alice.expect(429, "GET", "/")
        bob.create("/f")
        for connection in held:
            connection.close()

    def test_a_head_that_trickles_is_cut_off(self):
        self.start("--http-timeout", "1")
        with self.store.connect(b"GET / HTTP/1.1\r\nX: ") as connection:
            connection.settimeout(0.2)
            deadline = time.monotonic() + 60
            while not is_closed(connection):
                self.assertLess(time.monotonic(), deadline)


unittest.main()
