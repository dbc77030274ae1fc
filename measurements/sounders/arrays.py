"""A sounding from a file of named arrays, whatever its format."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.files import check_size
from measurements.formats.notes import note
from measurements.formats.table import split_title
from measurements.sounders.axes import infer_axes, read_snapshots, settled_axes, stated_axes
from measurements.sounders.labels import Label
from measurements.sounders.lookup import find_variable, with_parts_joined
from measurements.sounders.packets import with_packets
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Sounding
from measurements.sounders.variables import Variable

MAX_AXIS_LENGTH = 10_000_000
_CLEARLY = 3.0
_MIN_SERIES = 8  # Fewer numbered vectors may be receivers.


def array_sounding(
    kind: str, path: Path, variables: list[Variable], settings: SourceSettings, reach: float
) -> Sounding:
    """Find the samples among `variables`, and their rates and axes among the rest.

    `reach` is the path length, in metres, that the campaign expects a snapshot to cover.
    """
    variables = with_parts_joined(variables)
    first_path, ranges = (
        find_variable(variables, name) if name else None
        for name in (settings.first_path, settings.range)
    )
    variables = [one for one in variables if one is not first_path and one is not ranges]
    variable = _choose(path, variables, settings.variable)
    if max(variable.shape, default=1) > MAX_AXIS_LENGTH:
        raise InputError(
            f"{variable.name!r} has shape {variable.shape}, beyond the limit of "
            f"{MAX_AXIS_LENGTH} along one axis; split or crop the file"
        )
    labels = _labels(path, variables, variable, settings)
    sounding = _arranged(kind, path, variable, labels, settings, reach)
    if sounding.is_complex and sounding.frequency is None and sounding.sample_rate is None:
        ends = _scalar(path, labels, "first_frequency"), _scalar(path, labels, "last_frequency")
        if all(ends):
            as_sweep = settings.model_copy(update={"frequency": ends})
            swept = _arranged(kind, path, variable, labels, as_sweep, reach)
            if not _is_time_domain(swept, _CLEARLY):
                sounding = swept
                note(path, "the samples were taken as a sweep between the file's two frequencies.")
    return with_packets(_with_time(sounding, labels, settings), first_path, ranges)


def _arranged(
    kind: str,
    path: Path,
    variable: Variable,
    labels: list[Label],
    settings: SourceSettings,
    reach: float,
) -> Sounding:
    """Return the samples along their axes, with their rate or their frequencies."""
    from_step = filter(None, map(Label.rate, labels))
    rate = settings.sample_rate or _scalar(path, labels, "sample_rate") or next(from_step, None)
    if settings.axes:
        axes, doubt = stated_axes(variable, settings.axes), None
    else:
        sampled = {x.variable.size for x in labels if x.role == "frequency" or x.is_delay}
        timed = {x.variable.size for x in labels if x.role == "time" and not x.is_delay}
        axes, doubt = infer_axes(
            variable,
            sample_counts=sampled,
            snapshot_counts=timed,
            needed_samples=reach * (rate or 0) / SPEED_OF_LIGHT,
            spectral=bool(settings.frequency)
            or (not rate and any(label.role == "frequency" for label in labels)),
        )
        axes = settled_axes(path, variable, axes, sampled, timed)
    lengths = dict(zip(axes, variable.shape, strict=True))
    check_size("one snapshot", (lengths.get("channel", 1), lengths["sample"]), 16)
    sounding = Sounding(
        kind=kind,
        files=(path,),
        snapshots=lengths.get("snapshot", 1),
        channels=lengths.get("channel", 1),
        samples=lengths["sample"],
        is_complex=variable.is_complex or "iq" in axes,
        read=partial(read_snapshots, variable, axes),
        sample_rate=rate,
        center_frequency=settings.center_frequency or _scalar(path, labels, "center_frequency"),
        channel_names=_without_units(variable.titles) if axes[-1] == "channel" else (),
        variable=variable.name,
        axes=tuple(name for name in axes if name),
        doubt=doubt,
    )
    return _with_sample_axis(sounding, labels, settings)


def _without_units(titles: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(split_title(title)[0] for title in titles)
    return names if len(set(names)) == len(names) else titles


def _choose(path: Path, variables: list[Variable], name: str | None) -> Variable:
    if name is not None:
        return find_variable(variables, name)
    arrays = [variable for variable in variables if variable.size >= 8]
    arrays = [v for v in arrays if not (v.is_vector and Label.of(v).role)] or arrays
    if not arrays:
        raise InputError("there is no numeric array of samples; check that this is the right file")
    largest = max(variable.size for variable in arrays)
    matrices = [v for v in arrays if sum(length >= _MIN_SERIES for length in v.shape) > 1]
    # Small arrays beside the samples hold positions, settings and the like.
    arrays = [variable for variable in arrays if variable.size * 8 > largest]
    arrays = [variable for variable in arrays if not variable.is_vector] or arrays
    patterns = {re.sub(r"\d+", "*", variable.name) for variable in arrays}
    if len(arrays) >= _MIN_SERIES and len(patterns) == 1 and arrays[0].is_vector:
        pattern = patterns.pop()
        note(path, f"each of the variables {pattern!r} was taken as a snapshot; or set `variable`.")
        return find_variable(arrays, pattern)
    if len(arrays) > 1:
        raise AmbiguousVariableError(sorted(arrays, key=lambda variable: -variable.size))
    if others := [variable.name for variable in matrices if variable is not arrays[0]]:
        note(
            path,
            f"{arrays[0].name!r} was taken as the samples, and not the smaller {others[0]!r}; "
            "or set `variable`.",
        )
    return arrays[0]


class AmbiguousVariableError(InputError):
    """Several arrays could be the samples."""

    def __init__(self, variables: list[Variable]) -> None:
        self.names = [variable.name for variable in variables]
        listing = ", ".join(f"{v.name!r} {v.shape}" for v in variables[:15])
        super().__init__(
            f"several arrays could be the samples; set `variable` to one of {listing}"
            + (", or to a pattern with * if each is a snapshot" if len(variables) > 4 else "")
        )


def _labels(
    path: Path, variables: list[Variable], samples: Variable, settings: SourceSettings
) -> list[Label]:
    """Return the scalars and vectors with a role, those nearest to the samples first."""
    labels = [Label.of(v) for v in variables if v is not samples and v.is_vector and v.size]
    if not any(label.role == "frequency" for label in labels):
        fitting = (x for x in labels if not x.role and x.variable.size in samples.shape)
        if sweep := next((label for label in fitting if label.is_sweep), None):
            labels.append(replace(sweep, role="frequency"))
            if not settings.frequency and not settings.sample_rate:
                note(path, f"{sweep.variable.name!r} was taken as the frequencies, in Hz.")
    labels.sort(key=lambda label: -_shared_prefix(label.variable.name, samples.name))
    for role, name in (("time", settings.time), ("frequency", settings.frequency)):
        if isinstance(name, str):
            named = replace(Label.of(find_variable(variables, name)), role=role)
            labels = [named, *(label for label in labels if label.role != role)]
    return [label for label in labels if label.role]


def _shared_prefix(one: str, other: str) -> int:
    parts = (name.replace("/", ".").split(".") for name in (one, other))
    return int(np.cumprod([a == b for a, b in zip(*parts, strict=False)]).sum())


def _scalar(path: Path, labels: list[Label], role: str) -> float | None:
    for label in labels:
        if label.role == role and np.ptp(hertz := label.hertz(path)) == 0 and hertz[0] > 0:
            return float(hertz[0])
    return None


def _with_sample_axis(
    sounding: Sounding, labels: list[Label], settings: SourceSettings
) -> Sounding:
    fitting = [label for label in labels if label.variable.size == sounding.samples]
    path = sounding.files[0]
    frequency = next((x.hertz(path) for x in fitting if x.role == "frequency"), None)
    delays = next((label.delays() for label in fitting if label.is_delay), None)
    if isinstance(settings.frequency, tuple):
        frequency = np.linspace(*settings.frequency, sounding.samples)
    elif settings.frequency and frequency is None:
        raise InputError(
            f"{settings.frequency!r} must hold one frequency for each of the "
            f"{sounding.samples} samples; check `frequency` and `axes`"
        )
    if frequency is not None and not settings.sample_rate:
        margin = 1.0 if sounding.sample_rate or delays is not None else _CLEARLY
        spectral = bool(settings.frequency) or not _is_time_domain(sounding, margin)
        if not settings.frequency and (margin < _CLEARLY or not spectral):
            note(
                path,
                "the file has frequencies, and its samples were taken as "
                + ("spectra; or set `sample_rate`." if spectral else "delays; or set `frequency`."),
            )
        if spectral:
            return replace(sounding, frequency=frequency, sample_rate=None)
    if delays is None:
        return _with_origin(sounding, labels, settings)
    step = (delays[-1] - delays[0]) / (len(delays) - 1)
    if step <= 0 or np.abs(np.diff(delays) - step).max() > 0.2 * step:
        raise InputError("the delays of the samples must increase evenly; resample the recording")
    return replace(sounding, sample_rate=sounding.sample_rate or 1 / step, first_delay=delays[0])


def _with_origin(sounding: Sounding, labels: list[Label], settings: SourceSettings) -> Sounding:
    """Start where an oscilloscope says, unless the campaign has a time axis of its own."""
    label = next((label for label in labels if label.role == "origin"), None)
    origin = label and label.origin()
    if not label or not origin or settings.first_delay is not None:
        return sounding
    if not any(map(Label.rate, labels)):
        return sounding
    if settings.sample_rate:
        note(
            sounding.files[0],
            f"delays count from the first sample, and not from the trigger as "
            f"{label.variable.name!r} has it; remove `sample_rate` to use the file's own axis.",
        )
        return sounding
    return replace(sounding, first_delay=origin)


def _is_time_domain(sounding: Sounding, margin: float) -> bool:
    """Tell impulse responses from spectra: they peak `margin` times higher than their transform."""
    snapshot = np.nan_to_num(sounding.read(0, 1), posinf=0, neginf=0)
    return bool(np.abs(snapshot).max() > margin * np.abs(np.fft.ifft(snapshot, norm="ortho")).max())


def _with_time(sounding: Sounding, labels: list[Label], settings: SourceSettings) -> Sounding:
    if settings.interval:
        return sounding
    for label in labels:
        size = label.variable.size
        if label.role == "time" and size == sounding.snapshots and not label.is_delay:
            time, known = label.seconds(settings.time_unit)
            return replace(
                sounding, time=time, unitless_time=None if known else label.variable.name
            )
        if settings.time:
            raise InputError(
                f"{settings.time!r} has {size} values, but must hold the times of the "
                f"{sounding.snapshots} snapshots; check `time` and `axes`"
            )
    for label in labels:
        if label.role == "interval" and label.variable.size == 1:
            interval, known = label.seconds(settings.time_unit)
            time = np.arange(sounding.snapshots) * interval[0]
            return replace(
                sounding, time=time, unitless_time=None if known else label.variable.name
            )
    return sounding
