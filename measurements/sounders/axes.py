"""Which axis of an array counts snapshots, which channels and which samples."""

import math
import re

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.files import check_size
from measurements.formats.notes import note
from measurements.sounders.labels import Labels
from measurements.sounders.sequence import candidate_codes, correlate
from measurements.sounders.sounding import MIN_SAMPLES, SAMPLES_PER_READ, Samples
from measurements.sounders.variables import Variable, any_word

NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")
"""All that differs between the titles of a series, such as h1 and h2."""

_MAX_CHANNELS = 16
_PROBE_LINES = 24
_MIN_SPREAD = 0.4  # Relative variance of power; noise in a few lines stays below it.
_FEW = 8  # Fewer snapshots than this, without times, could as well be channels.
_SNAPSHOT_TITLE = any_word("sweep|snap|snapshot|scan|frame|shot|step|seg|segment|t")
_CHANNEL_TITLE = any_word(
    "s[1-4][1-4]|ch|chan|channel|c|rx|tx|ant|antenna|port|receiver|anchor|trc?|trace"
)
_VOLTS = re.compile(r"\[(?:m?v|volts?)\]", re.IGNORECASE)


def stated_axes(variable: Variable, axes: tuple[str, ...]) -> tuple[str, ...]:
    """Return one name per axis, "" for those of length 1 that the user left out."""
    shape = variable.shape
    if len(axes) == sum(length > 1 for length in shape):
        names = iter(axes)
        axes = tuple(next(names) if length > 1 else "" for length in shape)
    if len(axes) != len(shape):
        raise InputError(f"`axes` names {len(axes)} axes, but {variable.name!r} has shape {shape}")
    if "iq" in axes and (variable.is_complex or shape[axes.index("iq")] != 2):
        raise InputError(f"the 'iq' axis must hold two real parts, but the shape is {shape}")
    return axes


def infer_axes(
    variable: Variable, labels: Labels, reach: float, rate: float | None, spectral: bool
) -> tuple[tuple[str, ...], str | None]:
    """Return one name per axis, and the reason for doubt if they are only a guess.

    A snapshot should cover `reach` metres at the sample `rate`. `spectral` says that the samples
    are in the frequency domain.
    """
    shape, listing = variable.shape, 0 if variable.listed else None
    long = [axis for axis, length in enumerate(shape) if length > 1]
    sampled = [axis for axis in long if shape[axis] in labels.lengths("frequency", "delay")]
    timed = [axis for axis in long if shape[axis] in labels.lengths("time") or axis == listing]
    choices = [axis for axis in long if shape[axis] >= MIN_SAMPLES and axis != listing]
    if len(long) > 3 or not choices:
        raise InputError(
            f"{variable.name!r} has shape {shape}, but must have snapshots, channels and at "
            f"least {MIN_SAMPLES} samples on at most three axes; name another `variable`"
        )
    choices = [axis for axis in choices if axis in sampled] or choices
    if len(choices) > 1:
        choices = _most_concentrated(variable, choices, spectral)
    choices = [axis for axis in choices if axis not in timed] or choices
    choices = [a for a in choices if shape[a] >= reach * (rate or 0) / SPEED_OF_LIGHT] or choices
    sample = max(reversed(choices), key=shape.__getitem__)

    others = [axis for axis in long if axis != sample]
    names = dict.fromkeys(others, "channel") | {sample: "sample"}
    certain, guessed = len(choices) == 1, False
    if others:
        slow = max(others, key=lambda axis: (axis in timed, shape[axis]))
        stated = "snapshot" if slow in timed else _titled_as(variable, slow)
        names[slow] = stated or "snapshot"
        # Many snapshots of still more samples are the usual case, and pass without a note.
        usual = shape[slow] >= _FEW and (shape[slow] < shape[sample] or sample in sampled)
        guessed = not stated and (len(others) == 2 or not usual)
    if len(others) == 2 and sum(axis in timed for axis in others) != 1:
        few, many = sorted(shape[axis] for axis in others)
        certain &= few <= _MAX_CHANNELS and few < many

    axes = tuple(names.get(axis, "") for axis in range(len(shape)))
    subject = f"the axes of {variable.name!r}, of shape {shape},"
    example = ", ".join(f'"{name}"' for name in axes if name)
    if guessed:
        cure = 'if an axis holds something else ("snapshot", "channel" or "iq"), set `axes`.'
        note(labels.path, f"{subject} were taken as [{example}]; {cure}")
    doubt = f"{subject} cannot be told apart; name them in order, such as axes = [{example}]"
    return axes, None if certain else doubt


def _titled_as(variable: Variable, axis: int) -> str | None:
    """Return what a table's titles say that an axis counts.

    Snapshots are numbered alike, and many; channels have names such as S21, CH2 or "left".
    """
    if not (titles := variable.titles) or axis != len(variable.shape) - 1:
        return None
    if all(map(_SNAPSHOT_TITLE.search, titles)):
        return "snapshot"
    alike = len({NUMBER.sub("0", title) for title in titles}) == 1
    named = not alike or all(_CHANNEL_TITLE.search(one) or _VOLTS.search(one) for one in titles)
    return "channel" if named and len(titles) <= _MAX_CHANNELS else None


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
