"""How far the first detection in real DW1000 logs is from the truth, beside the chip's own range.

python -m benchmarks.dw1000 FOLDER
"""

import argparse
from pathlib import Path

from tests.first_paths import CLASSES, SETTINGS, class_errors, range_errors

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder with truth.csv and the logs that it names")
pairs = range_errors(parser.parse_args().data, SETTINGS)

print("Median absolute error in m, less each method's own bias on the open pairs")
print(f"{'':20}", *(f"{name:>15}" for name in CLASSES), f"{'bias':>8}", f"{'missed':>7}")
for method in ("chip", *SETTINGS):
    missed = sum(int((pair[method] == float("inf")).sum()) for pair in pairs)
    errors, bias = class_errors(pairs, method)
    print(f"{method:20}", *(f"{error:15.3f}" for error in errors), f"{bias:8.3f}", f"{missed:7}")
