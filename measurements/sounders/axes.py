"""Which axis of an array counts snapshots, which channels and which samples."""

import math
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.files import check_size
from measurements.formats.notes import note
from measurements.sounders.sequence import candidate_codes, correlate
from measurements.sounders.sounding import SAMPLES_PER_READ, Samples
from measurements.sounders.variables import Variable

_MIN_SAMPLES = 8
_MAX_CHANNELS = 16
_PROBE_LINES = 24
_MIN_SPREAD = 0.4  # Relative variance of power; noise in a few lines stays below it.
_FEW = 8  # Fewer snapshots than this, without times, could as well be channels.
_CHANNEL_TITLE = re.compile(
    r"(?<![a-z])(?:s[1-4][1-4]|ch|chan|channel|c|rx|tx|ant|antenna|port|receiver|anchor|trc?|trace)"
    r"(?![a-z])|\[(?:m?v|volts?)\]",
    re.IGNORECASE,
)
_SNAPSHOT_TITLE = re.compile(
    r"(?<![a-z])(?:sweep|snap|snapshot|scan|frame|shot|step|seg|segment|t)(?![a-z])", re.IGNORECASE
)


def stated_axes(variable: Variable, axes: tuple[str, ...]) -> tuple[str, ...]:
    """Return one name per axis, "" for those of length 1 that the user left out."""
    shape = variable.shape
    if len(axes) != len(shape):
        if len(axes) != sum(length > 1 for length in shape):
            raise InputError(
                f"`axes` names {len(axes)} axes, but {variable.name!r} has shape {shape}"
            )
        names = iter(axes)
        axes = tuple(next(names) if length > 1 else "" for length in shape)
    if "iq" in axes and (variable.is_complex or shape[axes.index("iq")] != 2):
        raise InputError(f"the 'iq' axis must hold two real parts, but the shape is {shape}")
    return axes


def infer_axes(
    variable: Variable,
    sample_counts: Collection[int],
    snapshot_counts: Collection[int],
    needed_samples: float,
    spectral: bool,
) -> tuple[tuple[str, ...], str | None]:
    """Return one name per axis, and the reason for doubt if they are only a guess.

    The counts are the lengths of the file's own axis vectors. `needed_samples` is how many the
    campaign's distances take, and `spectral` says that the samples are in the frequency domain.
    """
    shape = variable.shape
    long = [axis for axis, length in enumerate(shape) if length > 1]
    choices = [a for a in long if shape[a] >= _MIN_SAMPLES and not (variable.listed and a == 0)]
    if len(long) > 3 or not choices:
        raise InputError(
            f"{variable.name!r} has shape {shape}, but must have snapshots, channels and at "
            f"least {_MIN_SAMPLES} samples on at most three axes; name another `variable`"
        )
    choices = [axis for axis in choices if shape[axis] in sample_counts] or choices
    if len(choices) > 1:
        choices = _most_concentrated(variable, choices, spectral)
    choices = [axis for axis in choices if shape[axis] not in snapshot_counts] or choices
    choices = [axis for axis in choices if shape[axis] >= needed_samples] or choices
    sample = max(reversed(choices), key=shape.__getitem__)

    others = [axis for axis in long if axis != sample]
    timed = [a for a in others if shape[a] in snapshot_counts or (variable.listed and a == 0)]
    names = dict.fromkeys(others, "channel") | {sample: "sample"}
    certain = len(choices) == 1
    if others:
        names[max(timed or others, key=shape.__getitem__)] = "snapshot"
    if len(others) == 2 and len(timed) != 1:
        few, many = sorted(shape[axis] for axis in others)
        certain &= few <= _MAX_CHANNELS and few < many
    axes = tuple(names.get(axis, "") for axis in range(len(shape)))
    example = ", ".join(f'"{name}"' for name in axes if name)
    doubt = (
        f"the axes of {variable.name!r}, of shape {shape}, cannot be told apart; "
        f"name them in order, such as axes = [{example}]"
    )
    return axes, None if certain else doubt


