"""Measure each stage beside its peer, and print the ratios. Run it on an idle machine.

python -m benchmarks [tracking] [kernels] [estimator] [scaling]
"""

import argparse
from importlib import import_module

PARTS = ("tracking", "kernels", "estimator", "scaling")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"no part {unknown.pop()!r}")

print(f"{'':44}{'ours':>10}   {'peer':24}{'its':>10}{'ours/its':>10}{'its/ours':>10}")
for part in parts:
    for label, ours, peer, its in import_module(f"benchmarks.{part}").measure():
        ratios = f"{ours / its:10.3g}{its / ours:10.3g}"
        print(f"{label:44}{ours:10.4g}   {peer:24}{its:10.4g}{ratios}", flush=True)
