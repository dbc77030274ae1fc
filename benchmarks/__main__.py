"""Measure each stage beside its peer, and print the ratios as tables. Run it on an idle machine."""

import argparse
import re
from importlib import import_module
from pathlib import Path

PARTS = ("tracking", "office", "estimator", "kernels", "compiling", "scaling")
PAGE = Path(__file__).parents[1] / "docs/performance.md"
HEADER = ("| What | Measured | Ratio | Compared with |", "|---|---|---|---|")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
parser.add_argument("--write", action="store_true", help=f"also put the tables into {PAGE.name}")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"no part {unknown.pop()!r}")

for part in options.parts or PARTS:
    table = "".join(f"{row}\n" for row in (*HEADER, *import_module(f"benchmarks.{part}").measure()))
    print(table, flush=True)
    if options.write:
        marked = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", re.DOTALL)
        page = marked.sub(table, PAGE.read_text(encoding="utf-8"), count=1)
        PAGE.write_text(page, encoding="utf-8")
