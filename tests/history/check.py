"""usage: check.py STEPS CALLS...

Prints what a history holds, and each promise that it breaks.
"""

import bisect
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator

from history import CHANGES, Call, Step, load, size_of
from linearize import Undecided, find_misfit

# A larger body goes to a file with no name, which cannot outlive its owner.
STREAMED_BYTES = 64 * 1024
SHOWN_CALLS = 25


def mark_durable(calls: list[Call]) -> None:
    """A sync that succeeds vouches for all that its connection changed since its last."""
    unsynced = defaultdict(list)
    for call in calls:
        if call.kind == "sync":
            for change in unsynced.pop(call.session, ()):
                change.is_durable |= not call.error
        elif call.kind in CHANGES and not call.error:
            unsynced[call.session].append(call)


def may_fail(call: Call, steps: list[Step]) -> bool:
    during = [step for step in steps if step.overlaps(call.begin, call.end)]
    since_connecting = [step for step in steps if step.overlaps(call.connected, call.end)]
    if call.error.startswith("gone") and any(call.node in step.down for step in since_connecting):
        return True
    if any(call.node in step.down and step.crashed for step in during):
        return True
    if call.kind == "sync":
        return call.error.startswith("EIO") and any(step.crashed for step in since_connecting)
    is_exposed = call.kind == "get" or call.is_durable or size_of(call.token) > STREAMED_BYTES
    return call.is_http and is_exposed and any(step.crashed for step in during)


def calls_on_file(own: list[Call], syncs: list[Call], steps: list[Step]) -> list[Call]:
    """OWN, with the crashes of its shard, and the first sync after each of those."""
    shards = {call.shard for call in own} - {None}
    calls = [call for call in own if call.kind in CHANGES or not call.error]
    calls += [
        Call("crash", step.begin, step.end, session=step.name)
        for step in steps
        for shard in step.crashed
        if shard in shards or not shards
    ]
    following = {bisect.bisect(syncs, call.end, key=lambda sync: sync.begin) for call in calls}
    return calls + [syncs[index] for index in sorted(following) if index < len(syncs)]


def show_around(misfit: Call, calls: list[Call]) -> str:
    before = sorted((call for call in calls if call.begin <= misfit.end), key=lambda c: c.end)
    index = before.index(misfit)
    return "".join(
        f"\n {'>' if call is misfit else ' '} {call}"
        for call in before[max(index - SHOWN_CALLS, 0) :]
    )


def find_faults(calls: list[Call], steps: list[Step], tally: Counter) -> Iterator[str]:
    calls = sorted(calls, key=lambda call: call.begin)
    for call in calls:
        if call.error and not may_fail(call, steps):
            during = [step.name for step in steps if step.overlaps(call.begin, call.end)]
            yield f"a request failed during {during}: {call.path} {call}"
        call.is_durable &= not call.error
        if len(set(call.seen or ())) < len(call.seen or ()):
            yield f"an append was doubled: {call.path} {call}"
    mark_durable(calls)
    syncs = [call for call in calls if call.kind == "sync" and not call.error]
    files = defaultdict(list)
    for call in calls:
        if call.kind != "sync":
            files[call.path].append(call)
    for path, own in files.items():
        whole = calls_on_file(own, syncs, steps)
        tally["files"] += 1
        try:
            if misfit := find_misfit(whole):
                yield f"no order explains {path}:{show_around(misfit, whole)}"
            elif find_misfit([call for call in whole if call.kind != "crash"]):
                tally["files that lost unsynced changes"] += 1
        except Undecided as stuck:
            yield f"the search gave up on {path}:{show_around(stuck.args[0], whole)}"


def describe(call: Call) -> str:
    kind = "conditional " * call.is_conditional + call.kind
    outcome = call.error.partition(":")[0] or ("conflict" if call.conflicted else "done")
    return f"{'HTTP' if call.is_http else 'libmemfis'} {kind}: {outcome}"


def main(steps_path: str, *calls_paths: str) -> int:
    steps = load(Step, steps_path)
    calls = [call for path in calls_paths for call in load(Call, path)]
    tally = Counter(map(describe, calls)) + Counter(f"step {step.name}" for step in steps)
    tally["calls"] = len(calls)
    tally["shards taken over"] = sum(len(step.crashed) for step in steps)
    faults = list(find_faults(calls, steps, tally))
    for name, count in sorted(tally.items()):
        print(f"{count:8} {name}")
    for fault in faults:
        print("FAIL:", fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
