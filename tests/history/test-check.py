"""The checker passes good histories, and fails each kind of bad one."""

import unittest
from collections import Counter

from check import find_faults
from history import TORN, Call, Step, record_of, tokens_of

A, B, C = "a-10", "b-20", "c-30"
CRASH = [Step("crash", 10, 20, down=[3], crashed=[0])]
GONE = "gone: reset"


def at(time, kind, session="x", **more):
    begin, end = time if isinstance(time, tuple) else (time, time + 0.5)
    return Call(kind, begin, end, "" if kind == "sync" else "file", session, **more)


def put(time, token, **more):
    return at(time, "put", token=token, **more)


def put_if(time, expected, token, **more):
    return put(time, token, is_conditional=True, expected=expected, **more)


def append(time, token, offset, **more):
    return at(time, "append", token=token, offset=offset, **more)


def get(time, *tokens, **more):
    return at(time, "get", "reader", seen=list(tokens) or None, shard=0, **more)


class Histories(unittest.TestCase):
    def good(self, *calls, steps=()):
        self.assertEqual([], list(find_faults(calls, steps, Counter())))

    def bad(self, *calls, steps=(), why="no order"):
        self.assertIn(why, "".join(find_faults(calls, steps, Counter())))

    def test_reads(self):
        self.good(get(0), put(1, A), append(2, B, 10), get(3, A, B), put(4, C), get(5, C))
        self.good(put(1, A), put((2, 9), B), get(3, A), get(4, B))
        self.bad(put(1, A), put(2, B), get(3, A))
        self.bad(put(1, A), put((2, 9), B), get(3, B), get(4, A))
        self.bad(get(1, A), put(2, A))
        self.bad(put(1, A), get(2))

    def test_torn_records(self):
        data = record_of(A) + record_of(B)
        self.assertEqual([A, B], tokens_of(data))
        for torn in data[:-1], data[:-1] + b"?", data + bytes(9), data[1:]:
            self.assertIn(TORN, tokens_of(torn))
            self.bad(put(1, A), append(2, B, 10), get(3, *tokens_of(torn)))

    def test_appends(self):
        self.good(append((1, 5), A, 20), append((2, 3), B, 0), get(6, B, A))
        self.bad(append((1, 5), A, 0), append((2, 3), B, 0))
        self.bad(append((9, 21), A, 10), get(22, A, A), steps=CRASH, why="doubled")
        self.bad(append((9, 21), A, 10), put(22, B), steps=CRASH)

    def test_conditions(self):
        self.good(put_if(1, None, A), put_if((2, 4), [A], B), put_if(3, [A], C, conflicted=True))
        self.bad(put(1, A), put_if((2, 4), [A], B), put_if(3, [A], C))
        self.bad(put(1, A), put_if(2, [A], B, conflicted=True))
        self.bad(put(1, A), put_if((9, 21), [A], B, conflicted=True), get(22, B), steps=CRASH)

    def test_a_crash_takes_the_latest_changes(self):
        for left in (), (A,), (A, B):
            self.good(put(1, A), append(2, B, 10), get(3, A, B), get(21, *left), steps=CRASH)
        self.bad(append(1, A, 0), append(2, B, 10), get(21, B), steps=CRASH)
        self.bad(put(1, A), put(2, B), get(21, A), get(22, B), steps=CRASH)
        self.bad(put(1, A), put(2, B), get(21, B), get(22, A), steps=CRASH)
        self.bad(put(1, A), put(21, B), get(22, A), steps=CRASH)

    def test_only_its_own_shards_crash(self):
        self.bad(put(1, A), get(21), steps=[Step("crash", 10, 20, crashed=[1])])
        self.bad(put(1, A), get(21), steps=[Step("move", 10, 20)])

    def test_durable_changes(self):
        self.bad(put(1, A), at(2, "sync", "other"), get(21), steps=CRASH)
        self.bad(put(1, A), put(2, B, is_durable=True), get(21, A), steps=CRASH)
        self.good(put((1, 3), A), at(2, "sync", "other"), get(21), steps=CRASH)

    def test_the_next_sync_tells_of_a_loss(self):
        self.bad(put(1, A), get(21), at(22, "sync"), steps=CRASH)
        self.good(put(1, A), get(21), at(22, "sync", "other"), steps=CRASH)
        self.good(put(1, A), get(21), at(22, "sync", error="EIO"), at(23, "sync"), steps=CRASH)

    def test_a_second_try(self):
        def story():
            return append((9, 21), A, 20), get(11, A), append(12, B, 0), get(22, B, A)

        self.good(*story(), steps=CRASH)
        self.bad(*story())
        self.bad(*story(), at((9.2, 9.3), "sync"), get((9, 9.1), A), steps=CRASH)

    def test_a_change_with_no_answer(self):
        for left in A, B:
            self.good(put(1, A), put(11, B, node=3, error=GONE), get(21, left), steps=CRASH)
        self.bad(
            put(11, B, node=3, error=GONE), get(21, B), put(22, A), get(23, B), steps=CRASH
        )

    def test_failed_requests(self):
        stop = [Step("restart", 10, 20, down=[3])]
        self.good(put(11, A, node=3, error=GONE), steps=stop)
        for call, steps in (
            (put(11, A, node=1, error=GONE), stop),
            (put(11, A, node=3, error="EIO"), stop),
            (get(11, error="503", is_http=True), [Step("move", 10, 20)]),
            (at(21, "sync", error="EIO"), stop),
            (put(11, A, node=1, error="ETIMEDOUT"), CRASH),
        ):
            self.bad(call, steps=steps, why="a request failed")


unittest.main()
