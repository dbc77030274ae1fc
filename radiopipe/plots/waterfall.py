"""Impulse responses over time, reduced to pictures whose size does not grow with the recording."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from channel import InputError, Signals
from channel.arrays import Complexes, Integers
from radiopipe.recording import Recording
from radiopipe.recording.readings import (
    bin_starts,
    clear_of_noise,
    first_path,
    paths_on,
    step_edges,
)

_COLUMNS, _ROWS = 360, 300
_SAMPLES_AT_ONCE = 1 << 16
_BEFORE, _AFTER = 1.2, 2.0  # m of path shown around the person's


class View(NamedTuple):
    """A link, from the step `first` up to, but without, the step `stop`."""

    link: int
    first: int
    stop: int


def distance_limits(recording: Recording, link: int) -> tuple[float, float] | None:
    """Return the path lengths in m where a link's person and strong paths are, if that is known."""
    walks = (recording.track, recording.truth)
    paths = [path.length for walk in walks if (path := first_path(recording, walk, link))]
    spans = [np.nanpercentile(path, [1, 99]) + np.array([-_BEFORE, _AFTER]) for path in paths]
    if (detections := recording.detections) is not None:
        _, index = paths_on(detections, recording.available, link)
        strong = detections.distance[index[clear_of_noise(detections, index)]]
        if len(strong) > 0.3 * recording.available[:, link].sum():
            spans.append(np.percentile(strong, [8, 85]) + np.array([-_BEFORE, _BEFORE]))
    return (float(np.min(spans)), float(np.max(spans))) if spans else None


def reduce_signals(
    recording: Recording, blocks: Iterable[Signals], views: Sequence[View]
) -> "list[Waterfall]":
    """Return a picture for each of `views` from one pass over the recording's signal blocks."""
    pictures: list[Waterfall] = []
    done = 0
    for block in blocks:
        here = np.arange(done, done := done + len(block.spectrum))
        if done > len(recording.time) or block.spectrum.shape[1] != len(recording.scene.links):
            raise InputError("the signal blocks do not have the recording's steps and links")
        pictures = pictures or [Waterfall(recording, block, view) for view in views]
        for (link, first, stop), picture in zip(views, pictures, strict=True):
            wanted = recording.available[here, link] & (first <= here) & (here < stop)
            picture.add(block.spectrum[wanted, link], here[wanted])
    return pictures


class Waterfall:
    """One link's responses, gathered block by block.

    Attributes:
        time, distance: the cells' borders, (C + 1,) in s and (R + 1,) in m.
        magnitude: (R, C), the largest in each cell; NaN where there is no snapshot.
    """

    def __init__(self, recording: Recording, block: Signals, view: View) -> None:
        link, first, stop = view
        self._columns = first + bin_starts(stop - first, _COLUMNS)
        self.time = step_edges(recording.time)[[*self._columns, stop]]
        pulse = np.broadcast_to(block.pulse, block.spectrum.shape[1:])[link]
        start, count = block.start_distance[link], len(block.frequency)
        self._link = Signals(
            np.empty((0, 1, count), complex), block.frequency, pulse, 0, None, start[None]
        )
        limits = np.clip(distance_limits(recording, link) or start, start, start + block.window)
        low, high = limits if np.ptp(limits) > 0 else (start, start + block.window)
        wanted = _ROWS * block.window / (high - low) / count
        self._oversampling = int(np.clip(math.ceil(wanted), 2, 8))
        spacing = block.window / (self._oversampling * count)
        self._samples = slice(int((low - start) / spacing), math.ceil((high - start) / spacing))
        samples = range(self._oversampling * count)[self._samples]
        self._rows = np.arange(0, len(samples), math.ceil(len(samples) / _ROWS))
        self.distance = start + (samples[0] + np.append(self._rows, len(samples)) - 0.5) * spacing
        self.magnitude = np.full((len(self._rows), len(self._columns)), np.nan, np.float32)

    def add(self, spectrum: Complexes, steps: Integers) -> None:
        """Take in the snapshots (K, F) of `steps` (K,)."""
        columns = np.searchsorted(self._columns, steps, side="right") - 1
        size = max(_SAMPLES_AT_ONCE // (self._oversampling * spectrum.shape[1]), 1)
        for part in (slice(start, start + size) for start in range(0, len(spectrum), size)):
            snapshots = replace(self._link, spectrum=spectrum[part, None])
            with np.errstate(invalid="ignore"):
                response = snapshots.impulse_response(self._oversampling)[1][:, 0, self._samples]
            peaks = np.maximum.reduceat(np.abs(response), self._rows, axis=1)
            peaks[~np.isfinite(peaks)] = np.nan
            shown, first = np.unique(columns[part], return_index=True)
            largest = np.fmax.reduceat(peaks, first).T
            self.magnitude[:, shown] = np.fmax(self.magnitude[:, shown], largest)
