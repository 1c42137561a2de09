"""usage: compile_commands.py BUILD_DIR SOURCE...

Writes BUILD_DIR/compile_commands.json from what make would run if every source
had changed.  clang-tidy borrows a neighbour's flags for any other file.
"""

import json
import os
import re
import shlex
import subprocess
import sys

# Automake names a source as `test -f 'x.c' || echo '../'`x.c.
SOURCE_PROBE = re.compile(r"`test -f [^`]*\|\| echo '([^']*)'`")


def main(build_dir: str, sources: list[str]) -> None:
    build_dir = os.path.abspath(build_dir)
    with open(f"{build_dir}/Makefile", encoding="utf-8") as file:
        root = re.findall(r"^srcdir = (.*)", file.read(), re.MULTILINE)[0]
    changed = [f"--what-if={root}/{source}" for source in sources]
    plan = subprocess.check_output(
        ["make", "-n", "V=1", *changed, "every-program"],
        cwd=build_dir, text=True)
    entries = {}
    for line in SOURCE_PROBE.sub(r"\1", plan).splitlines():
        if " -c -o " not in line:
            continue
        words = shlex.split(line.rstrip("&\\"))
        source = os.path.normpath(os.path.join(build_dir, words[-1]))
        flags = [w for w in words if w.startswith(("-D", "-I", "-isystem", "-std="))]
        entries[source] = {"directory": build_dir, "file": source,
                           "arguments": ["cc", *flags, "-c", source]}
    with open(f"{build_dir}/compile_commands.json", "w") as file:
        json.dump(list(entries.values()), file, indent=1)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
