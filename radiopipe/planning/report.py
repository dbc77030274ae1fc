"""What `radiopipe plan` writes: the maps side by side, their numbers, and the lines to paste."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from channel import InputError, Scenario
from channel.settings import format_hertz
from measurements.formats.toml import toml_key
from radiopipe.exports import write_csv
from radiopipe.inputs import load_scenario, recognise
from radiopipe.output import writing
from radiopipe.phrases import aligned, listed
from radiopipe.planning import Coverage, at_bandwidth, coverage, place_anchors, scenes_by_kind
from radiopipe.plots.coverage import TITLES, side_by_side
from radiopipe.report.page import Page

Layouts = Mapping[str, Sequence[Sequence[Coverage]]]
"""The maps of each layout by its name: a row per bandwidth, and a column per kind."""

_FILES = ("report.html", "summary.csv", "coverage.csv")
_LIMITS = (0.1, 0.3)  # m


def write_plan(
    scenario: str,
    folder: Path,
    bandwidths: Sequence[str],
    place: int | None,
    keep: Sequence[str],
    overwrite: bool,
) -> str:
    """Map a scenario's own layout, and one of `place` anchors. Return what there is to say."""
    if keep and place is None:
        raise InputError("--keep holds an anchor while the others are placed; add --place N")
    found = recognise(scenario, "scenario")
    given = load_scenario(found)
    asked = [at_bandwidth(found, each) for each in bandwidths] or [given]
    hertz = dict.fromkeys(each.radio.bandwidth for each in asked)

    def maps_of(layout: Scenario) -> list[list[Coverage]]:
        kinds = scenes_by_kind(layout.make_scene())
        return [[coverage(layout, each, kind=kind) for kind in kinds] for each in hertz]

    with ExitStack() as stack:
        page, of_maps, of_places = (
            stack.enter_context(writing(folder / name, overwrite=overwrite, inputs=found.files))
            for name in _FILES
        )
        layouts, lines = {"given": maps_of(given)}, ""
        if place is not None:
            proposed = place_anchors(found, place, min(hertz), keep=keep)
            layouts["proposed"], lines = maps_of(proposed), lines_to_paste(proposed, given)
        _page(Path(found.name).name, layouts, lines).write(page)
        _write_tables(of_maps, of_places, layouts)
    paste = f"\n# Put these in place of the scenario's sections:\n{lines}\n\n" if lines else ""
    return f"{aligned(_summary(layouts))}\n{paste}Wrote {listed(_FILES, 3)} in {folder}"


def lines_to_paste(proposed: Scenario, own: Scenario) -> str:
    """Return the sections of a scenario file in which the two differ."""
    sections: dict[str, dict[str, Any]] = {"anchors": dict(proposed.anchors)}
    for name in ("links", "blockage"):
        if (table := getattr(proposed, name)) != getattr(own, name):
            sections[name] = table.model_dump(exclude_defaults=True)
    if "blockage" in sections:
        sections["blockage.steps"] = sections["blockage"].pop("steps", {})
    lines = []
    for name, keys in sections.items():
        lines.append(f"\n[{name}]")
        lines += [f"{toml_key(k)} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items()]
    return "\n".join(lines).lstrip()


def _summary(layouts: Layouts) -> list[list[str]]:
    """Return a header, and a row of text per map."""
    under = (f"Under {limit} m" for limit in _LIMITS)
    rows = [["Layout", "Bandwidth", "Map", "Median (m)", "Worst tenth (m)", *under, "Mirror image"]]
    for name, found in _each(layouts):
        median, worst, *shares = _numbers(found)
        label = [name, format_hertz(found.bandwidth), TITLES[found.kind]]
        rows.append([*label, f"{median:.3f}", f"{worst:.3f}", *(f"{each:.0%}" for each in shares)])
    return rows


def _page(name: str, layouts: Layouts, lines: str) -> Page:
    page = Page("Deployment plan", name, badge="Predicted, not measured")
    page.paragraph(
        "The maps show the root-mean-square error to expect of the default tracker, averaged over "
        "the directions that the person may face. It is the device's error, or the body's in the "
        "map of the body alone. Against simulations, most are right within a factor of 2."
    )
    header, *rows = _summary(layouts)
    page.table(header, rows)
    page.paragraph(
        "Percentages are shares of the floor. A place never counts as under a limit if it has a "
        "mirror image, or if the links cannot locate a person there. In the worst tenth, a mirror "
        "image adds 0.5 m to the error, and a place that cannot be located counts as the floor's "
        "diagonal."
    )
    for layout, maps in layouts.items():
        page.heading(f"The {layout} layout")
        page.figure(side_by_side(maps), "All maps have one colour scale.")
    if lines:
        page.listing("To put in place of the scenario's sections", lines, unfolded=True)
    return page


def _write_tables(of_maps: Path, of_places: Path, layouts: Layouts) -> None:
    """Write one CSV file with a row per map, and one with a row per map and place."""
    maps, places = [], []
    for name, found in _each(layouts):
        label = name, round(found.bandwidth), found.kind
        cells = np.dstack([*np.meshgrid(found.x, found.y), found.error, found.mirror])[found.inside]
        maps.append([*label, *np.round(_numbers(found), 4).tolist()])
        places += [[*label, *cell] for cell in cells.round(4).tolist()]
    names, under = ("layout", "bandwidth", "kind"), (f"under_{limit}" for limit in _LIMITS)
    write_csv(of_maps, [*names, "median", "worst_tenth", *under, "mirror"], maps)
    write_csv(of_places, [*names, "x", "y", "error", "mirror"], places)


def _each(layouts: Layouts) -> Iterator[tuple[str, Coverage]]:
    return ((name, found) for name, maps in layouts.items() for row in maps for found in row)


def _numbers(found: Coverage) -> list[float]:
    median, mirror = np.median(found.error[found.inside]), found.mirror[found.inside].mean()
    return [float(median), found.worst_tenth, *map(found.share_under, _LIMITS), float(mirror)]
