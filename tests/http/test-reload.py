"""Reloading users, keys, the certificate and the log; and slowing down guesses."""

import base64
import hashlib
import http.client
import os
import socket
import ssl
import subprocess
import sys
import threading
import unittest

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "s3"))
import harness  # noqa: E402
from web import MIB, Client, OwnStore, head, noise, read_status, wait_until  # noqa: E402


def line(name, password, user=1001):
    secret = subprocess.check_output(["openssl", "passwd", "-6", password], text=True)
    return f"{name}:{secret.strip()}:{user}\n".encode()


def basic(name, password):
    return "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()


ALICE, BOB, NEW_BOB = line("alice", "a"), line("bob", "b", 1002), line("bob", "new", 1002)
ROBOT = f"robot:sha256={hashlib.sha256(b'token').hexdigest()}:1003\n".encode()


def metric(client, name):
    lines = client.get("/.memfis/metrics").decode().splitlines()
    return int(next(text for text in lines if text.startswith(f"memfis_{name} ")).split()[1])


class Case(OwnStore):
    def start(self, *options):
        store = self.store = harness.Store(*options)
        self.addCleanup(store.remove)
        store.options += ["--http-users", store.write("users", ALICE + BOB + ROBOT),
                          "--http-log", store.path("log")]
        store.start().ctl("chmod", "1777", "/")
        return store

    def user(self, name, password):
        return self.store.client(Authorization=basic(name, password))

    def assert_refused(self, message):
        result = subprocess.run(["memfisctl", "--dir", self.store.run_dir, "reload"], timeout=60,
                                stderr=subprocess.PIPE, text=True)
        self.assertEqual(result.returncode, 1)
        self.assertIn(message, result.stderr)


