"""Opening a source: the reader that each file's content calls for, then the campaign's word."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from channel.arrays import Floats
from channel.errors import InputError, naming
from measurements.formats.clocks import check_pace, untie
from measurements.formats.files import check_file, head, resolve
from measurements.formats.matlab import matlab_version, read_matlab
from measurements.formats.notes import note
from measurements.formats.text import peek_text
from measurements.mocap import is_qualisys
from measurements.sounders import decaranging, meodat, pulson, sequence, series, touchstone
from measurements.sounders.arrays import array_sounding
from measurements.sounders.delimited import table_variables
from measurements.sounders.order import note_irregular_names
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Sounding
from measurements.sounders.variables import (
    Variable,
    hdf5_variables,
    matlab_variables,
    npy_variables,
    npz_variables,
)

_FORMATS = "MATLAB, HDF5, NumPy, CSV, MEODAT, PulsON, DecaRanging or Touchstone"


def open_source(settings: SourceSettings, folder: Path, reach: float = 0.0) -> Sounding:
    """Return a source's impulse responses or spectra. Its paths are relative to `folder`.

    `reach` is the path length, in metres, that the campaign expects a snapshot to cover.
    """
    paths = series.expand(folder, settings.path)
    first = _recording_of(series.first_filled(paths))
    paths = list(dict.fromkeys(map(_recording_of, paths)))
    if is_qualisys(first):
        raise InputError(f"{first}: this is a motion capture; it belongs under [truth]")
    sounding = _as_stated(open_file(first, settings, reach), settings)
    if len(paths) > 1:
        like_first = partial(_open_like, settings=settings, reach=reach, axes=sounding.axes)
        sounding = series.joined(paths, sounding, like_first)
        if sounding.time is None and len(settings.path) == 1:
            note_irregular_names(paths)
    measured = [name for name in sounding.channel_names if name not in sounding.unmeasured]
    if measured and sounding.unmeasured:
        sounding = sounding.with_channels(measured)
    with naming(first):
        return _correlated(_timed(sounding, settings), settings, folder)


def open_variables(
    name: Path, variables: list[Variable], settings: SourceSettings, folder: Path
) -> Sounding:
    """Return the sounding in arrays that are in memory, which messages call `name`."""
    sounding = _as_stated(array_sounding("arrays", name, variables, settings, 0.0), settings)
    return _correlated(_timed(sounding, settings), settings, folder)


def _recording_of(path: Path) -> Path:
    with naming(path):
        return (meodat.meodat_header(path) if meodat.is_data_file(path) else None) or path


def _open_like(
    path: Path, settings: SourceSettings, reach: float, axes: tuple[str, ...] | None
) -> Sounding:
    """Open a later file of a series with the first one's axes, if it has as many."""
    like_first = settings.model_copy(update={"axes": settings.axes or axes})
    try:
        return _as_stated(open_file(path, like_first, reach), settings)
    except InputError:
        return _as_stated(open_file(path, settings, reach), settings)


def open_file(path: Path, settings: SourceSettings, reach: float = 0.0) -> Sounding:
    """Open one file with the reader for its content."""
    with naming(path):
        check_file(path)
        reader = instrument_reader(path, settings.encoding)
        kind, variables = ("", reader()) if reader else _variables(path, settings)
        if settings.where and kind != "CSV":
            raise InputError("`where` picks the rows of a text table; here, use `channel`")
        if isinstance(variables, Sounding):
            return variables
        return array_sounding(kind, path, variables, settings, reach)


def instrument_reader(path: Path, encoding: str | None = None) -> Callable[[], Sounding] | None:
    """Return what reads the file, if it has an instrument's own text format."""
    text = peek_text(path)
    if header := meodat.meodat_header(path):
        return partial(meodat.read_meodat, header)
    if decaranging.is_decaranging_log(path):
        return partial(decaranging.read_decaranging_log, path)
    if pulson.is_pulson_log(text):
        return partial(pulson.read_pulson_log, path, encoding)
    if touchstone.is_touchstone(path, text):
        return partial(touchstone.read_touchstone, path, encoding)
    return None


