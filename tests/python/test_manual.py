"""The manual's examples that need no other package."""

import pathlib
import re

ROOT = pathlib.Path(__file__).parents[2]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def test_the_first_steps(store, monkeypatch, capsys):
    monkeypatch.setenv("MEMFIS_DIR", store.run_dir)
    exec(examples("README.md")[0], {})
    assert capsys.readouterr().out == "[b'meow']\n"

    names = {}
    exec(examples("docs/python.md")[0], names)
    assert names["pictures"] == [b"..."]


def test_the_transaction(store):
    store.put("count", b"41")
    exec(f"import memfis\n{examples('docs/python.md')[1]}", {"store": store})
    assert store.get_many(["count", "log"]) == [b"42", b"now 42\n"]