def settled_axes(
    path: Path,
    variable: Variable,
    axes: tuple[str, ...],
    sample_counts: Collection[int],
    snapshot_counts: Collection[int],
) -> tuple[str, ...]:
    """Let a table's titles say whether its columns are channels, and note what nothing says.

    Many snapshots of still more samples are the usual case, and pass without a note.
    """
    if "snapshot" not in axes:
        return axes
    place = axes.index("snapshot")
    count = variable.shape[place]
    if count in snapshot_counts or (variable.listed and place == 0):
        return axes
    if titles := variable.titles if place == len(axes) - 1 else ():
        if all(map(_SNAPSHOT_TITLE.search, titles)):
            return axes
        if _are_channels(titles):
            return (*axes[:-1], "channel")
    samples = variable.shape[axes.index("sample")]
    if "channel" in axes or count < _FEW or (count >= samples and samples not in sample_counts):
        example = ", ".join(f'"{name}"' for name in axes if name)
        note(
            path,
            f"the axes of {variable.name!r}, of shape {variable.shape}, were taken as [{example}]; "
            'if an axis holds something else ("snapshot", "channel" or "iq"), set `axes`.',
        )
    return axes


def _are_channels(titles: tuple[str, ...]) -> bool:
    """Snapshots are numbered alike, and many; channels have names such as S21, CH2 or "left"."""
    numbered = {re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "0", title) for title in titles}
    named = len(numbered) > 1 or all(map(_CHANNEL_TITLE.search, titles))
    return named and len(titles) <= _MAX_CHANNELS


def read_snapshots(variable: Variable, axes: tuple[str, ...], start: int, stop: int) -> Samples:
    """Return snapshots as (stop - start, channels, samples)."""
    array = variable.read(
        tuple(slice(start, stop) if a == "snapshot" else slice(None) for a in axes)
    )
    order = ("iq", "snapshot", "channel", "sample")
    lengths = dict(zip(axes, array.shape, strict=True))
    present = [axes.index(name) for name in order if name in axes]
    array = np.moveaxis(array, present, range(len(present)))
    parts = array.reshape([lengths.get(name, 1) for name in order])
    return np.asarray(parts[0] + 1j * parts[1] if "iq" in axes else parts[0])


def _most_concentrated(variable: Variable, choices: list[int], spectral: bool) -> list[int]:
    """Keep the axis along which the energy bunches, as it does over delay and not over time."""
    scores = dict.fromkeys(choices, 0.0) if spectral else _spread_of_power(variable)
    for axis in choices:
        if spectral:
            # Without the mean, since a static path is also one line of the Doppler spectrum.
            lines = _lines(variable, axis)
            versions = [np.fft.ifft(lines - lines.mean(axis=-1, keepdims=True))]
        else:
            codes = candidate_codes(variable.shape[axis]).values()
            versions = [correlate(_lines(variable, axis), code) for code in codes]
        spreads = (_spread((np.abs(lines) ** 2).sum(axis=0)) for lines in versions)
        scores[axis] = max([scores[axis], *spreads])
    best = max(scores[axis] for axis in choices)
    return [axis for axis in choices if best < _MIN_SPREAD or scores[axis] > best / 3]


def _spread_of_power(variable: Variable) -> dict[int, float]:
    """Return, for each axis, the spread along it of the power summed over the others."""
    shape, axes = variable.shape, range(len(variable.shape))
    outer = [axis for axis in axes if shape[axis] > 1][-1 if variable.reversed_on_disk else 0]
    span = max(SAMPLES_PER_READ * shape[outer] // variable.size, 1)
    check_size(f"a part of {variable.name!r}", (span, variable.size // shape[outer]), 16)
    profiles = [np.zeros(length) for length in shape]
    for start in range(0, shape[outer], span):
        index = tuple(slice(start, start + span) if a == outer else slice(None) for a in axes)
        power = np.abs(_finite(variable.read(index))) ** 2
        for axis in axes:
            profiles[axis][index[axis]] += power.sum(tuple(a for a in axes if a != axis))
    return dict(enumerate(map(_spread, profiles)))


def _lines(variable: Variable, axis: int) -> Samples:
    """Return a few whole lines (lines, n) along an axis."""
    shape = variable.shape
    strides = [1 if a == axis else math.ceil(n / _PROBE_LINES) for a, n in enumerate(shape)]
    check_size(f"a part of {variable.name!r}", np.ceil(np.divide(shape, strides)), 16)
    probe = variable.read(tuple(slice(None, None, stride) for stride in strides))
    return _finite(np.moveaxis(probe, axis, -1).reshape(-1, shape[axis]))


def _finite(samples: Samples) -> Samples:
    return np.where(np.isfinite(samples), samples, 0).astype(complex)


def _spread(power: Floats) -> float:
    return float((power / power.mean()).var()) if power.any() else 0.0
