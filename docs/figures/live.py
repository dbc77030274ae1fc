"""Remake live.png, the view during a replay of the scenario `people`. It needs Chromium.

python docs/figures/live.py
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from radiopipe.following.session import Session
from radiopipe.following.view import View
from radiopipe.inputs import recognise

MOMENT = 12.0  # s into the walk
SIZE, MARGIN = (1000, 600), 40  # pixels
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


def photograph(address, picture, size=SIZE):
    """Save the page at `address` as Chromium draws it."""
    browser = shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("No Chromium.")
    flags = ["--headless", "--no-first-run", "--hide-scrollbars", "--virtual-time-budget=500"]
    flags += [f"--disable-{service}" for service in QUIET]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with TemporaryDirectory() as profile:
        flags += [f"--user-data-dir={profile}", "--window-size={},{}".format(*size)]
        command = [browser, *flags, f"--screenshot={picture}", address]
        subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    picture = Path(__file__).with_name("live.png")
    options = {"bandwidth": None, "detect": {}, "track": {"seed": 0, "people": "auto"}}
    with TemporaryDirectory() as scratch:
        scenario = recognise("people", "scenario")
        session = Session(scenario, None, True, Path(scratch), print, **options)
        view = View(session, "people")
        for facts in session.run(None):
            view.show(facts)
            if facts["time"] >= MOMENT:
                break
        with view.served(0) as address:
            photograph(address, picture)
    Image.open(picture).crop((0, 0, SIZE[0], SIZE[1] - MARGIN)).convert("RGB").quantize(128).save(
        picture, optimize=True
    )
