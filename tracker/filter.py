"""The checked front of any method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from channel import Detections, InputError, Scene
from channel.arrays import Booleans, Floats, checked
from channel.settings import parse_hertz
from tracker.initiation import Start
from tracker.method import PeopleCount
from tracker.methods import DEFAULT_METHOD, MethodLike, find_method
from tracker.results import DEVICE, Estimate
from tracker.settings import Settings

Distances = Sequence[float | Sequence[float] | Floats | None] | Floats
"""Per link, in metres: a range, a list of path lengths, or None where nothing was measured."""

_MOST_PEOPLE = 100

# What plain distances do not say about themselves.
_RMS_SHARE = 0.3168  # of the bandwidth, for the default pulse
_THRESHOLD = 2.0
_WINDOW = 30.0  # m, unless a distance is longer


class Tracker:
    """Runs a method one step at a time, as in live use.

    Args:
        method: a name, such as one of `METHODS`, or a method itself.
        settings: a dict or a `Settings`.
        start: a `Start` or a position (x, y). Without it the method has to search.
        people: how many to follow, or "auto".
        options: the method's own keywords, or fields of `Settings`; they overrule `settings`.

    Attributes:
        method: the `Method`, with its settings.
        follower: the object that the method built.
    """

    def __init__(
        self,
        scene: Scene,
        method: MethodLike = DEFAULT_METHOD,
        *,
        settings: Settings | Mapping[str, Any] | None = None,
        seed: int | np.random.Generator = 0,
        start: Start | Sequence[float] | Floats | None = None,
        people: PeopleCount = 1,
        **options: Any,
    ) -> None:
        if not isinstance(scene, Scene):
            raise InputError(f"scene must be a Scene, not {type(scene).__name__}")
        if not (isinstance(seed, np.random.Generator) or _is_whole(seed, least=0)):
            raise InputError(f"seed must be a whole number from 0 on, not {seed!r}")
        if start is not None and not isinstance(start, Start):
            start = Start(checked("start", start, float, (2,)))
        self.method = find_method(method).using(settings, **options)
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**32))
        self.follower = self.method.begin(scene, int(seed), start, checked_people(people))
        self._links = self.method.listens_to(scene)
        self._has_device = bool(scene.active.any())
        self._time = -math.inf

    def __repr__(self) -> str:
        when = "before its first step" if self._time == -math.inf else f"at {self._time:g} s"
        return f"<Tracker: {self.method.name} on {self._links.sum()} links, {when}>"

    def step(
        self,
        time: float,
        detections: Detections | Distances,
        available: Booleans | None = None,
        *,
        bandwidth: float | str = 500e6,
    ) -> Estimate:
        """Take in one step at `time` s, from the `available` links (L,).

        Args:
            detections: those of one step, or an entry per link, in metres: a number is a range,
                a list holds detected paths, clutter among them, and None or NaN is not measured.
            bandwidth: Hz, or text such as "3 GHz"; says how precise such plain distances are.
        """
        links = self._links.copy()
        if not isinstance(detections, Detections):
            detections, measured = _from_distances(detections, len(links), parse_hertz(bandwidth))
            links &= measured
        if detections.count.shape != (1, len(links)):
            raise InputError(
                f"a step takes the detections of 1 step and {len(links)} links, "
                f"but their count has shape {detections.count.shape}"
            )
        if not isinstance(time, float) or not math.isfinite(time):
            time = float(checked("time", time, float, ()))
        if time <= self._time:
            raise InputError(f"time must increase, but goes from {self._time} s to {time} s")
        if available is not None:
            links &= checked("available", available, bool, links.shape, finite=False)
        self._time = time
        return self._checked(self.follower.step(time, detections, links))

    def _checked(self, estimate: object) -> Estimate:
        if not isinstance(estimate, Estimate):
            raise InputError(
                f"the step of {self.method.name} returned {type(estimate).__name__}; "
                "return an Estimate, such as Estimate.at([x, y])"
            )
        # Copies, because a method may go on changing the arrays that it returned.
        mean, covariance = np.array(estimate.mean, float), np.array(estimate.covariance, float)
        if mean.shape != (6,) or covariance.shape != (6, 6):
            raise InputError(
                f"the step of {self.method.name} must return a mean (6,) and a covariance (6, 6); "
                "Estimate.at builds them from less"
            )
        if not self._has_device:
            mean[DEVICE] = covariance[DEVICE] = covariance[:, DEVICE] = np.nan
        parameters, people = dict(estimate.parameters), estimate.people
        people = people and {number: self._checked(each) for number, each in people.items()}
        return replace(
            estimate, mean=mean, covariance=covariance, parameters=parameters, people=people
        )


def checked_people(people: object) -> PeopleCount:
    """Return how many people to follow: a count, also given as text, or "auto"."""
    if isinstance(people, str) and people.strip().lower() == "auto":
        return "auto"
    count = int(people) if isinstance(people, str) and people.strip().isdecimal() else people
    if not _is_whole(count, least=1) or int(str(count)) > _MOST_PEOPLE:
        raise InputError(
            f"people must be a whole number from 1 to {_MOST_PEOPLE}, or 'auto', not {people!r}"
        )
    return int(str(count))


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _from_distances(
    entries: Distances, links: int, bandwidth: float
) -> tuple[Detections, Booleans]:
    """Return plain distances as the detections of a step, and the links (L,) that measured."""
    listed = entries.tolist() if isinstance(entries, np.ndarray) else entries
    if not isinstance(listed, Sequence) or isinstance(listed, str | bytes) or len(listed) != links:
        raise InputError(
            f"a step takes Detections, or a list with an entry for each of {links} links"
        )
    ranging = np.array([entry is None or isinstance(entry, Real) for entry in listed])
    paths = []
    for number, entry in enumerate(listed, 1):
        name = f"the entry of link {number}"
        given = checked(name, [] if entry is None else entry, float, (), ("K",), finite=False)
        if np.isinf(given).any() or (given < 0).any():
            raise InputError(f"{name} must hold distances that are finite and not negative")
        paths.append(np.sort(given[~np.isnan(given)]))
    count, distance = np.array([[len(each) for each in paths]]), np.concatenate(paths)
    detections = Detections(
        count,
        distance,
        np.full(len(distance), np.nan),
        _THRESHOLD,
        max(_WINDOW, distance.max(initial=0)),
        _RMS_SHARE * bandwidth,
        false_alarms=0.0 if ranging.all() else None,
        ranging=ranging if ranging.any() else None,
    )
    return detections, ~ranging | (count[0] > 0)
