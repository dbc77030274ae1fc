"""What goes wrong in labs. Each cause proposes setups that might be the real one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from channel import Scene
from channel.arrays import Floats
from tracker.calibration.edges import Edges
from tracker.calibration.unknowns import Unknowns

Cause = Literal[
    "none", "swapped", "scale", "heights", "anchor", "sketch", "offset", "delay", "clock"
]

_EXACT = 0.02  # m, the deviation of an offset or an anchor that is said to have none
_SMALL, _LARGE = 0.5, 1.0  # m, deviations: of a fault that many share, and of a single one
_GUESSED = 0.3  # m, that of an anchor about the place where the clues put it
_ECHO = 0.05  # m, that of a body's echo from the model's, which looks like an offset
_UNEVEN = 0.2  # m, the deviation of one anchor's height from the others'
_RISES = (-1.0, 0.7, 1.2, 1.7, 2.3, 3.0, 4.0, 6.0)  # m by which the anchors may hang higher
_RUNG, _RUNGS = 1.12, np.arange(-4, 4)  # a fit finds a scale from within one such factor
_SHARES = np.linspace(-0.3, 0.2, 6)  # of a usual path, by which a guess of the delay may be off
_RUNNING = 3.0  # times as fast as a walk


@dataclass(frozen=True, eq=False)
class Trial:
    """A setup that might be the real one.

    Attributes:
        unknowns: its scene, and what a fit may still change.
        factor, offsets: the measured paths are `factor` times the real ones plus `offsets` (L,) m.
        anchors: those that it blames.
        hurry: how many times as fast as a walk the person may move.
    """

    cause: Cause
    unknowns: Unknowns
    factor: float = 1.0
    offsets: Floats | float = 0.0
    anchors: tuple[int, ...] = ()
    hurry: float = 1.0

    def inputs(self, time: Floats, edges: Edges) -> tuple[Unknowns, Floats, Edges]:
        """Return the arguments of this setup's fit."""
        edges = edges.without_offsets(np.broadcast_to(self.offsets, len(self.unknowns.offsets)))
        edges = edges._replace(distance=edges.distance / self.factor)
        return self.unknowns, time * self.hurry, edges


class Clues(NamedTuple):
    """Where the causes begin to look.

    Attributes:
        paths: (L,), m, each link's median first path; NaN if it has none.
        residuals: (L,), m, its median residual with the setup as stated.
        anchors: (J, 2), m, where a fit puts the anchors if all may move.
    """

    paths: Floats
    residuals: Floats
    anchors: Floats


def first_trials(scene: Scene) -> tuple[Trial, Trial]:
    """Return the setup as stated, and with anchors that were only sketched."""
    return Trial("none", _freed(scene)), Trial("sketch", _freed(scene, anchors=_SMALL))


def _freed(scene: Scene, **deviations: float | Floats) -> Unknowns:
    """Return unknowns with the scene's deviations, and with wider ones for those named."""
    stated = (scene.anchor_deviation, scene.offset_deviation)
    unknowns = Unknowns(scene, *np.maximum(stated, _EXACT))
    echoes = unknowns.offsets[~scene.active]
    unknowns.deviations[echoes] = np.hypot(unknowns.deviations[echoes], _ECHO)
    for name, deviation in deviations.items():
        places = getattr(unknowns, name)
        unknowns.deviations[places] = np.maximum(unknowns.deviations[places], deviation)
    return unknowns


def _usual_paths(scene: Scene, area: Floats | None) -> Floats:
    """Return each link's median path (L,) on a walk in the `area`, or else among the anchors."""
    anchors = scene.anchors[:, :2]
    low, high = (anchors.min(axis=0), anchors.max(axis=0)) if area is None else area
    axes = np.linspace(low, high, 8)[1:-1].T
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.asarray(np.median(scene.first_paths(places, places), axis=0))


def _running(scene: Scene, clues: Clues) -> Iterator[Trial]:
    yield Trial("none", _freed(replace(scene, area=None)), hurry=_RUNNING)


