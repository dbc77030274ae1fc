"""The steps in one file of a source, as the campaign's own readers find them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from channel import InputError, Scene
from channel.arrays import Floats, Integers
from channel.errors import naming
from measurements.campaign import tables
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Campaign
from measurements.campaign.steps import check_clock
from measurements.sounders import Sounding, open_source


class Steps(NamedTuple):
    """T steps of a file.

    Attributes:
        kind: "ranges", "detections" or "signals".
        time: (T,), s, on the file's own clock.
        data: for each, what `Live.step` takes.
        values: (T, K), how many each link has, or 1 for a whole snapshot.
        last: the numbers of the last step, to tell whether two readings agree.
    """

    kind: str
    time: Floats
    data: Sequence[Any]
    values: Integers
    last: Floats


class Reader:
    """Reads the files of the source `name`, each like the first.

    Attributes:
        kind: that of its steps; None until a file has shown it.
        first: the file that the source began with. `begin` sets it.
    """

    def __init__(self, campaign: Campaign, name: str, folder: Path, scene: Scene) -> None:
        self.settings, self.links = campaign.sources[name], campaign.links_of(name)
        self.kind: str | None = self.settings.kind
        self.first: Path | None = None
        self._campaign, self._name, self.folder, self._scene = campaign, name, folder, scene
        self._threshold = np.inf

    def begin(self, path: Path, kind: str) -> None:
        """Hold on to what was inferred from `path`, the file that was read last."""
        self.first, self.kind = path, kind
        inferred: dict[str, Any] = {"kind": kind}
        if kind == "signals":
            unit = self.settings.time_unit or ("s" if self._like.unitless_time else None)
            inferred = {"axes": self.settings.axes or self._like.axes, "time_unit": unit}
        self.settings = self.settings.model_copy(update=inferred)

    def __call__(self, path: Path) -> Steps:
        # The import reads it as if the campaign had only this file, and only this source's links.
        source = self.settings.model_copy(update={"path": (str(path.absolute()),)})
        alone = {"sources": {self._name: source}, "links": tuple(self.links.values())}
        sources = Sources(self._campaign.model_copy(update=alone), self.folder)
        if self.kind == "signals" or not (found := tables.read_rows(sources)):
            return self._signals(path)
        rows, ranging = found
        if ranging:
            time, own, _ = rows.as_steps(len(self.links))
            ranges = np.full((len(time), len(self._campaign.links)), np.nan)
            ranges[:, list(self.links)] = own
            return Steps("ranges", time, list(ranges), np.isfinite(own).astype(int), own[-1])
        if len(self.links) < len(self._campaign.links):
            raise InputError(f"{path}: a table of detections must be the campaign's only file")
        with naming(path.absolute()):
            time, paths = tables.from_paths(self._campaign, self._scene, rows, [])
        # Unless it is stated, the threshold is the weakest amplitude so far.
        self._threshold = min(self._threshold, paths.threshold)
        paths = replace(paths, threshold=self._threshold)
        steps = [paths.steps(step, step + 1) for step in range(len(time))]
        last = np.append(paths.count[-1], steps[-1].distance)
        return Steps("detections", time, steps, paths.count, last)

    def _signals(self, path: Path) -> Steps:
        # Read behind the first file, a later one is checked against it as in an import.
        paths = [str(each.absolute()) for each in dict.fromkeys([self.first or path, path])]
        settings = self.settings.model_copy(update={"path": tuple(paths)})
        sounding = open_source(settings, self.folder, self._campaign.band.max_distance)
        shape = (sounding.channels, sounding.samples)
        if sounding.doubt:
            raise InputError(f"{path}: {sounding.doubt}")
        if self.first and shape != (self._like.channels, self._like.samples):
            raise InputError(f"{path}: its snapshots have {shape[1]} samples, unlike the first")
        if sounding.time is None:
            raise InputError(f"{path}: the file states no times; give the source an `interval`")
        check_clock(self._campaign, self._name, sounding)
        if len(paths) == 1:
            self._like: Sounding = sounding
        if not (rows := range(self._like.snapshots * (len(paths) - 1), sounding.snapshots)):
            raise InputError(f"{path}: there are no samples")
        time = sounding.time[: len(rows)] if settings.interval else sounding.time[rows.start :]
        data = [{self._name: (sounding, row)} for row in rows]
        last = np.abs(sounding.read(rows[-1], rows.stop)).ravel()
        return Steps("signals", time, data, np.ones((len(rows), 1), int), last)
