"""A memfisd with disks, for the tests of this folder."""

import json
import os
import signal
import subprocess
import sys

sys.path.append(os.path.dirname(os.path.abspath(__file__)) + "/../plugin")
import servers  # noqa: E402
from servers import (GIB, KIB, MIB, NOBODY, acting_as, data_ranges,  # noqa
                     run, seal, wait_until)


class Case(servers.Case):
    def setUp(self):
        super().setUp()
        os.environ["MEMFIS_DIR"] = os.getcwd()
        self.store = None

    def start(self, *options, size="256M"):
        """memfisd with its own nbdkit."""
        self.store = self.spawn("control.sock", "memfisd", "--volume",
                                "volume", "--size", size, *options)

    def start_apart(self, size="256M"):
        """memfisd on an nbdkit that outlives it."""
        self.serve("volume=volume", "size=" + size, "manager=control.sock")
        self.join()

    def join(self):
        self.store = self.spawn("control.sock", "memfisd", "--nbd", self.uri())

    def pause(self):
        self.store.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.store.pid, os.WSTOPPED)

    def kill(self):
        self.store.kill()
        self.store.wait()

    def ctl(self, *words, **options):
        return run("memfisctl", *words, **options)

    def ctl_fails(self, message, *words):
        result = subprocess.run(["memfisctl", *words], input=b"x",
                                stdout=subprocess.PIPE,
                                stderr=subprocess.STDOUT)
        self.assertEqual(result.returncode, 1, words)
        self.assertRegex(result.stdout.lower(), message.encode())

    def put(self, path, data):
        with open("local", "wb") as local:
            local.write(data)
        self.ctl("put", "local", path)

    def create(self, path, size):
        self.ctl("disk", "create", path, str(size))
        return self.connect("file/" + path)

    def attachments(self):
        return json.loads(self.ctl("disk", "list", "--json"))

    def detach(self):
        self.hang_up()
        wait_until(lambda: not self.attachments())

    def assert_sound(self):
        """Stops the store."""
        self.detach()
        self.ctl("scrub")
        self.end(self.store)
        if self.server:
            self.end(self.server)
        self.ctl("check", "volume")
