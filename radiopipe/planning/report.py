"""What `radiopipe plan` writes: the maps side by side, their numbers, and the lines to paste."""

import json
from collections.abc import Mapping, Sequence
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from channel import Scenario
from channel.settings import format_hertz
from measurements.formats.toml import toml_key
from radiopipe.planning import Coverage
from radiopipe.plots.coverage import TITLES, side_by_side
from radiopipe.report.page import Page

Layouts = Mapping[str, Sequence[Sequence[Coverage]]]
"""The maps of each layout by its name: a row per bandwidth, and a column per kind."""

_LIMITS = (0.1, 0.3)  # m
_SHARES = (*(f"Under {limit} m" for limit in _LIMITS), "Mirror image")


def summary(layouts: Layouts) -> list[list[str]]:
    """Return a header, and a row of text per map."""
    rows = [["Layout", "Bandwidth", "Map", "Median (m)", "Worst tenth (m)", *_SHARES]]
    for name, found in _each(layouts):
        median, worst, *shares = _numbers(found)
        label = [name, format_hertz(found.bandwidth), TITLES[found.kind]]
        rows.append([*label, f"{median:.3f}", f"{worst:.3f}", *(f"{each:.0%}" for each in shares)])
    return rows


def lines_to_paste(proposed: Scenario, own: Scenario) -> str:
    """Return the sections of a scenario file in which the two differ."""
    sections: dict[str, dict[str, Any]] = {"anchors": dict(proposed.anchors)}
    for name in ("links", "blockage"):
        if (table := getattr(proposed, name)) != getattr(own, name):
            sections[name] = table.model_dump(exclude_defaults=True)
    if "blockage" in sections:
        sections["blockage.steps"] = sections["blockage"].pop("steps", {})
    tables = ([f"[{name}]", *starmap(_line, keys.items())] for name, keys in sections.items())
    return "\n\n".join(map("\n".join, tables))


def _line(key: str, value: object) -> str:
    return f"{toml_key(key)} = {json.dumps(value, ensure_ascii=False)}"


def write_page(path: Path, name: str, layouts: Layouts, lines: str) -> None:
    """Write the report of the scenario `name`."""
    page = Page("Deployment plan", name, badge="Predicted, not measured")
    page.paragraph(
        "The maps show the root-mean-square error to expect of the default tracker at each place, "
        "over all headings: of the device, or in the map of the body alone of its centre. They "
        "were checked against simulations, where most are right within a factor of 2."
    )
    header, *rows = summary(layouts)
    page.table(header, rows)
    page.paragraph(
        "Percentages are shares of the floor. A place that nothing fixes, or where a mirror image "
        "fits as well, is under no limit. In the worst tenth, the one counts as the floor's "
        "diagonal, and the other adds 0.5 m."
    )
    for layout, maps in layouts.items():
        page.heading(f"The {layout} layout")
        page.figure(side_by_side(maps), "All maps have one colour scale.")
    if lines:
        page.listing("To put in place of the scenario's sections", lines, unfolded=True)
    page.write(path)


def write_tables(of_maps: Path, of_places: Path, layouts: Layouts) -> None:
    """Write one CSV file with a row per map, and one with a row per map and place."""
    shares = "".join(f"under_{limit}," for limit in _LIMITS)
    maps = [f"layout,bandwidth,kind,median,worst_tenth,{shares}mirror\n"]
    places = ["layout,bandwidth,kind,x,y,error,mirror\n"]
    for name, found in _each(layouts):
        cells = np.dstack([*np.meshgrid(found.x, found.y), found.error, found.mirror])[found.inside]
        for lines, rows in ((maps, np.array([_numbers(found)])), (places, cells)):
            label = f"{name},{found.bandwidth:.0f},{found.kind}"
            lines += [f"{label},{','.join(map(str, row))}\n" for row in rows.round(4).tolist()]
    of_maps.write_text("".join(maps), encoding="utf-8")
    of_places.write_text("".join(places), encoding="utf-8")


def _each(layouts: Layouts) -> list[tuple[str, Coverage]]:
    return [(name, found) for name, maps in layouts.items() for row in maps for found in row]


def _numbers(found: Coverage) -> list[float]:
    median, mirror = np.median(found.error[found.inside]), found.mirror[found.inside].mean()
    return [float(median), found.worst_tenth, *map(found.share_under, _LIMITS), float(mirror)]
