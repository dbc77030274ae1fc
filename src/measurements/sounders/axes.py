"""Which axis of an array counts snapshots, which channels and which samples."""

import math
from collections.abc import Collection

import numpy as np

from channel.errors import InputError
from measurements.files import check_size
from measurements.sounders.sequence import candidate_codes, correlate
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Variable

_MIN_SAMPLES = 8
_MAX_CHANNELS = 16
_PROBE_LINES = 24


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
    scores = {axis: _concentration(variable, axis, spectral) for axis in choices}
    best = max(scores.values())
    return [axis for axis in choices if best < 0.25 or scores[axis] > best / 3]


def _concentration(variable: Variable, axis: int, spectral: bool) -> float:
    """Return the squared relative spread of the power along an axis, beyond that of noise."""
    shape = variable.shape
    strides = [1 if a == axis else math.ceil(n / _PROBE_LINES) for a, n in enumerate(shape)]
    check_size(f"a part of {variable.name!r}", np.ceil(np.divide(shape, strides)), 16)
    probe = variable.read(tuple(slice(None, None, stride) for stride in strides))
    lines = np.moveaxis(probe, axis, -1).reshape(-1, shape[axis]).astype(complex)
    lines = np.nan_to_num(lines, posinf=0, neginf=0)
    if spectral:
        # A static path is also one line of the spectrum over time, at zero Doppler.
        return _spread(np.fft.ifft(lines - lines.mean(axis=-1, keepdims=True)))
    correlated = [correlate(lines, code) for code in candidate_codes(shape[axis])]
    return max(_spread(version) for version in (lines, *correlated))


def _spread(lines: Samples) -> float:
    """Spread of the power along (lines, n), discounted where a few lines cause it all."""
    power = np.abs(lines) ** 2
    if not (total := power.sum()):
        return 0.0
    profile = power.sum(axis=0) * power.shape[1] / total
    independent_lines = total**2 / (power.sum(axis=1) ** 2).sum()
    return float(max(profile.var() - 2 / independent_lines, 0))