def _variables(path: Path, settings: SourceSettings) -> tuple[str, list[Variable] | Sounding]:
    """Return the format's name and the file's arrays, or a sounding if its layout is known."""
    magic = head(path, 6)
    if version := matlab_version(path):
        kind = f"MATLAB v{version}"
        # Plain arrays of version 7.3 are read in parts; struct arrays and cells need it all.
        if version == "7.3" and _is_plain(plain := hdf5_variables(path, matlab=True), settings):
            return kind, plain
        content = read_matlab(path)
        if scans := pulson.matlab_scans(content, settings.variable):
            return kind, pulson.pulson_sounding(f"{kind}, PulsON log", path, scans)
        return kind, list(matlab_variables(content))
    if magic == b"\x93NUMPY":
        return "NumPy", npy_variables(path)
    if magic.startswith(b"PK"):
        return "NumPy archive", npz_variables(path)
    if magic.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        return "HDF5", hdf5_variables(path)
    if peek_text(path):
        return "CSV", table_variables(path, settings)
    raise InputError(f"this is not a sounder file; save the samples as {_FORMATS}")


def _is_plain(variables: list[Variable], settings: SourceSettings) -> bool:
    matrices = [variable.name for variable in variables if not variable.is_vector]
    if settings.variable is None:
        return any(variable.size > 4096 and not variable.is_vector for variable in variables)
    return settings.variable.replace("/", ".") in matrices


def _as_stated(sounding: Sounding, settings: SourceSettings) -> Sounding:
    stated = settings.model_dump(
        include={"sample_rate", "center_frequency", "first_delay", "periodic"}, exclude_none=True
    )
    if settings.interval:
        stated["time"] = None
    return replace(sounding, **stated)


def _timed(sounding: Sounding, settings: SourceSettings) -> Sounding:
    """Settle the times once for the whole recording, however many files it has."""
    if settings.interval:
        return replace(sounding, time=np.arange(sounding.snapshots) * settings.interval)
    if sounding.time is None or sounding.snapshots < 2:
        return sounding
    if not np.array_equal(time := untie(sounding.time), sounding.time):
        note(sounding.files[0], "snapshots with the same time were spread evenly up to the next.")
    if sounding.unitless_time:
        check_pace(sounding.files[0], sounding.unitless_time, time)
    return replace(sounding, time=time)


def _correlated(sounding: Sounding, settings: SourceSettings, folder: Path) -> Sounding:
    choice: int | str | tuple[float, ...] | None = settings.sequence
    if isinstance(choice, str) and choice.lower() in ("auto", "none"):
        choice = sequence.recognise_order(sounding) if choice.lower() == "auto" else None
        if choice:
            note(
                sounding.files[0],
                f"the samples were correlated with the M-sequence of order {choice}; if they are "
                'impulse responses already, set `sequence = "none"`.',
            )
    if choice is None:
        return sounding
    if sounding.frequency is not None:
        raise InputError("`sequence` is for time-domain samples, but these are spectra; remove it")
    if isinstance(choice, str):
        path = resolve(folder, choice)
        chips, sounding = _read_chips(path), replace(sounding, files=(*sounding.files, path))
    else:
        chips = sequence.m_sequence(choice) if isinstance(choice, int) else np.array(choice)
    return sequence.correlated(sounding, sequence.stated_code(chips, sounding.samples))


def _read_chips(path: Path) -> Floats:
    stored = open_file(path, SourceSettings(path=(str(path),)))
    if stored.snapshots * stored.channels > 1 or stored.is_complex:
        raise InputError(f"{path}: a sequence must be one row or column of real numbers")
    return np.asarray(stored.read(0, 1), float).ravel()
