#!/bin/bash
# No example of the manual goes unrun, and no link or citation leads nowhere.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=examples.sh
source "$top_srcdir/tests/manual/examples.sh"

keys=$(example_text)
(($(wc -l <<<"$keys") > 30))
for key in $keys; do
  # A benchmark takes minutes, so only its options are tried.  tests/bench and
  # tests/paper run each one at a small size.
  while read -ra words; do
    "${words[@]}" --help >/dev/null || fail "$key: ${words[*]}"
  done < <(example_text "$key" | sed -nE 's/ *[#|>].*//; /^memfis-bench /p')
  case $key in
  docs/performance.md* | docs/paper.md* | docs/man/memfis-bench.1*) ;;
  *)
    grep -rqIF "'$key'" "$top_srcdir/tests" --exclude="*.log" ||
      fail "no test runs the example '$key'"
    ;;
  esac
done

step "links between pages, and to man pages"
/usr/bin/python3 - "$top_srcdir" <<'END'
import re, sys
from pathlib import Path

root, broken = Path(sys.argv[1]), []
for page in [root / "README.md", *root.glob("docs/*.md")]:
    for name, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / (name or page.name)
        if not target.exists() or anchor and anchor not in [
            re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", target.read_text(), re.M)
        ]:
            broken.append(f"{page.name}: {name}#{anchor}")
sections = {page.stem: page.suffix[1:] for page in root.glob("docs/man/*")}
for page in [*root.glob("docs/*.md"), *root.glob("docs/man/*")]:
    for name, section in re.findall(r"([\w-]+) ?\((\d)\)", page.read_text().replace("\\-", "-")):
        if sections.get(name, section) != section:
            broken.append(f"{page.name}: {name}({section})")
sys.exit("\n".join(broken) or None)
END
