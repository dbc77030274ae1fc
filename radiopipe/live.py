"""Tracking while the sounder runs: one raw step in, one estimate out."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import ceda
from channel import Detections, InputError, Scene, Signals
from channel.arrays import Booleans, Floats, check_type, checked, checked_number
from channel.errors import naming
from measurements.arrays.setup import Setup, checked_ranges, in_keywords
from measurements.campaign.feeds import Sources
from measurements.campaign.live import Conditioner, Notes
from measurements.campaign.settings import Campaign
from measurements.campaign.tables import measured, only_available
from measurements.formats.files import PathLike
from radiopipe.inputs import Given, recognise
from radiopipe.inputs.sources import checked_bandwidth, record
from radiopipe.pipeline.rehearsal import rehearse
from radiopipe.recording import Recording
from radiopipe.stages import Detecting, Tracking, detect, simulate
from tracker import Estimate, Track
from tracker.methods import BUILT_IN

__all__ = ["Live", "LiveStep"]

Options = Mapping[str, Any] | None

_TRACKING = ("method", "people", "seed")
# Until a link is heard, no window or bandwidth is known, and none is needed.
_UNUSED = Detections(np.zeros((1, 1), int), np.zeros(0), np.zeros(0), 2.0, 30.0, 1e8)
_RESTING_SPEED, _WALKED = 0.25, 1.0  # m/s; m from where a person was first seen


@dataclass(frozen=True, eq=False)
class LiveStep:
    """What became of one step. `signals` is None for ranges, and until a link has been heard."""

    time: float
    available: Booleans
    signals: Signals | None
    detections: Detections
    estimate: Estimate


class Live:
    """Takes raw steps one at a time, and uses nothing but the steps so far. Its memory is flat.

    Args:
        detect, track: the keyword arguments of those stages.
        setup: as for `from_arrays`, and `method`, `people` and `seed` as for `track`. Without
            `frequency` or `sample_rate`, the steps are ranges.

    Attributes:
        latest: the last step that was taken, or None.
        campaign: the setup as a campaign's keys, or None if there is only a scene.
        simulated: whether its recordings are labelled so.
    """

    def __init__(self, *, detect: Options = None, track: Options = None, **setup: Any) -> None:
        track = {**(track or {}), **{key: setup.pop(key) for key in _TRACKING if key in setup}}
        if "start" in setup or "stop" in setup:
            raise InputError("Live takes every step; for a position, give track={'start': (x, y)}")
        with in_keywords():
            self._open(Setup(setup), detect, track)

    @classmethod
    def from_campaign(
        cls,
        given: Given,
        *,
        bandwidth: float | str | None = None,
        data: PathLike | None = None,
        detect: Options = None,
        track: Options = None,
    ) -> Self:
        """Follow a campaign, whose sources are not opened: their snapshots go to `step`."""
        live, found = cls.__new__(cls), recognise(given, "campaign")
        with naming(found.name):
            campaign = Campaign.of(found.table, checked_bandwidth(bandwidth))
            live._open(Sources(campaign, Path(data or found.folder)), detect, track)
        return live

    @classmethod
    def from_scene(
        cls, scene: Scene, *, simulated: bool = False, detect: Options = None, track: Options = None
    ) -> Self:
        """Follow steps that are conditioned already, as `Signals` or `Detections`."""
        check_type("scene", scene, Scene)
        live = cls.__new__(cls)
        live._open(scene, detect, track)
        live.simulated = simulated
        return live

    def _open(self, setup: Sources | Scene, detect: Options, track: Options) -> None:
        self._arrays = setup if isinstance(setup, Setup) and not setup.ranging else None
        if isinstance(setup, Scene):
            self._conditioner, self.campaign, self.scene, self._notes = None, None, setup, Notes()
        else:
            self._conditioner = raw = Conditioner(setup)
            self.campaign, self.scene, self._notes = raw.campaign, raw.scene, raw.notes
        self.simulated = bool(self.campaign and self.campaign.simulated)
        self.latest: LiveStep | None = None
        self._detecting = Detecting.of(**{**(detect or {}), "jobs": 1})
        self._tracking = chosen = Tracking.of(**(track or {}))
        if chosen.smooth or chosen.calibrate:
            raise InputError("smooth and calibrate need the whole walk; apply them to a recording")
        self._tracker, self._count = chosen.begin(self.scene), 0
        self._arrivals: dict[int, Floats | None] = {}
        self._waiting, settings = deque[Signals](), self._detecting.settings
        self._found = ceda.detect_blocks(iter(self._waiting.popleft, None), **settings.model_dump())
        tabled = self.campaign and all(source.kind for source in self.campaign.sources.values())
        _compile(None if tabled else settings, chosen.method.name, chosen.people)

    def __repr__(self) -> str:
        return f"<Live: {len(self.scene.links)} links, after {self._count} steps>"

    @property
    def notes(self) -> tuple[str, ...]:
        """What was derived or left out so far."""
        return tuple(self._notes.values())

    def step(
        self, time: float, h: Any, available: ArrayLike | None = None, **packet: ArrayLike
    ) -> Estimate:
        """Take the step at `time` s. One that is not later than the last is dropped, with a note.

        Args:
            h: (L, N) samples or (L,) ranges; a link that has none is NaN or None. Or each source's
                `Sounding` and row by its name, or one step's `Signals` or `Detections`.
            available: (L,), false for links to leave out.
            packet: a packet radio's `first_path` and `range`, each (L,).
        """
        time, links = checked_number("time", time), len(self.scene.links)
        wanted = np.ones(links, bool)
        if available is not None:
            wanted &= checked("available", available, bool, (links,))
        if self.latest and time <= self.latest.time:
            self._notes.add("Steps that were not later than the one before were dropped.")
            return self.latest.estimate
        if self.campaign:
            wanted &= self.campaign.unblocked(np.array([self._count]))[0]
        step = self._conditioned(time, h, wanted, packet)
        if not self.latest and (raw := self._conditioner) and raw.scene is not self.scene:
            self.scene, self._tracker = raw.scene, self._tracking.begin(raw.scene)
        signals = step if isinstance(step, Signals) else None
        if isinstance(step, Signals):
            wanted &= (held := step.spectrum[0].any(axis=1)) & np.isfinite(step.spectrum[0]).all(1)
            if (held != wanted).any():
                step = replace(step, spectrum=np.where(wanted[:, None], step.spectrum, 0))
            self._waiting.append(step)
            step = next(self._found)
        elif step is None:
            step, wanted = _nothing(links, _UNUSED), wanted & False
        wanted &= measured(step)[0]
        if step.count[0, ~wanted].any():
            step = only_available(step, wanted[None])
        self.latest = LiveStep(time, wanted, signals, step, self._tracker.step(time, step, wanted))
        self._count += 1
        return self.latest.estimate

    def skip(self, time: float, h: Any) -> None:
        """Count a step that is not to be tracked. A reference's `snapshots` may lie in it."""
        self._conditioned(time, h, np.zeros(len(self.scene.links), bool), {})
        self._count += 1

    def _conditioned(
        self, time: float, h: Any, wanted: Booleans, packet: Mapping[str, ArrayLike]
    ) -> Signals | Detections | None:
        if isinstance(h, Signals | Detections):
            shape = (h.spectrum if isinstance(h, Signals) else h.count).shape[:2]
            if shape != (1, len(wanted)):
                raise InputError(f"h must hold 1 step of {len(wanted)} links, but has {shape}")
            return h
        if not (raw := self._conditioner):
            raise InputError("with only a scene, a step must be Signals or Detections")
        if isinstance(h, Mapping):
            return raw.signals(time, h, wanted, self._somebody_rests())
        with in_keywords():
            if not self._arrays:
                return raw.ranges(time, checked_ranges(h, len(wanted)))
            return raw.signals(time, self._arrays.step(h, packet), wanted, self._somebody_rests())

    def _somebody_rests(self) -> bool:
        """Tell whether one of several people walked in and now rests, as no furniture does."""
        people = (self.latest and self.latest.estimate.people) or {}
        arrivals = {key: self._arrivals.get(key, each.center) for key, each in people.items()}
        self._arrivals = {
            key: None if at is None or np.hypot(*(people[key].center - at)) > _WALKED else at
            for key, at in arrivals.items()
        }
        slow = (key for key, each in people.items() if np.hypot(*each.velocity) < _RESTING_SPEED)
        return len(people) > 1 and any(self._arrivals[key] is None for key in slow)

    def recording(self, steps: Sequence[LiveStep], *, signals: bool = True) -> Recording:
        """Return a recording of steps that you kept from `latest`, with the last one's pulse."""
        if not steps:
            raise InputError("a recording needs at least one step")
        last = steps[-1]
        silent = _nothing(len(last.available), last.detections)
        whole = Detections.join(one.detections if one.available.any() else silent for one in steps)
        paths = {key: getattr(whole, key) for key in ("count", "distance", "amplitude", "profile")}
        provenance = {"track": self._tracking.record()}
        if self.campaign:
            provenance["import"] = record(live=True, **self.campaign.record())
        joined = None
        if last.signals:
            provenance["detect"] = self._detecting.record(last.detections)
            zeros = np.zeros_like(last.signals.spectrum)
            spectra = [step.signals.spectrum if step.signals else zeros for step in steps]
            joined = replace(last.signals, spectrum=np.concatenate(spectra)) if signals else None
        return Recording(
            np.array([step.time for step in steps]),
            self.scene,
            np.array([step.available for step in steps]),
            signals=joined,
            detections=replace(last.detections, **paths),
            track=Track.from_estimates([step.estimate for step in steps]),
            provenance=provenance,
            notes=self.notes,
            simulated=self.simulated,
        )


def _nothing(links: int, like: Detections) -> Detections:
    """Return a step in which no link is heard, with the window and the bins of another."""
    count, none, profile = np.zeros((1, links), int), np.zeros(0), like.profile
    profile = profile and replace(profile, level=0 * profile.level, path_sum=None)
    return replace(like, count=count, distance=none, amplitude=none, profile=profile)


@cache
def _compile(settings: ceda.Settings | None, method: str, people: int | str) -> None:
    """Call the kernels on a simulated walk, so that no step has to wait for the compiler."""
    if settings:
        for slow in ("scipy.signal", "scipy.ndimage"):
            import_module(slow)
        detect(simulate("paper").steps(0, 2), jobs=1, **settings.model_dump())
    if method in BUILT_IN:
        rehearse(method=method, people=people)