class Reloading(Case):
    def test_users_and_keys_change_on_open_connections(self):
        store = self.start()
        alice, bob = self.user("alice", "a"), self.user("bob", "b")
        robot = store.client(Authorization="Bearer token")
        kept, dropped, changed = (harness.Signer(store, key) for key in ("owner", "alice", "bob"))
        for client in (alice, bob, robot, kept, dropped, changed):
            self.assertEqual(client.send("GET", "/").status, 200)
        store.write("users", line("carol", "c") + NEW_BOB + ALICE.replace(b":1001", b":1007"))
        store.write("keys", b"carol:carol-secret\nbob:other:1002\nowner:owner-secret\n")
        self.user("carol", "c").expect(401, "GET", "/")
        store.ctl("reload")
        bob.expect(401, "GET", "/")
        robot.expect(401, "GET", "/")
        self.user("bob", "new").get("/")
        self.user("carol", "c").get("/")
        alice.create("/f")
        self.assertEqual(next(alice.entries("/"))["uid"], 1007)
        self.assertEqual([signer.send("GET", "/").status for signer in
                          (kept, dropped, changed, harness.Signer(store, "carol"))],
                         [200, 403, 403, 200])

    def test_requests_under_way_end_with_their_credentials(self):
        store, size = self.start(), 64 * MIB
        store.ctl("put", "-", "/big", data=bytes(size))
        store.ctl("chmod", "644", "/big")
        uploads, downloads = {}, {}
        for name in ("alice", "bob"):
            uploads[name] = store.connect(head(
                "PUT", "/" + name, "Authorization: " + basic(name, name[0]),
                f"Content-Length: {2 * MIB}", "Expect: 100-continue"))
            self.assertEqual(read_status(uploads[name]), 100)
            uploads[name].sendall(bytes(MIB))
            client = self.user(name, name[0])
            client.start("GET", "/big", Range=f"bytes=0-9,100-{size}")
            downloads[name] = client.connection.getresponse()
        store.write("users", ALICE)
        store.ctl("reload")
        for name, status in (("alice", 201), ("bob", 403)):
            uploads[name].sendall(bytes(MIB))
            self.assertEqual(read_status(uploads[name]), status)
        self.assertGreater(len(downloads["alice"].read()), size - 100)
        self.assertRaises((http.client.IncompleteRead, OSError), downloads["bob"].read)
        self.assertEqual(store.ctl("ls", "/").split(), [b"alice", b"big"])

    def test_a_bad_file_leaves_everything(self):
        store = self.start()
        store.write("users", ALICE + b"bob:plain\n")
        store.write("keys", b"carol:carol-secret\n")
        self.assert_refused("users, line 2: the secret must be")
        store.write("users", ALICE)
        os.chmod(store.path("keys"), 0o644)
        self.assert_refused("give it mode 600")
        os.chmod(store.path("keys"), 0o600)
        os.rename(store.path("log"), store.path("log.1"))
        os.mkfifo(store.path("log"))
        self.assert_refused("/log: ")
        os.unlink(store.path("users"))
        self.assert_refused("users: No such file")
        os.mkfifo(store.path("users"))
        self.assert_refused("no longer a regular file")
        self.user("bob", "b").get("/")
        self.assertEqual([harness.Signer(store, key).send("GET", "/").status
                          for key in ("alice", "carol")], [200, 403])
        store.stop()
        with open(store.path("log.1")) as log:
            self.assertEqual(len(log.readlines()), 3)

    def test_no_request_or_log_line_is_lost(self):
        store, statuses, is_over = self.start("--http-threads", "2"), [], False

        def ask(client):
            while not is_over:
                statuses.append(client.send("GET", "/").status)
        threads = [threading.Thread(target=ask, args=[client]) for client in
                   (self.user("alice", "a"), self.user("alice", "a"), harness.Signer(store))]
        for thread in threads:
            thread.start()
        try:
            for number in range(20):
                os.rename(store.path("log"), store.path(f"log.{number}"))
                store.write("users", ALICE + (BOB, NEW_BOB)[number % 2])
                store.ctl("reload")
                wait_until(lambda: os.path.getsize(store.path("log")) > 0)
        finally:
            is_over = True
            for thread in threads:
                thread.join()
        store.stop()
        self.assertEqual(set(statuses), {200})
        self.assertEqual(subprocess.check_output("cat log*", shell=True, cwd=store.folder)
                         .count(b"\n"), len(statuses))

    def test_certificate(self):
        store = self.store = self.new_store()
        for name, days in (("old", "1"), ("new", "90")):
            subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-nodes", "-pkeyopt",
                            "ec_paramgen_curve:P-256", "-subj", "/CN=" + name, "-days", days,
                            "-addext", "subjectAltName=IP:127.0.0.1",
                            "-keyout", store.path(name + ".key"),
                            "-out", store.path(name + ".pem")], check=True, capture_output=True)
        trust = {name: ssl.create_default_context(cafile=store.path(name + ".pem"))
                 for name in ("old", "new")}

        def connect(name):
            client = store.client()
            client.connection = http.client.HTTPSConnection("127.0.0.1", store.port, timeout=60,
                                                            context=trust[name])
            client.get("/")
            return client
        store.start("--http-cert", store.path("old.pem"), "--http-key", store.path("old.key"))
        early, data = connect("old"), noise(MIB)
        expiry = metric(early, "http_certificate_expiry_timestamp_seconds")
        os.rename(store.path("new.pem"), store.path("old.pem"))
        self.assert_refused("are not a PEM certificate and its key")
        connect("old")
        os.rename(store.path("new.key"), store.path("old.key"))
        store.ctl("reload")
        self.assertRaises(ssl.SSLCertVerificationError, connect, "old")
        early.create("/f", data)
        self.assertTrue(connect("new").get("/f") == data)
        self.assertAlmostEqual(metric(early, "http_certificate_expiry_timestamp_seconds") - expiry,
                               89 * 86400, delta=600)

    def test_what_came_from_a_pipe_stays(self):
        store = self.store = self.new_store()
        os.mkfifo(store.path("users"))
        threading.Thread(target=store.write, args=("users", ALICE), daemon=True).start()
        store.start("--http-users", store.path("users")).ctl("reload")
        self.user("alice", "a").get("/")

    def test_a_standby_takes_over_with_the_latest_files(self):
        owner, standby = self.start(), self.new_store()
        standby.volume = owner.volume
        standby.process = subprocess.Popen(
            standby.command("--standby", "--http-users", owner.path("users")),
            stderr=subprocess.PIPE)
        self.addCleanup(standby.process.stderr.close)
        self.assertIn(b"standing by", standby.process.stderr.readline())
        owner.write("users", NEW_BOB)
        owner.stop()
        wait_until(lambda: os.path.exists(standby.path("run/control.sock")))
        with open(standby.path("run/http.url")) as file:
            standby.port = int(file.read().strip("/\n").rpartition(":")[2])
        standby.client(Authorization=basic("bob", "new")).get("/")
        standby.client(Authorization=basic("alice", "a")).expect(401, "GET", "/")


