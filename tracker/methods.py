"""The methods that have a name: the built-in ones, and those of installed packages."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import entry_points
from types import MappingProxyType
from typing import Any

import numpy as np

from channel import InputError, Scene
from channel.errors import suggest
from tracker.initiation import Start
from tracker.method import Follower, Links, Method
from tracker.paper.association import SingleAssociation
from tracker.paper.bodies import FacingEllipse, FilledEllipse, VisibleSector
from tracker.paper.filter import ParticleFilter
from tracker.paper.motion import PointMotion
from tracker.robust.method import Robust
from tracker.settings import Settings

MethodLike = str | Method | Callable[..., Follower]
ENTRY_POINTS = "radiopipe.methods"


def _filter(
    parts: Mapping[str, Any],
    scene: Scene,
    *,
    seed: int | np.random.Generator,
    start: Start | None,
    settings: Settings,
) -> ParticleFilter:
    return ParticleFilter(scene, seed=seed, start=start, settings=settings, **parts)


def _paper(name: str, links: Links, color: str, **parts: Any) -> Method:
    return Method(name, partial(_filter, parts), links, color)


_point = partial(_paper, body=None, motion=PointMotion, association=SingleAssociation)
_BUILT_IN = (
    _point("a-pda", "active", "#DDCC77"),
    _point("ap-pda", "all", "#D55E00"),
    _point("ap-pda2", "all", "#E69F00", association=partial(SingleAssociation, widened=True)),
    _paper("a-trad", "active", "#88CCEE", body=FilledEllipse),
    _paper("ap-trad", "all", "#332288", body=FilledEllipse),
    _paper("a-prop-smp", "active", "#CC6677", body=FacingEllipse),
    _paper("ap-prop-smp", "all", "#882255", body=FacingEllipse),
    _paper("a-prop", "active", "#44AA99", body=VisibleSector),
    _paper("ap-prop", "all", "#117733", body=VisibleSector),
    Method("robust", Robust, "all", "#0072B2"),
)
BUILT_IN: Mapping[str, Method] = MappingProxyType({each.name: each for each in _BUILT_IN})
METHODS = tuple(BUILT_IN)
DEFAULT_METHOD = "robust"


def find_method(method: MethodLike, plugins: Mapping[str, Method] | None = None) -> Method:
    """Return a method that is given as a value, or by its name.

    A name is looked up among the built-in methods, the `plugins` and the installed packages'
    entry points, in this order. Letter case does not count, and "_" is "-".
    """
    if not isinstance(method, str):
        return Method.of(method)
    wanted, known = spelling(method), {**(plugins or {}), **BUILT_IN}
    if found := {spelling(name): each for name, each in known.items()}.get(wanted):
        return found
    installed = entry_points(group=ENTRY_POINTS)
    offers = {entry.value: entry for entry in installed if spelling(entry.name) == wanted}
    if len(offers) > 1:
        raise InputError(f"the method {method!r} is installed twice: as {' and '.join(offers)}")
    for entry in offers.values():
        return Method.of(entry.load(), entry.name)
    raise InputError(f"unknown method {method!r}; {suggest(wanted, [*known, *installed.names])}")


def spelling(name: str) -> str:
    """Return a method's name in the form in which names are compared."""
    return name.lower().replace("_", "-")
