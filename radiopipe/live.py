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
from measurements.arrays import ArraySteps, Setup, checked_ranges, in_keywords
from measurements.campaign.feeds import Sources
from measurements.campaign.importer import checked_campaign, scene_of
from measurements.campaign.lanes import Snapshot
from measurements.campaign.live import Conditioner, Notes
from measurements.campaign.settings import Campaign
from measurements.campaign.tables import only_available, range_steps
from measurements.campaign.truth import load_truth
from measurements.formats.files import PathLike
from measurements.logs import RangeSteps
from radiopipe.inputs import Given, recognise
from radiopipe.inputs.sources import checked_bandwidth, record
from radiopipe.pipeline.rehearsal import rehearse
from radiopipe.recording import Recording
from radiopipe.stages import Detecting, Tracking, detect, simulate
from tracker import Estimate, Track, Tracker
from tracker.methods import BUILT_IN

__all__ = ["Live", "LiveStep"]

Options = Mapping[str, Any] | None

_TRACKING = ("method", "people", "seed")
# Until a link is heard, no window or bandwidth is known, and none is needed.
_UNUSED = Detections(np.zeros((1, 1), int), np.zeros(0), np.zeros(0), 2.0, 30.0, 1e8)
_JUDGED_RANGES = 30  # Steps, after which it shows whether they are metres.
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
    """

    def __init__(self, *, detect: Options = None, track: Options = None, **setup: Any) -> None:
        track = {**(track or {}), **{key: setup.pop(key) for key in _TRACKING if key in setup}}
        if "start" in setup or "stop" in setup:
            raise InputError("Live takes every step; for a position, give track={'start': (x, y)}")
        with in_keywords():
            arrays = Setup(setup)
            self._open(arrays.sources, detect, track)
        self._arrays: ArraySteps | None = None if arrays.ranging else ArraySteps(arrays)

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
            campaign = checked_campaign(found.table, checked_bandwidth(bandwidth))
            live._open(Sources(campaign, Path(data or found.folder)), detect, track)
        return live

    @classmethod
    def from_scene(
        cls, scene: Scene, *, simulated: bool = False, detect: Options = None, track: Options = None
    ) -> Self:
        """Follow steps that are conditioned already, as `Signals` or `Detections`."""
        check_type("scene", scene, Scene)
        live = cls.__new__(cls)
        live._start(scene, None, simulated, detect, track)
        return live

    def _open(self, sources: Sources, detect: Options, track: Options) -> None:
        campaign = sources.campaign
        typed = all(not isinstance(at[0], str) for at in campaign.anchors.values())
        captured = load_truth(campaign.truth, sources) if campaign.truth and not typed else None
        used = [campaign.sources[campaign.source_of(link)] for link in campaign.links]
        ranging = any(source.kind == "ranges" or source.range for source in used)
        deviations = campaign.scene.deviations(simulated=campaign.simulated, ranging=ranging)
        scene = replace(scene_of(campaign, captured.capture if captured else None), **deviations)
        self._start(scene, campaign, campaign.simulated, detect, track)
        self._conditioner = Conditioner(sources, scene, self._notes)
        self._notes.add(*[" ".join(campaign.note.split())] if campaign.note else [])

    def _start(
        self,
        scene: Scene,
        campaign: Campaign | None,
        simulated: bool,
        detect: Options,
        track: Options,
    ) -> None:
        self.scene, self.campaign, self._simulated = scene, campaign, simulated
        self.latest: LiveStep | None = None
        self._detecting = Detecting.of(**{**(detect or {}), "jobs": 1})
        self._tracking = chosen = Tracking.of(**(track or {}))
        if chosen.smooth or chosen.calibrate:
            raise InputError("smooth and calibrate need the whole walk; apply them to a recording")
        chosen.check(scene)
        self._tracker = Tracker(
            scene, chosen.method, seed=chosen.seed, start=chosen.start, people=chosen.people
        )
        self._arrays, self._notes, self._count = None, Notes(), 0
        self._ranges: RangeSteps | None = None
        self._arrivals: dict[int, Floats | None] = {}
        self._waiting = deque[Signals]()
        settings = self._detecting.settings
        self._found = ceda.detect_blocks(iter(self._waiting.popleft, None), **settings.model_dump())
        tabled = campaign and all(source.kind for source in campaign.sources.values())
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
        for index, link in enumerate(self.campaign.links if self.campaign else ()):
            wanted[index] &= not any(
                first - 1 <= self._count < last for first, last in link.blocked
            )
        step = self._conditioned(time, h, wanted, packet)
        signals = step if isinstance(step, Signals) else None
        if isinstance(step, Signals):
            wanted &= (held := step.spectrum[0].any(axis=1)) & np.isfinite(step.spectrum[0]).all(1)
            if (held != wanted).any():
                step = replace(step, spectrum=np.where(wanted[:, None], step.spectrum, 0))
            self._waiting.append(step)
            step = next(self._found)
        elif step is None:
            step, wanted = _nothing(links, _UNUSED), wanted & False
        elif step.ranging is not None:
            wanted &= ~step.ranging | (step.count[0] > 0)
        if step.count[0, ~wanted].any():
            step = only_available(step, wanted[None])
        self.latest = LiveStep(time, wanted, signals, step, self._tracker.step(time, step, wanted))
        self._count += 1
        return self.latest.estimate

    def _conditioned(
        self, time: float, h: Any, wanted: Booleans, packet: Mapping[str, ArrayLike]
    ) -> Signals | Detections | None:
        if isinstance(h, Signals | Detections):
            shape = (h.spectrum if isinstance(h, Signals) else h.count).shape[:2]
            if shape != (1, len(wanted)):
                raise InputError(f"h must hold 1 step of {len(wanted)} links, but has {shape}")
            return h
        if not self.campaign:
            raise InputError("with only a scene, a step must be Signals or Detections")
        if isinstance(h, Mapping):
            snapshots = {name: Snapshot.of(*each) for name, each in h.items()}
            return self._conditioner.step(time, snapshots, wanted, self._somebody_rests())
        with in_keywords():
            if self._arrays:
                snapshots = self._arrays.snapshots(h, packet)
                return self._conditioner.step(time, snapshots, wanted, self._somebody_rests())
            ranges = checked_ranges(h, len(wanted))
            self._ranges = self._ranges or range_steps(self.campaign, self.scene)
        found = self._ranges(np.array([time]), ranges[None])
        self._notes.add(*self._ranges.notes, update=True)
        try:
            if self._count == _JUDGED_RANGES:
                self._ranges.check()
        except InputError as doubt:
            self._notes.add(f"Warning: {doubt}.")
        return found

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
            keys = self.campaign.model_dump(mode="json", by_alias=True, exclude_none=True)
            provenance["import"] = record(live=True, **keys)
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
            simulated=self._simulated,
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
