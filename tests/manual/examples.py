"""usage: examples.py ROOT [KEY].  Prints one example of the manual, or lists them.

An example is a fenced block of a page, or a display under a man page's
EXAMPLES.  Its key is the page and its heading's anchor, as in
"docs/http.md#access"; later ones under that heading add "/2" and so on.  The
list has only those that are for a shell.
"""

import re
import sys
from collections import Counter
from pathlib import Path

ROFF = {r"\-": "-", r"\(aq": "'", r"\e": "\\"}


def in_markdown(text):
    anchor = ""
    for match in re.finditer(r"^#+ ([^\n]*)|^```(\w*)\n(.*?)^```", text, re.M | re.S):
        if match[1]:
            anchor = re.sub(r"[^\w -]", "", match[1].lower()).replace(" ", "-")
        else:
            yield anchor, match[2] == "sh", match[3]


def in_man_page(text, is_shell):
    section = text.partition(".SH EXAMPLES\n")[2].partition("\n.SH ")[0]
    for body in re.findall(r"^\.(?:nf|EX)\n(.*?)^\.(?:fi|EE)", section, re.M | re.S):
        body = re.sub(r"^\.PP", "", body, flags=re.M)
        yield "examples", is_shell, re.sub(r"\\(-|\(aq|e)", lambda sign: ROFF[sign[0]], body)


def examples(root):
    for page in [root / "README.md", *sorted(root.glob("docs/*.md")), *root.glob("docs/man/*")]:
        text, seen = page.read_text(), Counter()
        kind = page.suffix
        blocks = in_markdown(text) if kind == ".md" else in_man_page(text, is_shell=kind != ".3")
        for anchor, is_shell, body in blocks:
            seen[anchor] += 1
            number = f"/{seen[anchor]}" if seen[anchor] > 1 else ""
            yield f"{page.relative_to(root)}#{anchor}{number}", is_shell, body


def main(root, wanted=None):
    for key, is_shell, body in examples(Path(root)):
        if key == wanted:
            return print(body, end="")
        if is_shell and wanted is None:
            print(key)
    return wanted and f"the manual has no example {wanted}"


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