def _swapped(scene: Scene, clues: Clues) -> Iterator[Trial]:
    for one, other in combinations(range(len(scene.anchors)), 2):
        anchors = scene.anchors.copy()
        anchors[[one, other]] = anchors[[other, one]]
        yield Trial("swapped", _freed(replace(scene, anchors=anchors)), anchors=(one, other))


def _ratios(scene: Scene, clues: Clues) -> Floats:
    """Return how many times as long as the anchors allow the paths might be."""
    heard = np.isfinite(clues.paths)
    usual = np.array([_usual_paths(scene, area)[heard].sum() for area in (None, scene.area)])
    guesses = np.log(max(clues.paths[heard].sum(), _EXACT) / np.maximum(usual, _EXACT))
    return np.asarray(_RUNG ** np.unique(np.round(guesses / np.log(_RUNG))[:, None] + _RUNGS))


def _paths_scaled(scene: Scene, clues: Clues) -> Iterator[Trial]:
    for ratio in _ratios(scene, clues):
        yield Trial("scale", _freed(scene, scale=_RUNG**2 - 1), factor=ratio)


def _anchors_scaled(scene: Scene, clues: Clues) -> Iterator[Trial]:
    for ratio in _ratios(scene, clues):
        scaled = replace(scene, anchors=scene.anchors * ratio, area=None)
        yield Trial("scale", _freed(scaled, scale=_RUNG**2 - 1))


def _raised(scene: Scene, clues: Clues) -> Iterator[Trial]:
    heights, device, torso = scene.heights
    for rise in _RISES:
        if rise > 0 or heights.mean() + rise > device:
            anchors = np.column_stack([scene.anchors[:, :2], heights + rise])
            raised = replace(scene, anchors=anchors, device_height=device, body_height=torso)
            person = np.array([0, _SMALL, _SMALL])
            yield Trial("heights", _freed(raised, body=person, heights=_UNEVEN))


def _misplaced(scene: Scene, clues: Clues) -> Iterator[Trial]:
    stated, fitted = scene.anchors[:, :2] @ [1, 1j], clues.anchors @ [1, 1j]
    for anchor, alone in enumerate(np.eye(len(stated), dtype=bool) if len(stated) > 2 else ()):
        # Shift and turn the fitted anchors so that the others lie where they are said to.
        own, given = fitted - fitted[~alone].mean(), stated - stated[~alone].mean()
        turn = np.exp(1j * np.angle(np.vdot(own[~alone], given[~alone])))
        shift, anchors = (own * turn - given)[anchor], scene.anchors.copy()
        anchors[anchor, :2] += shift.real, shift.imag
        unknowns = _freed(replace(scene, anchors=anchors), anchors=_GUESSED * alone[:, None])
        yield Trial("anchor", unknowns, anchors=(anchor,))


def _one_offset(scene: Scene, clues: Clues) -> Iterator[Trial]:
    for alone in np.eye(len(scene.links))[np.isfinite(clues.residuals)]:
        offsets = np.nan_to_num(clues.residuals) * alone
        yield Trial("offset", _freed(scene, offsets=_LARGE * alone), offsets=offsets)


def _all_offsets(scene: Scene, clues: Clues) -> Iterator[Trial]:
    yield Trial("offset", _freed(scene, offsets=_SMALL))


def _delayed(scene: Scene, clues: Clues) -> Iterator[Trial]:
    usual, heard = _usual_paths(scene, scene.area), np.isfinite(clues.paths)
    kinds = np.unique([scene.active & heard, ~scene.active & heard, heard], axis=0)
    for links in kinds[kinds.any(axis=1)]:
        for delay in np.mean((clues.paths - usual)[links]) + usual[links].mean() * _SHARES:
            yield Trial("delay", _freed(scene, delays=_LARGE), offsets=delay * links)


def _unsynchronised(scene: Scene, clues: Clues) -> Iterator[Trial]:
    if scene.device_clock != "free" and scene.active.sum() > 1:
        yield Trial("clock", _freed(replace(scene, device_clock="free")))


PROPOSERS = (
    _running,
    _swapped,
    _paths_scaled,
    _anchors_scaled,
    _raised,
    _misplaced,
    _one_offset,
    _all_offsets,
    _delayed,
    _unsynchronised,
)
