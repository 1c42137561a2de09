"""Searches for an order that explains all calls on one file.

Each call takes effect at one instant between its begin and its end.  So does each crash of the
file's shard, which takes back any number of the latest changes, but none that is durable or that a
sync has followed.  A node sends a change again if its owner crashed without answering, so others
may have seen a first try.  That crash must then take the try back.

The search is Wing and Gong's, with Lowe's two refinements: a call is placed only when one has to
be, and no position is visited twice.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from history import CHANGES, Call, size_of

POSITION_LIMIT = 3_000_000
ABSENT, EMPTY = 0, 1


class Contents:
    """Numbers the lists of tokens, so that states are quick to compare."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[int, str], int] = {}
        self.sizes = [0, 0]

    def extend(self, content: int, token: str) -> int:
        key = (content or EMPTY, token)
        if key not in self.numbers:
            self.numbers[key] = len(self.sizes)
            self.sizes.append(self.sizes[content] + size_of(token))
        return self.numbers[key]

    def of(self, tokens: list[str] | None) -> int:
        content = ABSENT if tokens is None else EMPTY
        for token in tokens or ():
            content = self.extend(content, token)
        return content


class State(NamedTuple):
    contents: tuple[int, ...] = (ABSENT,)  # From the last that is durable to the present one.
    doomed: int = 0  # The index there of the earliest first try, or 0.
    tried: frozenset[Call] = frozenset()


class Search:
    def __init__(self, calls: list[Call]) -> None:
        self.contents = Contents()
        self.seen = {call: self.contents.of(call.seen) for call in calls}
        self.expected = {call: self.contents.of(call.expected) for call in calls}
        crashes = [call for call in calls if call.kind == "crash"]
        self.last_crash = max((crash.end for crash in crashes), default=-math.inf)
        self.may_repeat = {
            call.token
            for call in calls
            if call.kind in CHANGES
            and any(crash.begin <= call.end and call.begin <= crash.end for crash in crashes)
        }
        # Each call that has an outcome, as it ends, with all that are then under way.
        self.turns: list[tuple[Call, list[Call]]] = []
        under_way: list[Call] = []
        events = [(call.begin, False, call) for call in calls]
        events += [(call.end, True, call) for call in calls if not call.error]
        for _, ends, call in sorted(events, key=lambda event: event[:2]):
            if ends:
                under_way.remove(call)
                self.turns.append((call, sorted(under_way, key=lambda other: bool(other.error))))
            else:
                under_way.append(call)

    def change(self, call: Call, content: int) -> int | None:
        if call.is_conditional and content != self.expected[call]:
            return None
        return self.contents.extend(content if call.kind == "append" else EMPTY, call.token)

    def may_conflict(self, call: Call, content: int) -> bool:
        """A second try leaves the same bytes as the first, under another version."""
        return content != self.expected[call] or bool(
            self.may_repeat.intersection(call.expected or ())
        )

    def place(self, call: Call, state: State) -> Iterator[State]:
        now = state.contents[-1]
        if call.kind == "crash":
            for kept in range(state.doomed or len(state.contents), 0, -1):
                yield State(state.contents[kept - 1 : kept])
        elif call.kind == "sync":
            if not state.doomed:
                yield State((now,))
        elif call.kind == "get":
            if self.seen[call] == now:
                yield state
        elif call.conflicted:
            if self.may_conflict(call, now) and call not in state.tried:
                yield state
        elif call.offset in (None, self.contents.sizes[now]) and call not in state.tried:
            after = self.change(call, now)
            if after is None:
                return
            if not call.is_durable and call.begin <= self.last_crash:
                yield state._replace(contents=state.contents + (after,))
            elif not state.doomed:
                yield State((after,))

    def try_first(self, call: Call, state: State) -> Iterator[State]:
        if call.token in self.may_repeat and call not in state.tried:
            after = self.change(call, state.contents[-1])
            if after is not None:
                doomed = state.doomed or len(state.contents)
                yield State(state.contents + (after,), doomed, state.tried | {call})

    def moves(self, turn: int, placed: frozenset[Call], state: State) -> Iterator[tuple]:
        ending, others = self.turns[turn]
        if ending in placed:
            yield turn + 1, placed - {ending}, state
            return
        waiting = [call for call in others if call not in placed]
        # What changes nothing is never better placed later.
        for call in waiting:
            if (call.kind == "get" or call.conflicted) and any(self.place(call, state)):
                yield turn, placed | {call}, state
                return
        for after in self.place(ending, state):
            yield turn + 1, placed, after
        for call in waiting:
            for after in self.place(call, state):
                yield turn, placed | {call}, after
        for call in [ending] + waiting:
            for after in self.try_first(call, state):
                yield turn, placed, after


class Undecided(Exception):
    pass


def find_misfit(calls: list[Call]) -> Call | None:
    """The call that no order gets past, or None.  Only changes may have errors."""
    search = Search(calls)
    stack: list[Iterator[tuple]] = [iter([(0, frozenset(), State())])]
    visited, furthest = set(), 0
    while stack:
        position = next(stack[-1], None)
        if position is None:
            stack.pop()
        elif position[0] == len(search.turns):
            return None
        elif position not in visited:
            visited.add(position)
            furthest = max(furthest, position[0])
            if len(visited) > POSITION_LIMIT:
                raise Undecided(search.turns[furthest][0])
            stack.append(search.moves(*position))
    return search.turns[furthest][0]
