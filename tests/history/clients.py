"""usage: clients.py SEED RUN_DIR...

Works on a few files through every node, until there is a file called "enough".  Then reads all that
were ever used.  Each client writes its calls to calls/NAME.
"""

import errno
import http.client
import itertools
import json
import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import memfis
from history import Call, record_of, tokens_of

FOLDERS = ("plain", "one") + ("spread",) * 6
CALLS_A_FILE = 300  # Then another takes its place, so that the search stays short.
LONGEST_REST = 0.02
SHARD_SHIFT, SHARD_MASK = 32, 0xFF  # In an inode number.


def now() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class Names:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.uses = [0] * len(FOLDERS)
        self.used: set[str] = set()

    def take(self, slot: int) -> str:
        with self.lock:
            path = f"{FOLDERS[slot]}/{slot}.{self.uses[slot] // CALLS_A_FILE}"
            self.uses[slot] += 1
            self.used.add(path)
        return path


class Client:
    """A subclass has connect, disconnect, and a method for each of its ACTS."""

    ACTS: dict[str, int]

    def __init__(self, name: str, node: int, run_dir: str, names: Names, seed: str) -> None:
        self.name, self.node, self.run_dir, self.names = name, node, run_dir, names
        self.random = random.Random(f"{seed} {name}")
        self.log = open(f"calls/{name}", "w", buffering=1)
        self.serials = itertools.count()
        self.session, self.connected = "", 0.0
        # The latest version that it knows of each file, and what that held.
        self.known: dict[str, tuple[int | str, list[str]]] = {}

    def begin(self, kind: str, path: str = "") -> Call:
        call = Call(kind, now(), 0, path, self.session, self.connected, self.node)
        call.is_http = isinstance(self, HttpClient)
        if kind in ("put", "append"):
            most = self.random.choices((100, 9000, 300_000), (70, 28, 2))[0]
            call.token = f"{self.name}.{next(self.serials)}-{self.random.randint(40, most)}"
        self.calls.append(call)
        return call

    def pick(self, count: int = 1) -> list[str]:
        return [self.names.take(slot) for slot in self.random.sample(range(len(FOLDERS)), count)]

    def begin_conditional(self) -> tuple[Call, int | str | None]:
        call = self.begin("put", *self.pick())
        call.is_conditional = True
        version, call.expected = self.known.get(call.path, (None, None))
        return call, version

    def attempt(self, act) -> str:
        self.calls: list[Call] = []
        error = ""
        try:
            act()
        except (ConnectionError, http.client.HTTPException) as failure:
            error = f"gone: {failure!r}"
            self.disconnect()
            self.session = ""
        except OSError as failure:
            error = f"{errno.errorcode.get(failure.errno, failure.errno)}: {failure.strerror}"
        for call in self.calls:
            call.end, call.error = now(), error
            print(json.dumps({k: v for k, v in vars(call).items() if v != getattr(Call, k, ...)}),
                  file=self.log)  # fmt: skip
        return error

    def reach_node(self) -> bool:
        if not self.session:
            self.connected = now()
            try:
                self.connect()
            except OSError:
                return False
            self.session = f"{self.name}/{next(self.serials)}"
        return True

    def run(self) -> None:
        while not os.path.exists("enough"):
            time.sleep(self.random.uniform(0, LONGEST_REST))
            if self.reach_node():
                (act,) = self.random.choices(list(self.ACTS), list(self.ACTS.values()))
                self.attempt(getattr(self, act))
        self.disconnect()


