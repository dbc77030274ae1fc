"""A campaign's signals, one step at a time.

Now and then the import runs on some of the snapshots so far. That lesson gives each link its
offset, pulse, noise and clock, which serve every step until the next.
"""

import re
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from channel.arrays import Booleans, Complexes
from channel.errors import InputError, naming
from channel.scene import Scene
from channel.signals import Signals
from measurements.campaign.alignment import aligned, open_links
from measurements.campaign.conversion import Layout, convert, lay_out
from measurements.campaign.feeds import Sources
from measurements.campaign.lanes import OPENING, Lane, Snapshot, joined
from measurements.formats.notes import collecting_notes
from measurements.processing.background import median_background
from measurements.processing.band import Selection
from measurements.processing.room import Room

_SETTLED = 6  # Snapshots, from which on a link's clock and median can be used.
_LESSON_WALKS = 8  # Spells with a walker, whose echoes show the pulse.
_LESSON_STEPS = 500  # Between two looks for drift.
_STRIDE = 3  # After the opening, one snapshot in so many is kept for lessons.
_MOST_NOTES = 500
_NEARLY = 0.7  # Of the snapshots for a lesson. Links that lost a few need none of their own.
_FIGURE = re.compile(r"[-\d.]+ (?:m|mm|dB|of|ranges)\b")


class Notes(dict[str, str]):
    """Sentences for the user in a stream without end: each once, whatever its figures."""

    def add(self, *notes: str, update: bool = False) -> None:
        for note in notes[: _MOST_NOTES - len(self)]:
            kind = _FIGURE.sub("", note)
            self[kind] = note if update else self.get(kind, note)


