"""Checks that the includes of the given C files point one way."""

import graphlib
import re
import sys

# A folder may include only from itself and from the rows below its own.
LAYERS = [
    ["tools"],
    ["plugin"],
    ["engine/store"],
    ["engine/journal"],
    ["engine/table", "engine/space", "engine/cache"],
    ["engine/device"],
    ["engine/client", "engine/protocol", "engine/shared"],
    ["engine/layout"],
    ["engine/base"],
]
RANK = {folder: rank for rank, row in enumerate(LAYERS) for folder in row}
PLUGIN_USES = {"plugin", "engine/client", "engine/layout", "engine/base"}
# Here x.c and x.h count as one, so that calls cannot go round either.
ORDERED = ("tools/bench/", "tools/memfisctl/transfer/")
INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+)"', re.MULTILINE)


def layer_of(path: str) -> str | None:
    return next((name for name in RANK if path.startswith(name + "/")), None)


def objection(source: str, header: str) -> str | None:
    if ".." in header.split("/"):
        return "include by the path from the root"
    user, used = layer_of(source), layer_of(header)
    if user and header.startswith("tests/"):
        return "the product may not use the tests"
    if not user or not used:
        return None
    if RANK[used] < RANK[user]:
        return f"{used} is above {user}"
    if user == "plugin" and used not in PLUGIN_USES:
        return f"the plugin may not use {used}"
    return None


def modules_of(graph: dict[str, list[str]]) -> dict[str, list[str]]:
    modules: dict[str, list[str]] = {}
    for source, headers in graph.items():
        if source.startswith(ORDERED):
            name = source[:-2]
            modules.setdefault(name, []).extend(h[:-2] for h in headers if h[:-2] != name)
    return modules


def main(sources: list[str]) -> int:
    graph = {}
    for source in sources:
        with open(source, encoding="utf-8") as file:
            graph[source] = INCLUDE.findall(file.read())
    problems = [
        f"{source}: {header}: {reason}"
        for source, headers in graph.items()
        for header in headers
        if (reason := objection(source, header))
    ]
    try:
        graphlib.TopologicalSorter(graph).prepare()
        graphlib.TopologicalSorter(modules_of(graph)).prepare()
    except graphlib.CycleError as error:
        problems.append("a circle: " + " <- ".join(error.args[1]))
    for problem in problems:
        print(problem)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
