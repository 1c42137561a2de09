"""usage: order.py ROOT.  Checks that the source under ROOT depends one way.

Includes point down the table of layers in docs/design.md.  No headers, and no
folders side by side, include each other in a circle; and no files call each
other in one.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

Graph = dict[str, set[str]]

PUBLIC_HEADERS = {"engine/client/memfis.h", "engine/client/memfis-types.h"}
PLUGIN_USES = {"plugin/", "engine/client/", "engine/ceph/", "engine/layout/", "engine/base/"}
# These define libc's functions, so every call of libc would seem to be theirs.
OVERRIDES = "tools/preload/calls/"

INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+/[^"]+)"', re.MULTILINE)
COMMENT_OR_STRING = re.compile(r"""/\*.*?\*/|//[^\n]*|"(\\.|[^"\\])*"|'(\\.|[^'\\])'""", re.DOTALL)
# clang-format puts a definition's name at the start of the line after its type.
DEFINITION = re.compile(r"^(.+)\n(\w+) \(", re.MULTILINE)
NAME = re.compile(r"(?<![\w.>])(?<!struct )\w+")


def read_layers(root: Path) -> dict[str, int]:
    section = (root / "docs/design.md").read_text().split("## The tree")[1]
    table = section.split("---|\n")[1].split("\n\n")[0]
    return {
        folder: rank
        for rank, row in enumerate(table.splitlines())
        for folder in re.findall("`(.+?)`", row.split("|")[1])
    }


def objection(source: str, header: str, layers: dict[str, int]) -> str | None:
    user, used = (
        next((layer for layer in layers if path.startswith(layer)), None)
        for path in (source, header)
    )
    if ".." in header.split("/"):
        return "include by the path from the root"
    if user is None or used is None:
        return f"docs/design.md has no layer for {header if user else source}"
    if layers[used] < layers[user] and header not in PUBLIC_HEADERS:
        return f"{used} is above {user}"
    if user == "plugin/" and used not in PLUGIN_USES:
        return f"the plugin may not use {used}"
    if used == "engine/store/" != user and header.count("/") > 2:
        return "the store's subfolders are private"
    return None


def between_folders(includes: Graph) -> Graph:
    graph: Graph = {}
    for source, headers in includes.items():
        for header in headers - PUBLIC_HEADERS:
            for user, used in product(Path(source).parents, Path(header).parents):
                if user != used and user.parent == used.parent != Path():
                    graph.setdefault(f"{user}/", set()).add(f"{used}/")
    return graph


def program_of(source: str) -> tuple[str, ...]:
    return Path(source).parts[: 2 if source.startswith("tools/") else 1]


def calls(texts: dict[str, str]) -> Graph:
    code = {
        source: COMMENT_OR_STRING.sub("", text)
        for source, text in texts.items()
        if source.endswith(".c") and not source.startswith(OVERRIDES)
    }
    homes = {
        (program_of(source), name): source
        for source, text in code.items()
        for kind, name in DEFINITION.findall(text)
        if "static" not in kind
    }
    graph: Graph = {}
    for source, text in code.items():
        program = program_of(source)
        names = set(NAME.findall(text)) - {name for _, name in DEFINITION.findall(text)}
        graph[source] = {homes[program, name] for name in names if (program, name) in homes}
    return graph


def problems(root: Path) -> Iterator[str]:
    layers = read_layers(root)
    texts = {
        str(path.relative_to(root)): path.read_text()
        for top in ("engine", "plugin", "tools")
        for path in sorted((root / top).rglob("*.[ch]"))
    }
    includes = {source: set(INCLUDE.findall(text)) for source, text in texts.items()}
    for source, headers in includes.items():
        for header in sorted(headers):
            if reason := objection(source, header, layers):
                yield f"{source}: {header}: {reason}"
    for kind, graph in (
        ("includes", includes),
        ("folders", between_folders(includes)),
        ("calls", calls(texts)),
    ):
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            yield f"a circle of {kind}: " + " <- ".join(error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]))) or None)
