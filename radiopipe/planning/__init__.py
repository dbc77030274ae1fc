"""Planning a deployment: a map of the error to expect, and places for the anchors."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import count, islice
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from channel import InputError, Scenario, Scene
from channel.arrays import Booleans, Floats
from channel.errors import naming, suggest
from channel.floor_plan import FloorPlan
from channel.reprs import brief
from radiopipe.inputs import Given, load_scenario, recognise
from tracker.coverage.accuracy import Accuracy, floor_of, grid_over
from tracker.coverage.budget import Budget, Factors
from tracker.coverage.placing import placed, worst_tenth

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Coverage", "coverage", "place_anchors"]

_CELLS = 1800  # each 0.15 m wide in a flat of 40 m^2
_MOST_ANCHORS = 16


@dataclass(frozen=True, eq=False)
class Coverage:
    """The error to expect of `robust` over a floor.

    Attributes:
        x, y: (X,) and (Y,), m, the centres of the cells.
        error: (Y, X), m, the RMSE over all headings; NaN outside the room, and infinite where
            nothing fixes a place.
        mirror: (Y, X), true where another place in the room fits the same paths. `error` holds
            only while the tracker is on the right one.
        kind: "device", "body" or "fused"; `scene` has only the links of that kind.
        bandwidth: Hz.
    """

    x: Floats
    y: Floats
    error: Floats
    mirror: Booleans
    kind: str
    bandwidth: float
    scene: Scene
    floor: FloorPlan

    __repr__ = brief

    @property
    def inside(self) -> Booleans:
        """(Y, X), true in the room."""
        return np.asarray(~np.isnan(self.error))

    @property
    def worst_tenth(self) -> float:
        """m, the mean over the worst tenth of the floor, which `place_anchors` makes least."""
        return worst_tenth(self.error[self.inside], self.mirror[self.inside], self.floor)

    def share_under(self, limit: float) -> float:
        """Return the share of the floor with an error under `limit` m, and no mirror image."""
        return float(np.mean(((self.error < limit) & ~self.mirror)[self.inside]))

    def plot(self, ax: "Axes | None" = None, *, legend: bool = True) -> "Axes":
        """Draw the map. Its colours mean the same errors in every map."""
        from radiopipe.plots.coverage import draw_coverage

        return draw_coverage(self, ax, legend)


def coverage(
    scenario: Given, bandwidth: float | str | None = None, *, kind: str | None = None
) -> Coverage:
    """Map the error to expect at each place of a scenario's floor. It needs no walk.

    Args:
        bandwidth: such as "500 MHz"; replaces the scenario's own.
        kind: "device" counts the active links, "body" the passive ones, and "fused" both. The
            default is all that the scenario has.
    """
    found = recognise(scenario, "scenario")
    setting = at_bandwidth(found, bandwidth)
    scenes = scenes_by_kind(setting.make_scene())
    kind = list(scenes)[-1] if kind is None else kind
    if not isinstance(kind, str) or kind not in scenes:
        raise InputError(
            f"{found.name}: its links give no map of {kind!r}; {suggest(str(kind), scenes)}"
        )
    floor = floor_of(setting)
    x, y, cells, inside = grid_over(floor, _CELLS)
    error, mirror = np.full(inside.shape, math.nan), np.zeros_like(inside)
    there = Accuracy(Budget(setting, cells[inside], Factors()), scenes[kind], floor)
    error[inside], mirror[inside] = there.error, there.mirror
    return Coverage(x, y, error, mirror, kind, setting.radio.bandwidth, scenes[kind], floor)


def scenes_by_kind(scene: Scene) -> dict[str, Scene]:
    """Return the scene with only the links of each kind of map that it allows, the fullest last."""
    used = {"device": scene.active, "body": ~scene.active}
    kinds = {
        kind: replace(scene, links=scene.links[own]) for kind, own in used.items() if own.any()
    }
    return kinds | ({"fused": scene} if len(kinds) > 1 else {})


def place_anchors(
    scenario: Given,
    number: int,
    bandwidth: float | str | None = None,
    *,
    keep: Collection[str] = (),
) -> Scenario:
    """Return the scenario with `number` anchors along its walls, where the worst tenth is best.

    They take the names, heights and links of the scenario's own anchors, as far as those go.

    Args:
        bandwidth: the one to place them for. The scenario that is returned keeps its own.
        keep: the names of anchors that stay where they are. They count towards `number`.
    """
    found = recognise(scenario, "scenario")
    setting, keep = load_scenario(found), [keep] if isinstance(keep, str) else list(keep)
    with naming(found.name):
        tables = _with_anchors(setting, number, keep)
    positions = placed(at_bandwidth(load_scenario(found, **tables), bandwidth), keep).tolist()
    for (name, before), position in zip(tables["anchors"].items(), positions, strict=True):
        tables["anchors"][name] = [*position, *before[2:]]
    return load_scenario(found, **tables)


def at_bandwidth(scenario: Given, bandwidth: float | str | None) -> Scenario:
    """Return the scenario with this bandwidth, or with its own."""
    return load_scenario(scenario, radio={} if bandwidth is None else {"bandwidth": bandwidth})


def _with_anchors(scenario: Scenario, number: int, keep: list[str]) -> dict[str, Any]:
    """Return the tables that give a scenario `number` anchors. New ones are not yet placed."""
    own, links = scenario.anchors, scenario.links
    for name in keep:
        if name not in own:
            raise InputError(f"there is no anchor {name!r} to keep; {suggest(str(name), own)}")
    least = len(set(keep)) + 1
    if not isinstance(number, Integral) or not least <= number <= _MOST_ANCHORS:
        raise InputError(
            f"the number of anchors, with those that are kept, must be {least} to "
            f"{_MOST_ANCHORS}, not {number!r}"
        )
    staying = sorted(own, key=lambda name: (name not in keep, name not in links.transmitters))
    anchors = {name: place for name, place in own.items() if name in staying[:number]}
    unused = (name for index in count(len(own) + 1) if (name := f"A{index}") not in own)
    new = list(islice(unused, number - len(anchors)))
    if new and not (links.device or links.transmitters or links.pairs == "all"):
        raise InputError('further anchors would have no links; set links.pairs = "all"')
    anchors |= dict.fromkeys(new, own[staying[-1]])

    changed: dict[str, Any] = {"transmitters": [n for n in links.transmitters if n in anchors]}
    if links.receivers is not None:
        changed["receivers"] = [name for name in (*links.receivers, *new) if name in anchors]
    if links.pairs != "all":
        changed["pairs"] = [pair for pair in links.pairs if anchors.keys() >= set(pair)]
    steps = {name: each for name, each in scenario.blockage.steps.items() if name in anchors}
    return {"anchors": anchors, "links": changed, "blockage": {"steps": steps}}
