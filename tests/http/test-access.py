"""Users, other sites, TLS, and the options that concern them."""

import base64
import hashlib
import http.client
import os
import re
import ssl
import subprocess
import unittest

from web import OwnStore, SharedStore, head, read_status


def hashed(password, method="-6"):
    return subprocess.check_output(["openssl", "passwd", method, password], text=True).strip()


def basic(name, password):
    return "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()


TOKEN = "a-long-random-token"
ALICE = f"alice:{hashed('wonder:land')}:1001"
USERS = "\r\n".join([
    "\ufeff" + ALICE, "", "# A comment.", f"  böb : {hashed('pässword', '-5')} : 1002 : 50, 60 ",
    f"robot:sha256={hashlib.sha256(TOKEN.encode()).hexdigest()}:1003", ""]).encode()


class Users(OwnStore):
    def start(self, *options):
        store = self.store = self.new_store(*options)
        store.start("--http-users", store.write("users", USERS))
        store.ctl("chmod", "1777", "/")
        self.alice = store.client(Authorization=basic("alice", "wonder:land"))
        self.bob = store.client(Authorization=basic("böb", "pässword"))
        self.stranger = store.client()

    def test_signing_in(self):
        self.start()
        for path in ("/", "/.memfis/", "/.memfis/metrics", "/.memfis/status"):
            reply = self.stranger.expect(401, "GET", path)
            self.assertTrue(reply.headers["WWW-Authenticate"].startswith("Basic "))
        self.assertEqual(self.stranger.get("/.memfis/health"), b"ok\n")
        for source in ("127.0.0.2", "127.0.0.3"):  # The second time, right ones are remembered.
            guesser = self.store.client()
            guesser.connection.source_address = (source, 0)
            for wrong in (basic("alice", "wonder"), basic("alice", ""), basic("", ""),
                          basic("alice", "pässword"), basic("eve", "wonder:land"),
                          basic("alice", TOKEN), basic("alice", "wonder:land\0"),
                          "Bearer wonder:land", "Bearer x", "Bearer", "Basic !!", "Basic YQ==",
                          "Digest x", basic("alice", "x" * 5000)):
                guesser.expect(401, "PUT", "/f", b"x", Authorization=wrong)
            self.assertEqual(self.alice.names("/"), [])
            self.assertEqual(self.bob.expect(200, "GET", "/.memfis/status").json()["user"], "böb")
        self.alice.create("/a")
        self.bob.create("/b")
        self.stranger.create("/c", Authorization="bearer " + TOKEN)
        self.stranger.create("/d", Authorization=basic("robot", TOKEN))
        self.assertEqual([(entry["uid"], entry["gid"]) for entry in self.alice.entries("/")],
                         [(1001, 1001), (1002, 50), (1003, 1003), (1003, 1003)])

    def test_permissions_apply(self):
        self.start()
        self.alice.create("/alice/open")
        self.alice.create("/alice/private")
        self.store.ctl("chmod", "600", "/alice/private")
        self.assertEqual(self.bob.get("/alice/open"), b"data")
        for method in ("GET", "HEAD", "COPY"):
            self.bob.expect(403, method, "/alice/private", Destination="/stolen")
        for method, query in (("PUT", ""), ("POST", "?append"), ("DELETE", ""), ("MOVE", "")):
            self.bob.expect(403, method, "/alice/open" + query, b"x" if method[0] == "P" else None,
                            Destination="/moved")
        self.bob.expect(403, "MKCOL", "/alice/folder")
        self.bob.lock("/alice/open", status=403)
        self.bob.lock("/alice/new", status=403)
        self.alice.create("/alice/new")
        self.store.ctl("chmod", "700", "/alice")
        self.bob.expect(403, "GET", "/alice/")
        self.bob.expect(403, "PROPFIND", "/alice/", Depth="1")
        self.bob.create("/bob/f")
        self.bob.expect(403, "MOVE", "/bob", Destination="/alice")
        self.assertEqual(self.bob.names("/"), ["alice", "bob"])

    def test_a_lock_is_its_takers(self):
        self.start()
        token = self.alice.lock("/f", status=201)
        self.store.ctl("chmod", "666", "/f")
        self.bob.expect(423, "POST", "/f?append", b"x", If=f"({token})")
        self.bob.expect(403, "UNLOCK", "/f", Lock_Token=token)
        self.alice.expect(204, "UNLOCK", "/f", Lock_Token=token)
        self.bob.expect(204, "POST", "/f?append", b"x")

    def test_anonymous_reading(self):
        self.start("--http-anonymous")
        self.alice.create("/f")
        self.assertEqual(self.stranger.get("/f"), b"data")
        self.stranger.expect(207, "PROPFIND", "/", Depth="1")
        self.stranger.expect(421, "GET", "/f", Host="other.invalid")
        self.alice.expect(200, "GET", "/f", Host="other.invalid")
        self.stranger.expect(401, "PUT", "/g", b"x")
        self.stranger.expect(401, "GET", "/f", Authorization=basic("alice", "wrong"))
        self.store.ctl("chmod", "640", "/f")
        self.stranger.expect(401, "GET", "/f")

    def test_access_log(self):
        log = self.new_store().path("log")
        self.start("--http-log", log)
        self.bob.create("/a%0Ab")
        self.bob.get("/a%0Ab")
        self.assertEqual(read_status(self.store.connect(head("GET", '/"\x1b[2J'))), 401)
        self.store.stop()
        with open(log) as file:
            lines = [re.fullmatch(r'127\.0\.0\.1 - (\S+) \[.{26}\] "([^"]*)" (\d+ \d+) [\d.]+\n',
                                  line).groups() for line in file]
        self.assertCountEqual(lines, [(r"b\xc3\xb6b", "PUT /a%0Ab HTTP/1.1", "201 0"),
                                      (r"b\xc3\xb6b", "GET /a%0Ab HTTP/1.1", "200 4"),
                                      ("-", r"GET /\x22\x1b[2J HTTP/1.1", "401 30")])


