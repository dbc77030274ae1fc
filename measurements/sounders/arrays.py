"""A sounding from a file of named arrays, whatever its format."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.columns import LENGTHS, name_and_unit
from measurements.formats.files import check_size
from measurements.formats.notes import note
from measurements.formats.table import split_title
from measurements.sounders.axes import infer_axes, read_snapshots, stated_axes
from measurements.sounders.labels import Labels, role_of
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import MIN_SAMPLES, Sounding
from measurements.sounders.variables import Variable, find_variable, with_parts_joined

MAX_AXIS_LENGTH = 10_000_000
_CLEARLY = 3.0
_MIN_SERIES = 8  # Fewer numbered vectors may be receivers.


class AmbiguousVariableError(InputError):
    """Several arrays could be the samples."""

    def __init__(self, variables: list[Variable]) -> None:
        self.names = [variable.name for variable in variables]
        listing = ", ".join(f"{v.name!r} {v.shape}" for v in variables[:15])
        super().__init__(
            f"several arrays could be the samples; set `variable` to one of {listing}"
            + (", or to a pattern with * if each is a snapshot" if len(variables) > 4 else "")
        )


def array_sounding(
    kind: str, path: Path, variables: list[Variable], settings: SourceSettings, reach: float
) -> Sounding:
    """Find the samples among `variables`, and their rates and axes among the rest."""
    variables = with_parts_joined(variables)
    first_path = find_variable(variables, settings.first_path) if settings.first_path else None
    ranges = find_variable(variables, settings.range) if settings.range else None
    variables = [one for one in variables if one not in (first_path, ranges)]
    variable = _choose(path, variables, settings.variable)
    if max(variable.shape, default=1) > MAX_AXIS_LENGTH:
        raise InputError(
            f"{variable.name!r} has shape {variable.shape}, beyond the limit of "
            f"{MAX_AXIS_LENGTH} along one axis; split or crop the file"
        )
    labels = Labels(path, variables, variable, settings)
    arranged = partial(_arranged, kind, variable, labels, reach)
    sounding = arranged(settings)
    if sounding.is_complex and sounding.frequency is None and sounding.sample_rate is None:
        ends = labels.hertz("first_frequency"), labels.hertz("last_frequency")
        swept = arranged(settings.model_copy(update={"frequency": ends})) if all(ends) else None
        if swept and not _is_time_domain(swept, _CLEARLY):
            sounding = swept
            note(path, "the samples were taken as a sweep between the file's two frequencies.")
    return replace(
        labels.with_times(sounding),
        first_path=_per_snapshot(first_path, sounding) if first_path else None,
        range=_per_snapshot(ranges, sounding) * _metres(ranges) if ranges else None,
    )


def _choose(path: Path, variables: list[Variable], name: str | None) -> Variable:
    if name is not None:
        return find_variable(variables, name)
    arrays = [variable for variable in variables if variable.size >= MIN_SAMPLES]
    arrays = [v for v in arrays if not (v.is_vector and role_of(v))] or arrays
    if not arrays:
        raise InputError("there is no numeric array of samples; check that this is the right file")
    largest = max(variable.size for variable in arrays)
    matrices = [v for v in arrays if sum(length >= _MIN_SERIES for length in v.shape) > 1]
    # Small arrays beside the samples hold positions, settings and the like.
    arrays = [variable for variable in arrays if variable.size * 8 > largest]
    arrays = [variable for variable in arrays if not variable.is_vector] or arrays
    pattern, *other_patterns = {re.sub(r"\d+", "*", variable.name) for variable in arrays}
    if len(arrays) >= _MIN_SERIES and not other_patterns and arrays[0].is_vector:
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


def _arranged(
    kind: str, variable: Variable, labels: Labels, reach: float, settings: SourceSettings
) -> Sounding:
    """Return the samples along their axes, with their rate or their frequencies."""
    rate = settings.sample_rate or labels.hertz("sample_rate") or labels.rate_of_step()
    if settings.axes:
        axes, doubt = stated_axes(variable, settings.axes), None
    else:
        spectral = bool(settings.frequency or (not rate and labels.lengths("frequency")))
        axes, doubt = infer_axes(variable, labels, reach, rate, spectral)
    lengths = {"snapshot": 1, "channel": 1} | dict(zip(axes, variable.shape, strict=True))
    check_size("one snapshot", (lengths["channel"], lengths["sample"]), 16)
    titles = variable.titles if axes[-1] == "channel" else ()
    names = tuple(split_title(title)[0] for title in titles)
    sounding = Sounding(
        kind=kind,
        files=(labels.path,),
        snapshots=lengths["snapshot"],
        channels=lengths["channel"],
        samples=lengths["sample"],
        is_complex=variable.is_complex or "iq" in axes,
        read=partial(read_snapshots, variable, axes),
        sample_rate=rate,
        center_frequency=settings.center_frequency or labels.hertz("center_frequency"),
        channel_names=names if len(set(names)) == len(names) else titles,
        variable=variable.name,
        axes=tuple(name for name in axes if name),
        doubt=doubt,
    )
    return _with_sample_axis(sounding, labels, settings)


def _with_sample_axis(sounding: Sounding, labels: Labels, settings: SourceSettings) -> Sounding:
    frequency, delays = labels.frequencies(sounding.samples), labels.delays(sounding.samples)
    if isinstance(settings.frequency, tuple):
        frequency = np.linspace(*settings.frequency, sounding.samples)
    if settings.frequency and frequency is None:
        raise InputError(
            f"{settings.frequency!r} must hold one frequency for each of the "
            f"{sounding.samples} samples; check `frequency` and `axes`"
        )
    may_be_spectra = frequency is not None and not settings.sample_rate
    has_time_axis = bool(sounding.sample_rate) or delays is not None
    if settings.frequency or (may_be_spectra and _seem_spectra(sounding, has_time_axis)):
        return replace(sounding, frequency=frequency, sample_rate=None)
    if delays is None:
        return labels.with_origin(sounding)
    step = (delays[-1] - delays[0]) / (len(delays) - 1)
    if step <= 0 or np.abs(np.diff(delays) - step).max() > 0.2 * step:
        raise InputError("the delays of the samples must increase evenly; resample the recording")
    return replace(sounding, sample_rate=sounding.sample_rate or 1 / step, first_delay=delays[0])


def _seem_spectra(sounding: Sounding, has_time_axis: bool) -> bool:
    """Tell whether samples beside frequencies are spectra, and note it unless that is plain."""
    spectral = not _is_time_domain(sounding, 1.0 if has_time_axis else _CLEARLY)
    if has_time_axis or not spectral:
        taken = "spectra; or set `sample_rate`" if spectral else "delays; or set `frequency`"
        note(sounding.files[0], f"the file has frequencies, and its samples were taken as {taken}.")
    return spectral


def _is_time_domain(sounding: Sounding, margin: float) -> bool:
    """Tell impulse responses from spectra: they peak `margin` times higher than their transform."""
    snapshot = np.nan_to_num(sounding.read(0, 1), posinf=0, neginf=0)
    return bool(np.abs(snapshot).max() > margin * np.abs(np.fft.ifft(snapshot, norm="ortho")).max())


def _per_snapshot(variable: Variable, sounding: Sounding) -> Floats:
    """Return (T, C) from a value per snapshot, or from a matrix ordered like the samples."""
    shape = (sounding.snapshots, sounding.channels)
    lengths = tuple(length for length in variable.shape if length > 1)
    if variable.is_complex:
        raise InputError(f"{variable.name!r} must hold real numbers")
    values = variable.values().astype(float)
    if variable.is_vector and variable.size == sounding.snapshots:
        return np.repeat(values[:, None], sounding.channels, axis=1)
    if sorted(lengths) != sorted(length for length in shape if length > 1):
        raise InputError(
            f"{variable.name!r} has shape {variable.shape}, but must hold a value for each of the "
            f"{sounding.snapshots} snapshots; check its name and `axes`"
        )
    order = [axis for axis in sounding.axes or () if axis in ("snapshot", "channel")]
    channel_first = order[0] == "channel" if shape[0] == shape[1] else lengths[0] != shape[0]
    return values.reshape(shape[::-1]).T if channel_first else values.reshape(shape)


def _metres(variable: Variable) -> float:
    """Return the metres in the unit that a variable states, or that ends its name."""
    unit = name_and_unit(re.sub(r"\W", " ", variable.name), variable.unit)[1]
    if unit not in LENGTHS:
        raise InputError(f"{variable.name!r} is in {unit!r}; give it in m, cm or mm")
    return LENGTHS[unit]
