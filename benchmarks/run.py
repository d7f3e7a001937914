"""Run benchmarks beside their peers, and write their tables into the manual.

python benchmarks/run.py                 # all of them
python benchmarks/run.py disks thinning  # some
"""

import importlib
import re
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGES = sorted((HERE.parent / "docs").rglob("*.md"))


def tables():
    """Each benchmark is a function in a bench_ module, and yields a header and then rows."""
    found = {}
    for path in sorted(HERE.glob("bench_*.py")):
        found |= {table.__name__: table for table in importlib.import_module(path.stem).TABLES}
    return found


def markdown(rows):
    lines = []
    for row in rows:
        lines.append(f"| {' | '.join(map(str, row))} |")
        if len(lines) == 1:
            lines.append("|---" * len(row) + "|")
        print(lines[0 if len(lines) == 2 else -1], flush=True)
    return "\n".join(lines)


def publish(name, table):
    place = re.compile(rf"<!-- {name} -->.*?<!-- end -->", re.S)
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if found := place.search(text):
            block = f"<!-- {name} -->\n\n{table}\n\n<!-- end -->"
            page.write_text(text.replace(found[0], block), encoding="utf-8")
            return
    sys.exit(f"No page of the manual has a place for the table {name!r}.")


if __name__ == "__main__":
    known = tables()
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. They are: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(f"\n{name}")
        publish(name, markdown(known[name]()))
