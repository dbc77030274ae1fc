"""Opening a source: the reader that each file's content calls for, then the campaign's word."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from channel.errors import InputError, naming
from measurements.formats.clocks import check_pace, untie
from measurements.formats.files import check_file, resolve
from measurements.formats.notes import note
from measurements.formats.text import peek_text
from measurements.mocap import is_qualisys
from measurements.sounders import decaranging, meodat, pulson, series, touchstone
from measurements.sounders.arrays import array_sounding
from measurements.sounders.containers import open_container
from measurements.sounders.order import note_irregular_names
from measurements.sounders.sequence import correlated, m_sequence, recognise_order
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Sounding
from measurements.sounders.variables import Variable


def open_source(settings: SourceSettings, folder: Path, reach: float = 0.0) -> Sounding:
    """Return a source's impulse responses or spectra. Its paths are relative to `folder`.

    `reach` is the path length, in metres, that the campaign expects a snapshot to cover.
    """
    paths = list(dict.fromkeys(map(meodat.recording_of, series.expand(folder, settings.path))))
    if is_qualisys(first := series.first_filled(paths)):
        raise InputError(f"{first}: this is a motion capture; it belongs under [truth]")
    sounding = _open_file(first, settings, reach)
    like_first = settings.model_copy(update={"axes": settings.axes or sounding.axes})

    def open_later(path: Path) -> Sounding:
        try:
            return _open_file(path, like_first, reach)
        except InputError:  # It may have another number of axes.
            return _open_file(path, settings, reach)

    if len(paths) > 1:
        sounding = series.joined(paths, sounding, open_later)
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


def _open_file(path: Path, settings: SourceSettings, reach: float = 0.0) -> Sounding:
    with naming(path):
        reader = instrument_reader(check_file(path), settings.encoding)
        sounding = reader() if reader else open_container(path, settings, reach)
        if settings.where and sounding.kind != "CSV":
            raise InputError("`where` picks the rows of a text table; here, use `channel`")
    return _as_stated(sounding, settings)


def _as_stated(sounding: Sounding, settings: SourceSettings) -> Sounding:
    if sounding.samples < 2:
        raise InputError(
            f"{sounding.files[0]}: a snapshot has {sounding.samples} samples; unless the file is "
            "truncated, check `variable` and `axes`"
        )
    keys = {"sample_rate", "center_frequency", "first_delay", "periodic"}
    stated = settings.model_dump(include=keys, exclude_none=True)
    return replace(sounding, time=None if settings.interval else sounding.time, **stated)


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
    choice = settings.sequence
    if not isinstance(choice, str):
        return correlated(sounding, m_sequence(choice) if isinstance(choice, int) else choice)
    if choice.lower() == "auto" and (order := recognise_order(sounding)):
        note(
            sounding.files[0],
            f"the samples were correlated with the M-sequence of order {order}; if they are "
            'impulse responses already, set `sequence = "none"`.',
        )
        return correlated(sounding, m_sequence(order))
    if choice.lower() in ("auto", "none"):
        return sounding
    path = resolve(folder, choice)
    chips = _open_file(path, SourceSettings(path=(str(path),)))
    if chips.snapshots * chips.channels > 1 or chips.is_complex:
        raise InputError(f"{path}: a sequence must be one row or column of real numbers")
    return correlated(replace(sounding, files=(*sounding.files, path)), chips.read(0, 1).ravel())