class Conditioner:
    """Turns raw snapshots into signals, from nothing but the steps so far."""

    def __init__(self, sources: Sources, scene: Scene, notes: Notes) -> None:
        campaign = sources.campaign
        links = tuple(
            link.model_copy(update={"background": None})
            if not link.active and link.background in ("median", "running")
            else link
            for link in campaign.links
        )
        self._sources = replace(sources, campaign=campaign.model_copy(update={"links": links}))
        self._scene, self._notes, self._steps, self._walks = scene, notes, 0, 0
        self._lanes = [Lane(link, campaign.source_of(link)) for link in links]
        self._watched = [lane for lane in self._lanes if lane.learns or lane.empty]
        self._first: dict[str, list[Snapshot]] = {lane.source: [] for lane in self._lanes}
        self._later = {name: deque[Snapshot](maxlen=OPENING) for name in self._first}
        self._layout: Layout | None = None
        self._room: Room | None = None
        self._blank: Signals | None = None

    def step(
        self, time: float, snapshots: Mapping[str, Snapshot], wanted: Booleans, resting: bool
    ) -> Signals | None:
        """Return a step's signals, zero where there are none; or None until a link is heard.

        `wanted` (L,) are the links to use, and `resting` is as for `Room.add`.
        """
        self._check(snapshots)
        offered = [lane for lane, use in zip(self._lanes, wanted, strict=True) if use]
        heard = [lane for lane in offered if self._hears(lane, snapshots.get(lane.source))]
        self._keep(snapshots, heard)
        self._learn(heard)
        if self._blank is None:
            return None
        recorded = {lane: lane.recorded(snapshots[lane.source]) for lane in heard}
        steady = {lane: lane.steadied(own) for lane, own in recorded.items() if own is not None}
        selections = [lane.converted.selection for lane in steady if lane.converted]
        spectra = dict(zip(steady, Selection.each(selections, [*steady.values()]), strict=True))
        backgrounds = self._backgrounds(time, spectra, resting)
        spectrum = np.zeros_like(self._blank.spectrum)
        for index, lane in enumerate(self._lanes):
            if lane.converted and lane in spectra and not (lane.learns and lane.heard < _SETTLED):
                static = backgrounds.get(lane, lane.converted.static)
                spectrum[0, index] = spectra[lane] - (0 if static is None else static)
        signals = copy(self._blank)  # All else was checked already.
        vars(signals).update(spectrum=spectrum)
        return signals

    def _check(self, snapshots: Mapping[str, Snapshot]) -> None:
        for name, snapshot in snapshots.items():
            if name not in self._first:
                raise InputError(f"no link has the source {name!r}")
            first, new = (self._first[name] or [snapshot])[0].samples, snapshot.samples
            if (first.shape, first.dtype) != (new.shape, new.dtype):
                raise InputError(
                    f"{snapshot.sounding.files[0]}: a snapshot is {new.dtype} of shape "
                    f"{new.shape}, but the first was {first.dtype} of shape {first.shape}"
                )

    def _hears(self, lane: Lane, snapshot: Snapshot | None) -> bool:
        """Tell whether a link was measured, and its sounder has not frozen."""
        if snapshot is None:
            return False
        if not lane.heard:
            with naming(f"sources.{lane.source}"):
                lane.channel = self._sources.channel(lane.settings, snapshot.sounding)
        if not snapshot.holds(lane.channel):
            return False
        before, lane.last = lane.last, snapshot.samples[lane.channel]
        if before is None or self._sources.campaign.simulated or (before != lane.last).any():
            return True
        self._notes.add(
            f"Warning: snapshots of {self._scene.link_names[self._lanes.index(lane)]} are exact "
            "copies of the one before, as from a sounder that froze, and are dropped."
        )
        return False

    def _keep(self, snapshots: Mapping[str, Snapshot], heard: list[Lane]) -> None:
        self._steps += 1
        for lane in heard:
            lane.heard += 1
        opening = max(lane.opening for lane in self._lanes)
        for name, snapshot in snapshots.items():
            own = [lane for lane in heard if lane.source == name]
            if len(self._first[name]) < opening:
                self._first[name].append(snapshot)
            elif own and (own[0].heard % _STRIDE == 0 or any(lane.young for lane in own)):
                self._later[name].append(snapshot)

    def _learn(self, heard: list[Lane]) -> None:
        """Hold a lesson if one is due."""
        walks = len(self._room.walks) if self._room else 0
        walked, self._walks = self._walks < _LESSON_WALKS <= walks, max(self._walks, walks)
        ready = [lane for lane in heard if len(self._first[lane.source]) >= lane.needs]
        if due := [lane for lane in ready if lane.heard >= lane.due]:
            self._lesson(due, walked, ripe=all(lane.heard >= lane.opening for lane in due))
        elif self._layout and (walked or self._steps % _LESSON_STEPS == 0):
            with suppress(InputError):  # What was learnt before still holds.
                self._lesson([], walked, ripe=True)

    def _lesson(self, due: list[Lane], walked: bool, ripe: bool) -> None:
        """Import what was kept. Unless that is `ripe`, its notes are rough and often false."""
        kept = {name: [*first, *self._later[name]] for name, first in self._first.items() if first}
        known = [lane for lane in self._lanes if lane.link or lane in due]
        lanes = [one for one in known if any(each.holds(one.channel) for each in kept[one.source])]
        sources = self._sources = self._sources.so_far({n: joined(own) for n, own in kept.items()})
        indices, notes = [self._lanes.index(lane) for lane in lanes], list[str]()
        with collecting_notes() as assumptions:
            links = aligned(open_links(sources, self._scene, indices), sources, notes)
            if self._layout is None:
                self._begin(lay_out(links, sources.campaign.band, first := list[str]()), indices)
                self._notes.add(*first)
            assert self._layout
            for lane, link, index in zip(lanes, links, indices, strict=True):
                setting = self._layout.starts[index], self._layout, sources, np.zeros(0), notes
                if lane.young:
                    moved = lane.begin(link, convert(link, *setting))
                    ahead = [n for n in (_SETTLED, lane.opening) if lane.heard < _NEARLY * n]
                    lane.due = min(ahead, default=np.inf)
                    if moved and self._room and lane in self._watched:
                        self._room.forget(self._watched.index(lane))
                elif walked and lane.link:
                    pinned = replace(
                        link, offset=lane.link.offset, calibration=lane.link.calibration
                    )
                    lane.converted = convert(pinned, *setting)
                lane.keep_time(link, dict(zip(links, lanes, strict=True)))
        self._notes.add(*assumptions, *notes * ripe)
        self._describe(self._layout)

    def _begin(self, layout: Layout, heard: list[int]) -> None:
        """Fix the band and the window for good, also for the links that are yet to be `heard`."""
        starts = np.full(len(self._lanes), np.median(layout.starts))
        starts[heard] = layout.starts
        self._layout = replace(layout, starts=starts)
        if self._watched:
            empty = np.array([lane.empty for lane in self._watched])
            self._room = Room(empty, len(layout.frequency))

    def _describe(self, layout: Layout) -> None:
        """Make the signals of a step in which nothing is heard."""
        known = next(lane.converted for lane in self._lanes if lane.converted)
        links = [lane.converted or known for lane in self._lanes]
        self._blank = Signals(
            np.zeros((1, len(links), len(layout.frequency)), np.complex64),
            layout.frequency,
            np.array([link.pulse for link in links]),
            layout.band.carrier,
            np.array([link.noise_shape for link in links]),
            layout.starts,
        )

    def _backgrounds(
        self, time: float, spectra: dict[Lane, Complexes], resting: bool
    ) -> dict[Lane, Complexes]:
        """Return those (F,) of the links between anchors, given this step's `spectra`."""
        if not (room := self._room):
            return {}
        priors, seen = {}, np.zeros_like(room.background)
        for index, lane in enumerate(self._watched):
            if lane in spectra and lane.converted:
                seen[index] = spectra[lane]
                if lane.young and lane.learns:
                    lane.early.append(spectra[lane])
                    priors[index] = median_background(np.array(lane.early))
                elif lane.young and lane.converted.static is not None:
                    priors[index] = lane.converted.static
        if priors:
            room.expect(priors)
        if (changed := room.add(time, seen, resting)) is not None:
            self._notes.add(f"The room changed at about {changed:.1f} s; its background followed.")
        return dict(zip(self._watched, room.background, strict=True))
