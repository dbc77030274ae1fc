"""What a packet radio saves beside each snapshot: the first path's index, and the range."""

import re
from dataclasses import replace

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.columns import LENGTHS, name_and_unit
from measurements.sounders.sounding import Sounding
from measurements.sounders.variables import Variable


def with_packets(
    sounding: Sounding, first_path: Variable | None, ranges: Variable | None
) -> Sounding:
    """Return the sounding with the variables that the campaign names for these two."""
    return replace(
        sounding,
        first_path=_per_snapshot(first_path, sounding) if first_path else None,
        range=_per_snapshot(ranges, sounding) * _metres(ranges) if ranges else None,
    )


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