class OtherSites(SharedStore):
    options = ("--http-host", "files.invalid,Other.invalid:8443")

    def test_host(self):
        for host in ("localhost", "localhost:1", "[::1]:80", "files.invalid", "OTHER.invalid:8"):
            self.client.get("/", Host=host)
        for host in ("site.invalid", "localhost.site.invalid", "127.0.0.1.site.invalid", "files"):
            self.client.expect(421, "GET", "/", Host=host)
            self.client.expect(421, "PUT", self.top + "/f", b"x", Host=host)
        self.client.expect(421, "GET", "http://site.invalid/", Host="localhost")
        self.assertEqual(read_status(self.store.connect(head("GET", "/", "Host: a"))), 400)
        self.assertEqual(read_status(self.store.connect(b"GET / HTTP/1.1\r\n\r\n")), 400)
        self.assertEqual(read_status(self.store.connect(b"GET / HTTP/1.0\r\n\r\n")), 200)

    def test_origin(self):
        for headers in ({"Origin": "http://site.invalid"}, {"Origin": "null"},
                        {"Origin": "http://127.0.0.1:1"}, {"Sec_Fetch_Site": "cross-site"},
                        {"Sec_Fetch_Site": "same-site"}):
            self.client.expect(403, "POST", self.top + "/f?append", b"x", **headers)
            self.client.expect(403, "DELETE", self.top, **headers)
        self.client.create(self.top + "/f", Origin=self.store.url[:-1])
        self.client.create(self.top + "/g", Origin="https://files.invalid",
                           Host="files.invalid:443")

    def test_uploaded_pages_are_sandboxed(self):
        for name in ("a.html", "a.HTM", "a.svg", "a.xml", "a.xhtml"):
            self.client.create(f"{self.top}/{name}")
            for headers in ({}, {"Range": "bytes=0-"}):
                reply = self.client.send("GET", f"{self.top}/{name}", **headers)
                self.assertEqual(reply.headers["Content-Security-Policy"], "sandbox")
                self.assertEqual(reply.headers["X-Content-Type-Options"], "nosniff")


class Starting(OwnStore):
    def assert_refused(self, store, status, message, *options):
        result = subprocess.run(store.command(*options), stderr=subprocess.PIPE, text=True,
                                timeout=60)
        self.assertIn(message, result.stderr)
        self.assertEqual(result.returncode, status)
        self.assertFalse(os.path.exists(store.path("volume")))

    def test_wrong_options(self):
        store = self.new_store()
        for message, *options in (("needs --http-users", "--http", "0.0.0.0:0"),
                                  ("is not HOST:PORT", "--http", "8080"),
                                  ("needs --http-users", "--http-anonymous"),
                                  ("needs --http-key", "--http-cert", "x"),
                                  ("not from 100ms", "--http-timeout", "0")):
            self.assert_refused(store, 2, message, *options)
        busy = self.new_store().start()
        self.assert_refused(store, 1, "in use", "--http", f"127.0.0.1:{busy.port}")

    def test_wrong_users_files(self):
        store = self.new_store()
        self.assert_refused(store, 1, "No such file", "--http-users", store.path("none"))
        for message, text in (("lists no users", b""), ("NUL bytes", b"\0\0\0"),
                              ("line 2: expected NAME", b"\r\nalice\r\n"),
                              ("line 1: the secret must be", b"alice:plain:1"),
                              ("hash is damaged", ALICE[:40].encode()),
                              ("64 hexadecimal", b"robot:sha256=abc:1"),
                              ("no such user", ALICE.encode() + b"x"),
                              ("a group is neither", ALICE.encode() + b":no-such-group"),
                              ("not UTF-8", b"\xe9" + ALICE.encode()),
                              ("line 2: this name already", f"{ALICE}\n{ALICE}".encode())):
            self.assert_refused(store, 1, message, "--http-users", store.write("users", text))

    def test_tls(self):
        store = self.new_store()
        for name in ("a", "b"):
            subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-nodes", "-pkeyopt",
                            "ec_paramgen_curve:P-256", "-subj", "/CN=test", "-addext",
                            "subjectAltName=IP:127.0.0.1", "-keyout", store.path(name + ".key"),
                            "-out", store.path(name + ".pem")], check=True, capture_output=True)
        certificate = ("--http-cert", store.path("a.pem"))
        self.assert_refused(store, 1, "and its key", *certificate,
                            "--http-key", store.path("b.key"))
        with open(store.path("a.key")) as key:
            from_windows = key.read().replace("\n", "\r\n").encode("utf-16")
        store.start(*certificate, "--http-key", store.write("saved.key", from_windows),
                    "--http-users", store.write("users", USERS.decode().encode("utf-16")),
                    "--http-timeout", "2m", "--http-connections", "1,000")
        store.ctl("chmod", "1777", "/")
        self.assertTrue(store.url.startswith("https://"))
        with self.assertRaises((OSError, http.client.HTTPException)):
            store.client().get("/")
        client = store.client(Authorization=basic("böb", "pässword"))
        data = os.urandom(3_000_000)
        client.connection = http.client.HTTPSConnection(
            "127.0.0.1", store.port, timeout=60,
            context=ssl.create_default_context(cafile=store.path("a.pem")))
        client.create("/f", data)
        client.create("/g", iter([data]))
        self.assertTrue(client.get("/f") == client.get("/g") == data)


unittest.main()
