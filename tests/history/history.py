"""What the clients and the faults leave behind, one JSON object to a line.

A file holds records.  Each is written once, and known by a token that ends in its size.
Times are seconds of CLOCK_BOOTTIME, which /proc/uptime also shows.
"""

import json
from dataclasses import dataclass, field

CHANGES = ("put", "append")
TORN = "torn-0"


def record_of(token: str) -> bytes:
    line = f"{token}\n".encode()
    return (line * (size_of(token) // len(line) + 1))[: size_of(token)]


def size_of(token: str) -> int:
    return int(token.rpartition("-")[2])


def tokens_of(data: bytes) -> list[str]:
    """Bytes that nobody wrote give TORN, which no order of changes explains."""
    tokens, offset = [], 0
    while offset < len(data):
        try:
            token = data[offset : data.index(b"\n", offset)].decode()
            if not 0 < size_of(token) <= len(data) or not data.startswith(record_of(token), offset):
                raise ValueError
        except ValueError:
            return tokens + [TORN]
        tokens.append(token)
        offset += size_of(token)
    return tokens


@dataclass(eq=False)
class Call:
    kind: str  # put, append, get or sync
    begin: float
    end: float = 0
    path: str = ""
    session: str = ""  # One connection.
    connected: float = 0
    node: int = 0
    is_http: bool = False
    token: str = ""
    is_conditional: bool = False
    expected: list[str] | None = None  # What the version of its condition held; None is no file.
    is_durable: bool = False  # The client was told so.
    # The outcome.  A change with an error may or may not have been made.
    error: str = ""
    conflicted: bool = False
    offset: int | None = None
    seen: list[str] | None = None
    shard: int | None = None

    def __str__(self) -> str:
        said = {
            "if": self.is_conditional and summarize(self.expected),
            "error": self.error,
            "conflicted": self.conflicted,
            "offset": self.offset is not None and str(self.offset),
            "seen": self.kind == "get" and summarize(self.seen),
            "durable": self.is_durable,
        }
        return f"{self.begin:.4f}..{self.end:.4f} {self.session} {self.kind} {self.token} " + (
            " ".join(f"{name}={value}" for name, value in said.items() if value)
        )


@dataclass
class Step:
    """From a fault until the cluster has settled."""

    name: str
    begin: float
    end: float
    down: list[int] = field(default_factory=list)  # Nodes that may drop their clients.
    crashed: list[int] = field(default_factory=list)  # A shard, for each rise of its lineage.

    def overlaps(self, begin: float, end: float) -> bool:
        return self.begin <= end and begin <= self.end


def summarize(tokens: list[str] | None) -> str:
    return "absent" if tokens is None else ",".join(tokens) or "empty"


def load(kind: type, path: str) -> list:
    with open(path) as lines:
        return [kind(**json.loads(line)) for line in lines]
