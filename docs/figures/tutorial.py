"""Follows the tutorial in a temporary folder, and keeps the pictures that it shows."""

import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
PICTURES = ("room.png", "maps.png", "bandwidths.png")

if __name__ == "__main__":
    sys.path.append(str(HERE.parents[1] / "tests"))
    from doc_blocks import follow

    with TemporaryDirectory() as folder, chdir(folder):
        follow(HERE.parent / "tutorial.md")
        for name in PICTURES:
            shutil.copy(name, HERE / f"tutorial-{name}")