class Guessing(Case):
    def attempt(self, authorization, source="127.0.0.1", **headers):
        client = Client(self.store.port, Authorization=authorization, **headers)
        client.connection.source_address = (source, 0)
        try:
            return client.send("GET", "/")
        finally:
            client.close()

    def exhaust(self, guess, **more):
        """Returns how many guesses were checked."""
        for number in range(200):
            reply = self.attempt(guess(number), **more)
            if reply.status == 429:
                self.assertIn(int(reply.headers["Retry-After"]), range(1, 5))
                return number
            self.assertEqual(reply.status, 401)
        self.fail("nothing slowed it down")

    def test_one_name(self):
        self.start()
        alice = self.user("alice", "a")
        alice.get("/")
        self.assertGreaterEqual(self.exhaust(lambda _: basic("alice", "wrong")), 10)
        # A right guess must look like a wrong one.  Each round takes any that time has allowed.
        wait_until(lambda: self.exhaust(lambda _: basic("alice", "wrong")) == 0 and
                   self.attempt(basic("alice", "a")).status == 429)
        self.assertGreaterEqual(metric(alice, "http_wrong_passwords_total"), 10)
        self.assertEqual(self.attempt(basic("alice", "a"), "127.0.0.2").status, 200)
        self.assertEqual(self.attempt(basic("alice", "x"), "127.0.0.2").status, 401)
        wait_until(lambda: self.attempt(basic("alice", "a")).status == 200)

    def test_many_names_and_tokens(self):
        self.start()
        self.assertGreaterEqual(self.exhaust(lambda number: basic(number, "a")), 10)
        self.assertGreaterEqual(self.exhaust(lambda number: f"Bearer {number}",
                                             source="127.0.0.2"), 10)
        self.assertEqual(self.attempt("Bearer token", "127.0.0.3").status, 200)

    def flood(self, passwords):
        connections = [socket.create_connection(("127.0.0.1", self.store.port), 60)
                       for _ in passwords]
        self.store.clients += connections
        for connection, password in zip(connections, passwords):
            connection.sendall(head("GET", "/", "Authorization: " + basic("alice", password)))
        return [read_status(connection) for connection in connections]

    def test_many_at_once(self):
        self.start()
        self.assertEqual(set(self.flood(["a"] * 100)), {200})
        statuses = self.flood(range(300))
        self.assertEqual(set(statuses), {401, 429})
        self.assertLess(statuses.count(401), 50)

    def test_a_proxy_is_believed_only_on_request(self):
        def guess(_):
            return basic("alice", "wrong")
        store = self.start()
        self.exhaust(guess)
        self.assertLess(self.exhaust(guess, X_Forwarded_For="192.0.2.1"), 10)
        store.stop()
        store.start("--http-proxied")
        for first, same, other in (("192.0.2.1", "192.0.2.9, 192.0.2.1", "192.0.2.2"),
                                   ("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")):
            self.exhaust(guess, X_Forwarded_For=first)
            self.assertLess(self.exhaust(guess, X_Forwarded_For=same), 10)
            self.assertEqual(self.attempt(basic("alice", "a"), X_Forwarded_For=other).status, 200)
        store.stop()
        with open(store.path("log")) as log:
            self.assertIn("\n2001:db8:0:1::1 - alice ", log.read())


unittest.main()
