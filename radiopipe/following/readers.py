"""The steps in one file of a source, as the campaign's own readers find them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from channel import InputError, Scene
from channel.arrays import Floats, Integers
from measurements.campaign import tables
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign
from measurements.sounders import Sounding, open_source


class Steps(NamedTuple):
    """T steps of a file.

    Attributes:
        time: (T,), s, on the file's own clock.
        data: for each, what `Live.step` takes.
        values: (T, K), how many each link has, or 1 for a whole snapshot.
        last: the numbers of the last step, to tell whether two readings agree.
    """

    time: Floats
    data: Sequence[Any]
    values: Integers
    last: Floats


class Reader:
    """Reads the files of the source `name`, each like the first.

    Attributes:
        kind: "ranges", "detections" or "signals"; None until a file has shown it.
        first: the file that the source began with. `begin` sets it.
    """

    def __init__(self, campaign: Campaign, name: str, folder: Path, scene: Scene) -> None:
        self.settings = campaign.sources[name]
        self.kind: str | None = self.settings.kind
        self.links = np.flatnonzero([campaign.source_of(link) == name for link in campaign.links])
        self.first: Path | None = None
        self._campaign, self._name, self._folder, self._scene = campaign, name, folder, scene
        self._threshold = np.inf

    def __call__(self, path: Path) -> Steps:
        if (kind := self.kind) is None:
            tabled = tables.read_tables(self._sources(path), self._scene, [])
            ranging = tabled and tabled.detections.ranging is not None
            kind = "ranges" if ranging else "detections" if tabled else "signals"
        self._shown = kind
        read = {"ranges": self._ranges, "detections": self._detections, "signals": self._signals}
        return read[kind](path)

    def begin(self, path: Path) -> None:
        """Hold on to what was inferred from `path`, the file that was read last."""
        self.first, self.kind = path, self._shown
        if self.kind == "signals":
            self._like: Sounding = self._latest
            unit = self.settings.time_unit or ("s" if self._like.unitless_time else None)
            axes = self.settings.axes or self._like.axes
            self.settings = self.settings.model_copy(update={"axes": axes, "time_unit": unit})

    def _sources(self, path: Path, **changes: str) -> Sources:
        """Return the campaign as if it had only this file, and only this source's links."""
        source = self.settings.model_copy(update={"path": (str(path.absolute()),), **changes})
        links = tuple(self._campaign.links[link] for link in self.links)
        part = self._campaign.model_copy(update={"sources": {self._name: source}, "links": links})
        return Sources(part, self._folder)

    def _ranges(self, path: Path) -> Steps:
        found = tables.read_ranges(self._sources(path, kind="ranges"))
        assert found, "the kind is stated"
        time, own = found
        ranges = np.full((len(time), len(self._campaign.links)), np.nan)
        ranges[:, self.links] = own
        return Steps(time, list(ranges), np.isfinite(own).astype(int), own[-1])

    def _detections(self, path: Path) -> Steps:
        tabled = tables.read_tables(self._sources(path, kind="detections"), self._scene, [])
        if tabled is None or len(self.links) < len(self._campaign.links):
            raise InputError(f"{path}: a table of detections must be the campaign's only file")
        # Unless it is stated, the threshold is the weakest amplitude so far.
        self._threshold = min(self._threshold, tabled.detections.threshold)
        found = replace(tabled.detections, threshold=self._threshold)
        steps = [found.steps(step, step + 1) for step in range(len(tabled.time))]
        last = np.append(found.count[-1], steps[-1].distance)
        return Steps(tabled.time + tabled.origin, steps, found.count, last)

    def _signals(self, path: Path) -> Steps:
        # Read behind the first file, a later one is checked against it as in an import.
        paths = [str(each.absolute()) for each in dict.fromkeys([self.first or path, path])]
        settings = self.settings.model_copy(update={"path": tuple(paths)})
        sounding = open_source(settings, self._folder, self._campaign.band.max_distance)
        shape = (sounding.channels, sounding.samples)
        if sounding.doubt:
            raise InputError(f"{path}: {sounding.doubt}")
        if self.first and shape != (self._like.channels, self._like.samples):
            raise InputError(f"{path}: its snapshots have {shape[1]} samples, unlike the first")
        if sounding.time is None:
            raise InputError(f"{path}: the file states no times; give the source an `interval`")
        if len(paths) == 1:
            self._latest = sounding
        rows = range(self._latest.snapshots * (len(paths) - 1), sounding.snapshots)
        if not rows:
            raise InputError(f"{path}: there are no samples")
        time = sounding.time[: len(rows)] if settings.interval else sounding.time[rows.start :]
        data = [{self._name: (sounding, row)} for row in rows]
        last = np.abs(sounding.read(rows[-1], rows.stop)).ravel()
        return Steps(time, data, np.ones((len(rows), 1), int), last)
