"""A campaign's signals or ranges, one step at a time.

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

from channel import Detections, InputError, Signals
from channel.arrays import Booleans, Complexes, Floats
from channel.errors import naming
from measurements.campaign.alignment import Link, aligned, open_links
from measurements.campaign.conversion import Converted, Layout
from measurements.campaign.feeds import Sources
from measurements.campaign.lanes import OPENING, Lane, Snapshot, joined
from measurements.campaign.tables import range_steps
from measurements.formats.notes import collecting_notes
from measurements.logs import RangeSteps
from measurements.processing.band import Selection
from measurements.processing.room import Room
from measurements.sounders import Sounding

_SETTLED = 6  # Snapshots, from which on a link's clock and median can be used.
_LESSON_WALKS = 8  # Spells with a walker, whose echoes show the pulse.
_LESSON_STEPS = 500  # Between two looks for drift.
_STRIDE = 3  # After the opening, one snapshot in so many is kept for lessons.
_NEARLY = 0.7  # Of the snapshots for a lesson. Links that lost a few need none of their own.
_JUDGED_RANGES = 30  # Steps, after which it shows whether they are metres.
_MOST_NOTES = 500
_FIGURE = re.compile(r"[-\d.]+ (?:m|mm|dB|of|ranges)\b")


class Notes(dict[str, str]):
    """Sentences for the user in a stream without end: each once, whatever its figures."""

    def add(self, *notes: str, update: bool = False) -> None:
        for note in notes[: _MOST_NOTES - len(self)]:
            kind = _FIGURE.sub("", note)
            self[kind] = note if update else self.get(kind, note)


class Conditioner:
    """Turns raw steps into signals or detections, from nothing but the steps so far.

    Attributes:
        scene: a new one takes its place if the steps show ranges that the campaign did not state.
    """

    def __init__(self, sources: Sources) -> None:
        self.campaign = campaign = sources.campaign
        ranging = any(each.kind == "ranges" or each.range for each in campaign.used.values())
        self.scene, self.notes = sources.uncertain_scene(ranging), Notes()
        self.notes.add(*sources.notes)
        self._sources, self._ranging, self._steps, self._walks = sources, ranging, 0, 0
        self._lanes = [
            Lane(i, own, campaign.source_of(own)) for i, own in enumerate(campaign.links)
        ]
        passive = [lane for lane in self._lanes if not lane.settings.active]
        self._watched = [lane for lane in passive if lane.settings.background != "none"]
        self._first = {name: list[Sounding]() for name in campaign.used}
        self._later = {name: deque[Sounding](maxlen=OPENING) for name in campaign.used}
        self._ranges: RangeSteps | None = None
        self._layout: Layout | None = None
        self._room: Room | None = None
        self._blank: Signals | None = None

    def ranges(self, time: float, ranges: Floats) -> Detections:
        """Return a step's `ranges` (L,) as detections."""
        self._ranges = self._ranges or range_steps(self._sources)
        self._count(ranging=True)
        found = self._ranges(np.array([time]), ranges[None])
        self.notes.add(*self._ranges.notes, update=True)
        try:
            if self._steps == _JUDGED_RANGES:
                self._ranges.check()
        except InputError as doubt:
            self.notes.add(f"Warning: {doubt}.")
        return found

    def signals(
        self, time: float, given: Mapping[str, Snapshot], wanted: Booleans, resting: bool
    ) -> Signals | None:
        """Return a step's signals, zero where there are none; or None until a link is heard.

        `wanted` (L,) are the links to use, and `resting` is as for `Room.add`.
        """
        snapshots = {name: self._checked(name, joined([each])) for name, each in given.items()}
        offered = [lane for lane in self._lanes if wanted[lane.index] and lane.source in snapshots]
        heard = [lane for lane in offered if self._hears(lane, snapshots[lane.source])]
        self._count(ranging=any(each.range is not None for each in snapshots.values()))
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
        for lane, own in spectra.items():
            if lane.converted and not (lane.settings.learns and lane.heard < _SETTLED):
                static = backgrounds.get(lane, lane.converted.static)
                spectrum[0, lane.index] = own - (0 if static is None else static)
        signals = copy(self._blank)  # All else was checked already.
        vars(signals).update(spectrum=spectrum)
        return signals

    def _count(self, ranging: bool) -> None:
        """Count a step. One that has a radio's own ranges shows that the offsets are less sure."""
        self._steps += 1
        if ranging and not self._ranging:
            self._ranging, self.scene = True, self._sources.uncertain_scene(True)

    def _checked(self, name: str, snapshot: Sounding) -> Sounding:
        if name not in self._first:
            raise InputError(f"no link has the source {name!r}")
        first, new = (self._first[name] or [snapshot])[0].read(0, 1)[0], snapshot.read(0, 1)[0]
        if (first.shape, first.dtype) != (new.shape, new.dtype):
            raise InputError(
                f"{snapshot.files[0]}: a snapshot is {new.dtype} of shape {new.shape}, but the "
                f"first was {first.dtype} of shape {first.shape}"
            )
        return snapshot

    def _hears(self, lane: Lane, snapshot: Sounding) -> bool:
        """Tell whether a link was measured, and its sounder has not frozen."""
        if not lane.heard:
            with naming(f"sources.{lane.source}"):
                lane.channel = self._sources.channel(lane.settings, snapshot)
        if not lane.measured_in(snapshot):
            return False
        before, lane.last = lane.last, snapshot.read(0, 1)[0, lane.channel]
        if before is None or self.campaign.simulated or (before != lane.last).any():
            return True
        self.notes.add(
            f"Warning: snapshots of {self.scene.link_names[lane.index]} are exact copies of the "
            "one before, as from a sounder that froze, and are dropped."
        )
        return False

    def _keep(self, snapshots: Mapping[str, Sounding], heard: list[Lane]) -> None:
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
            self._lesson(due, walked)
        elif self._layout and (walked or self._steps % _LESSON_STEPS == 0):
            with suppress(InputError):  # What was learnt before still holds.
                self._lesson([], walked)

    def _lesson(self, due: list[Lane], walked: bool) -> None:
        """Import what was kept, for the links that are known or `due`."""
        sources = self._sources
        kept = {name: [*first, *self._later[name]] for name, first in self._first.items() if first}
        known = [lane for lane in self._lanes if lane.converted or lane in due]
        indices = [lane.index for lane in known if any(map(lane.measured_in, kept[lane.source]))]
        sources.grow({name: joined([(each, 0) for each in own]) for name, own in kept.items()})
        with collecting_notes() as assumptions:
            links = aligned(open_links(sources, indices))
            layout = self._layout = self._layout or self._begin(links)
            lanes = {link: self._lanes[link.index] for link in links}
            for link, lane in lanes.items():
                if lane.young:
                    moved = lane.begin(Converted(link, layout))
                    ahead = [n for n in (_SETTLED, lane.opening) if lane.heard < _NEARLY * n]
                    lane.due = min(ahead, default=np.inf)
                    if moved and self._room and lane in self._watched:
                        self._room.forget(self._watched.index(lane))
                elif walked and lane.converted:
                    first = lane.converted.link
                    pinned = replace(link, offset=first.offset, calibration=first.calibration)
                    lane.converted = Converted(pinned, layout)
                    lane.converted.link = first  # whose delays and phases stay
                lane.keep_time(link, lanes)
        self.notes.add(*assumptions)
        if all(lane.heard >= lane.opening for lane in due):  # Earlier notes are often false.
            self.notes.add(*sources.notes)
        some = next(lane.converted for lane in self._lanes if lane.converted)
        silence = np.zeros((1, len(self._lanes), len(layout.frequency)), np.complex64)
        self._blank = layout.signals(silence, [lane.converted or some for lane in self._lanes])

    def _begin(self, links: list[Link]) -> Layout:
        """Fix the band and the window for good."""
        earlier, layout = len(self._sources.notes), Layout.of(links)
        self.notes.add(*self._sources.notes[earlier:])
        if self._watched:
            empty = np.array([not lane.settings.learns for lane in self._watched])
            self._room = Room(empty, len(layout.frequency))
        return layout

    def _backgrounds(
        self, time: float, spectra: dict[Lane, Complexes], resting: bool
    ) -> dict[Lane, Complexes]:
        """Return those (F,) of the links between anchors, given this step's `spectra`."""
        if not (room := self._room):
            return {}
        priors, seen = {}, np.zeros_like(room.background)
        for index, lane in enumerate(self._watched):
            if lane in spectra:
                seen[index] = spectra[lane]
                if lane.young and (prior := lane.prior(spectra[lane])) is not None:
                    priors[index] = prior
        if priors:
            room.expect(priors)
        if (changed := room.add(time, seen, resting)) is not None:
            self.notes.add(f"The room changed at about {changed:.1f} s; its background followed.")
        return dict(zip(self._watched, room.background, strict=True))