class LibraryClient(Client):
    ACTS = {"get": 30, "append": 30, "put": 10, "put_if": 15, "put_many": 4, "get_many": 5,
            "sync": 3}  # fmt: skip

    def connect(self) -> None:
        self.store = memfis.connect(self.run_dir)

    def disconnect(self) -> None:
        self.store.close()

    def get(self, path: str = "") -> None:
        call = self.begin("get", path or self.pick()[0])
        try:
            call.seen = tokens_of(self.store.get(call.path))
        except FileNotFoundError:
            pass

    def get_many(self) -> None:
        calls = [self.begin("get", path) for path in self.pick(4)]
        results = self.store.get_many([call.path for call in calls], return_exceptions=True)
        for call, result in zip(calls, results):
            if isinstance(result, bytes):
                call.seen = tokens_of(result)
            elif not isinstance(result, FileNotFoundError):
                raise result

    def append(self) -> None:
        call = self.begin("append", *self.pick())
        call.offset = self.store.append(call.path, record_of(call.token))

    def send_put(self, call: Call, **condition) -> None:
        version = self.store.put(call.path, record_of(call.token), **condition)
        self.known[call.path] = (version, [call.token])

    def put(self) -> None:
        self.send_put(self.begin("put", *self.pick()))

    def put_if(self) -> None:
        call, version = self.begin_conditional()
        try:
            self.send_put(call, if_version=memfis.ABSENT if version is None else version)
        except (memfis.ConflictError, FileExistsError):
            call.conflicted = True

    def put_many(self) -> None:
        calls = [self.begin("put", path) for path in self.pick(4)]
        self.store.put_many((call.path, record_of(call.token)) for call in calls)

    def sync(self) -> None:
        self.begin("sync")
        self.store.sync()

    def get_last(self, path: str) -> None:
        self.get(path)
        if self.calls[0].seen is not None:
            self.calls[0].shard = self.store.stat(path).id >> SHARD_SHIFT & SHARD_MASK


class HttpClient(Client):
    ACTS = {"get": 35, "append": 30, "put": 10, "put_if": 25}

    def connect(self) -> None:
        address = Path(self.run_dir, "http.url").read_text().strip().removeprefix("http://")
        self.link = http.client.HTTPConnection(address.rstrip("/"))
        self.link.connect()

    def disconnect(self) -> None:
        self.link.close()

    def ask(self, call: Call, method: str, query: list[str], headers: dict, refusal: int = 0):
        if call.token and self.random.random() < 0.05:
            call.is_durable = True
            query = query + ["sync"]
        target = f"/{call.path}?{'&'.join(query)}".rstrip("?")
        self.link.request(method, target, record_of(call.token) if call.token else None, headers)
        reply = self.link.getresponse()
        body = reply.read()
        if reply.status == 503 and b"memfisd is stopping" in body:
            raise ConnectionResetError("memfisd is stopping")
        if reply.status >= 300 and reply.status != refusal:
            raise OSError(reply.status, body.decode().strip())
        return reply, body

    def get(self) -> None:
        call = self.begin("get", *self.pick())
        reply, body = self.ask(call, "GET", [], {}, 404)
        if reply.status != 404:
            call.seen = tokens_of(body)
            self.known[call.path] = (reply.headers["ETag"], call.seen)

    def append(self) -> None:
        call = self.begin("append", *self.pick())
        call.offset = int(self.ask(call, "POST", ["append"], {})[0].headers["Memfis-Offset"])

    def send_put(self, call: Call, headers: dict) -> None:
        reply, _ = self.ask(call, "PUT", [], headers, 412 if headers else 0)
        call.conflicted = reply.status == 412
        if not call.conflicted:
            self.known[call.path] = (reply.headers["ETag"], [call.token])

    def put(self) -> None:
        self.send_put(self.begin("put", *self.pick()), {})

    def put_if(self) -> None:
        call, tag = self.begin_conditional()
        self.send_put(call, {"If-None-Match": "*"} if tag is None else {"If-Match": tag})


def main(seed: str, *run_dirs: str) -> None:
    names = Names()
    clients = [
        kind(f"{letter}{node}", node, run_dir, names, seed)
        for node, run_dir in enumerate(run_dirs, 1)
        for letter, kind in (("a", LibraryClient), ("b", LibraryClient), ("h", HttpClient))
    ]
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(Client.run, clients))
    last = clients[0]
    last.session = ""
    if not last.reach_node():
        sys.exit("the first node is not there")
    for path in sorted(names.used):
        if error := last.attempt(lambda: last.get_last(path)):
            sys.exit(f"{path}: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
