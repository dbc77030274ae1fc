"""What goes wrong in labs. Each cause proposes setups that might be the real one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from channel import Scene
from channel.arrays import Floats
from tracker.calibration.edges import Edges
from tracker.calibration.unknowns import Unknowns

Cause = Literal["swapped", "scale", "heights", "anchor", "sketch", "offset", "delay", "clock"]

_EXACT = 0.02  # m, the deviation of an offset or an anchor that is said to have none
_SMALL, _LARGE = 0.5, 1.0  # m, deviations: of a fault that many share, and of a single one
_GUESSED = 0.3  # m, that of an anchor about the place where the clues put it
_ECHO = 0.05  # m, that of a body's echo from the model's, which looks like an offset
_UNEVEN = 0.2  # m, the deviation of one anchor's height from the others'
_RISES = (1.2, -1.0, 0.7, 1.7, 2.3, 3.0, 4.0, 6.0)  # m that anchors hang higher; likeliest first
_RUNG, _RUNGS = 1.12, np.arange(-4, 4)  # a fit finds a scale from within one such factor
_SHARES = np.linspace(-0.3, 0.2, 6)  # of a usual path, by which a guess of the delay may be off
_PLACES = 6  # along each side of an area, which stand for a walk in it
_COMMON = 3.0  # log odds of heights that were left out, against any other mistake
_RUNNING = 3.0  # times as fast as a walk


@dataclass(frozen=True, eq=False)
class Trial:
    """A setup that might be the real one.

    Attributes:
        cause: None for the setup as stated.
        unknowns: its scene, and what a fit may still change.
        factor, offsets: the measured paths are `factor` times the real ones plus `offsets` (L,) m.
        anchors: those that it blames.
        hurry: how many times as fast as a walk the person may move.
        odds: the log of how common it is.
    """

    cause: Cause | None
    unknowns: Unknowns
    factor: float = 1.0
    offsets: Floats | float = 0.0
    anchors: tuple[int, ...] = ()
    hurry: float = 1.0
    odds: float = 0.0

    def inputs(self, time: Floats, edges: Edges) -> tuple[Unknowns, Floats, Edges]:
        """Return the arguments of this setup's fit."""
        edges = edges.without_offsets(np.broadcast_to(self.offsets, len(self.unknowns.offsets)))
        edges = edges._replace(distance=edges.distance / self.factor)
        return self.unknowns, time * self.hurry, edges


def first_trials(scene: Scene) -> list[Trial]:
    """Return the setup as stated, with anchors that were only sketched, and with higher ones.

    Most mistakes make one of the others fit better than the first.
    """
    sketch = Trial("sketch", _freed(scene, anchors=_SMALL))
    return [Trial(None, _freed(scene)), sketch, _raised(scene, _RISES[0])]


def further_trials(
    scene: Scene, paths: Floats, residuals: Floats, anchors: Floats
) -> Iterator[list[Trial]]:
    """Yield the setups to choose from for each mistake.

    Args:
        paths: (L,), m, each link's median first path; NaN if it has none.
        residuals: (L,), m, its median residual with the setup as stated.
        anchors: (J, 2), m, where a fit puts the anchors if all may move.
    """
    count, (heights, device, _) = len(scene.anchors), scene.heights
    yield [Trial(None, _freed(replace(scene, area=None)), hurry=_RUNNING)]
    yield [_swapped(scene, pair) for pair in combinations(range(count), 2)]

    ratios, leeway = _ratios(scene, paths), _RUNG**2 - 1
    yield [Trial("scale", _freed(scene, scale=leeway), factor=ratio) for ratio in ratios]
    scaled = (
        replace(scene, anchors=scene.anchors * ratio, area=None, walls=None) for ratio in ratios
    )
    yield [Trial("scale", _freed(each, scale=leeway)) for each in scaled]

    rises = (rise for rise in _RISES[1:] if rise > 0 or heights.mean() + rise > device)
    yield [_raised(scene, rise) for rise in rises]
    yield [_misplaced(scene, anchor, anchors) for anchor in range(count) if count > 2]

    yield [
        Trial("offset", _freed(scene, offsets=_LARGE * alone), offsets=residuals[link] * alone)
        for link, alone in enumerate(np.eye(len(residuals)))
        if np.isfinite(residuals[link])
    ]
    yield [Trial("offset", _freed(scene, offsets=_SMALL))]
    yield [Trial("delay", _freed(scene, delays=_LARGE), offsets=d) for d in _delays(scene, paths)]
    if scene.device_clock != "free" and scene.active.sum() > 1:
        yield [Trial("clock", _freed(replace(scene, device_clock="free")))]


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
    axes = np.linspace(low, high, _PLACES + 2)[1:-1].T
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.asarray(np.median(scene.first_paths(places, places), axis=0))


def _ratios(scene: Scene, paths: Floats) -> Floats:
    """Return how many times as long as the anchors allow the `paths` (L,) might be."""
    heard = np.isfinite(paths)
    usual = np.array([_usual_paths(scene, area)[heard].sum() for area in (None, scene.area)])
    guesses = np.log(max(paths[heard].sum(), _EXACT) / np.maximum(usual, _EXACT))
    return np.asarray(_RUNG ** np.unique(np.round(guesses / np.log(_RUNG))[:, None] + _RUNGS))


def _delays(scene: Scene, paths: Floats) -> Iterator[Floats]:
    """Yield offsets (L,) that the active, the passive or all of the `paths` (L,) might share."""
    usual, heard = _usual_paths(scene, scene.area), np.isfinite(paths)
    kinds = np.unique([scene.active & heard, ~scene.active & heard, heard], axis=0)
    for links in kinds[kinds.any(axis=1)]:
        yield from np.outer(np.mean((paths - usual)[links]) + usual[links].mean() * _SHARES, links)


def _swapped(scene: Scene, pair: tuple[int, int]) -> Trial:
    anchors = scene.anchors.copy()
    anchors[list(pair)] = anchors[list(pair[::-1])]
    return Trial("swapped", _freed(replace(scene, anchors=anchors)), anchors=pair)


def _raised(scene: Scene, rise: float) -> Trial:
    heights, device, torso = scene.heights
    anchors = np.column_stack([scene.anchors[:, :2], heights + rise])
    raised = replace(scene, anchors=anchors, device_height=device, body_height=torso)
    unknowns = _freed(raised, body=np.array([0, _SMALL, _SMALL]), heights=_UNEVEN)
    return Trial("heights", unknowns, odds=_COMMON * (not heights.any()))


def _misplaced(scene: Scene, anchor: int, fitted: Floats) -> Trial:
    """Move an anchor to where the `fitted` ones (J, 2) have it, once the others lie as stated."""
    anchors, others = scene.anchors.copy(), np.arange(len(fitted)) != anchor
    own, given = ((xy - xy[others].mean(axis=0)) @ [1, 1j] for xy in (fitted, anchors[:, :2]))
    turn = np.exp(1j * np.angle(np.vdot(own[others], given[others])))
    shift = (own * turn - given)[anchor]
    anchors[anchor, :2] += shift.real, shift.imag
    unknowns = _freed(replace(scene, anchors=anchors), anchors=_GUESSED * ~others[:, None])
    return Trial("anchor", unknowns, anchors=(anchor,))
