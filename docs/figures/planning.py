"""Draws coverage-maps.png, for the scenario with which the page on planning opens."""

import re
import tomllib
from pathlib import Path

import radiopipe as rp
from radiopipe.plots.coverage import TITLES, side_by_side

HERE = Path(__file__).resolve().parent
page = (HERE.parent / "planning.md").read_text(encoding="utf-8")
home = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
maps = [[rp.coverage(home, band, kind=kind) for kind in TITLES] for band in ("500 MHz", "3 GHz")]
side_by_side(maps).savefig(HERE / "coverage-maps.png", dpi=110)
