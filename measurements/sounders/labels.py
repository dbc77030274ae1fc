"""The rates, times and frequencies that a file keeps beside its samples, under customary names."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import HERTZ, SECONDS
from measurements.formats.clocks import in_seconds
from measurements.formats.notes import note
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import MIN_SAMPLES, Sounding
from measurements.sounders.variables import Variable, find_variable

_NAMES = {
    "sample_rate": r"fs|fsamp(le)?|sampl(e|ing)(rate|freq(uency)?)",
    "center_frequency": r"fc|fcent(er|re)|(cent(er|re)|carrier)freq(uency)?|carrier",
    "frequency": r"(f|freqs?|frequency|frequencies)(axis|vec(tor)?)?",
    "delay": r"(tau|delays?|fasttime)(axis|vec(tor)?)?",
    "time": r"(t|times?|timestamps?|slowtime)(axis|vec(tor)?)?",
    "interval": r"interval|snapshotinterval",
    "first_frequency": r"f(req(uency)?)?(start|min)|startfreq(uency)?",
    "last_frequency": r"f(req(uency)?)?(stop|end|max)|(stop|end)freq(uency)?",
    "step": r"dt|ts|dtau|sampl(e|ing)(period|interval|spacing)"
    # As the oscilloscopes of Keysight, Tektronix, LeCroy and Pico name these two.
    r"|xinc(r|rement)?|horizinterval|tinterval",
    "origin": r"xorg|xorigin|xzero|horizoffset|tstart",
}
_INDEX = r"|index|idx|no?|sample|snapshot|step|scan|frame|bin|tap"
_MAX_WINDOW = 1e-4  # s; no snapshot is longer, and no recording shorter.
_MAX_STEP = 1e-7  # s, from one sample of a radio to the next.


def parse_name(name: str) -> tuple[str, str]:
    """Return the role and the unit in a name such as "freq_GHz"; each is "" if it has none."""
    letters = re.sub(r"[\W_]", "", name.lower())
    for unit in ("", *SECONDS, *HERTZ):
        for role, pattern in _NAMES.items():
            if letters.endswith(unit) and re.fullmatch(pattern, letters.removesuffix(unit)):
                return role, unit
    return "index" if re.fullmatch(_INDEX, letters) else "", ""


def role_of(variable: Variable) -> str:
    """Return the role that a variable's name says: one of `_NAMES`, "index" or ""."""
    return parse_name(_levels(variable)[-1])[0]


class Labels:
    """The scalars and vectors beside some samples, by role. Those nearest to them come first."""

    def __init__(
        self, path: Path, variables: list[Variable], samples: Variable, settings: SourceSettings
    ) -> None:
        self.path, self._settings = path, settings
        self._roles: dict[str, list[Variable]] = defaultdict(list)
        vectors = [one for one in variables if one is not samples and one.is_vector and one.size]
        vectors.sort(key=lambda one: -_shared_levels(one, samples))
        for label in map(_with_unit, vectors):
            role = role_of(label)
            self._roles["delay" if role == "time" and _are_delays(label) else role].append(label)
        for role, name in (("time", settings.time), ("frequency", settings.frequency)):
            if isinstance(name, str):
                self._roles[role] = [_with_unit(find_variable(variables, name))]
        sweeps = (one for one in self._roles[""] if one.size in samples.shape and _is_sweep(one))
        if not self._roles["frequency"] and (sweep := next(sweeps, None)):
            self._roles["frequency"] = [sweep]
            if not settings.frequency and not settings.sample_rate:
                note(path, f"{sweep.name!r} was taken as the frequencies, in Hz.")

    def lengths(self, *roles: str) -> set[int]:
        return {label.size for role in roles for label in self._roles[role]}

    def hertz(self, role: str) -> float | None:
        """Return the one frequency that has this role."""
        stated = map(self._in_hertz, self._roles[role])
        return next((float(one[0]) for one in stated if np.ptp(one) == 0 and one[0] > 0), None)

    def frequencies(self, count: int) -> Floats | None:
        """Return those (count,) of the samples, in Hz."""
        label = self._first("frequency", count)
        return self._in_hertz(label) if label else None

    def delays(self, count: int) -> Floats | None:
        """Return those (count,) of the samples in seconds, unless their unit is unknown."""
        label = self._first("delay", count)
        return _seconds(label) if label and np.ptp(_seconds(label)) < _MAX_WINDOW else None

    def rate_of_step(self) -> float | None:
        """Return the sample rate that a stated spacing stands for."""
        steps = map(_constant_seconds, self._roles["step"])
        return next((1 / step for step in steps if 0 < step < _MAX_STEP), None)

    def with_origin(self, sounding: Sounding) -> Sounding:
        """Start where an oscilloscope says, unless the campaign has a time axis of its own."""
        origins = self._roles["origin"] if self._settings.first_delay is None else []
        origin = _constant_seconds(origins[0]) if origins else 0.0
        if not (0 < abs(origin) < _MAX_WINDOW and self.rate_of_step()):
            return sounding
        if not self._settings.sample_rate:
            return replace(sounding, first_delay=origin)
        note(
            self.path,
            f"delays count from the first sample, and not from the trigger as "
            f"{origins[0].name!r} has it; remove `sample_rate` to use the file's own axis.",
        )
        return sounding

    def with_times(self, sounding: Sounding) -> Sounding:
        """Give the snapshots the times, or else the interval, that the file states."""
        settings, count = self._settings, sounding.snapshots
        times = self._first("time", count)
        if settings.time and (not times or _are_delays(times)):
            raise InputError(
                f"{settings.time!r} has {self._roles['time'][0].size} values, but must hold the "
                f"times of the {count} snapshots; check `time` and `axes`"
            )
        if settings.interval or not (label := times or self._first("interval", 1)):
            return sounding
        seconds, known = in_seconds(label.name, _values(label), settings.time_unit or label.unit)
        time = seconds if times else np.arange(count) * seconds[0]
        return replace(sounding, time=time, unitless_time=None if known else label.name)

    def _first(self, role: str, size: int) -> Variable | None:
        return next((label for label in self._roles[role] if label.size == size), None)

    def _in_hertz(self, label: Variable) -> Floats:
        """Without a unit, only one of GHz, MHz and Hz makes them radio frequencies."""
        values = _values(label)
        largest = np.abs(values).max()
        if label.unit in HERTZ or not 0 < largest < 1e5:
            return values * HERTZ.get(label.unit, 1.0)
        unit = "GHz" if largest < 100 else "MHz"
        note(self.path, f"{label.name!r} states no unit of frequency, and was taken as {unit}.")
        return values * HERTZ[unit.lower()]


def _levels(variable: Variable) -> list[str]:
    return re.split("[./]", variable.name)


def _shared_levels(one: Variable, other: Variable) -> int:
    same = [a == b for a, b in zip(_levels(one), _levels(other), strict=False)]
    return [*same, False].index(False)


def _with_unit(label: Variable) -> Variable:
    return replace(label, unit=label.unit or parse_name(_levels(label)[-1])[1])


def _values(label: Variable) -> Floats:
    values = label.values()
    if values.imag.any():
        raise InputError(f"{label.name!r} must hold real numbers")
    if not np.isfinite(values).all():
        raise InputError(f"{label.name!r} has gaps or infinite values; complete it")
    return np.asarray(values.real, float)


def _seconds(label: Variable) -> Floats:
    return _values(label) * SECONDS.get(label.unit, 1.0)


def _constant_seconds(label: Variable) -> float:
    """Return a label's one value, or 0 if it has several."""
    return float(_seconds(label)[0]) if np.ptp(_seconds(label)) == 0 else 0.0


def _are_delays(times: Variable) -> bool:
    """Tell delays within a snapshot, which people also call time."""
    values = times.values().real.astype(float)
    if len(values := values[np.isfinite(values)]) < 2:
        return False
    seconds, _ = in_seconds(times.name, values, times.unit if times.unit in SECONDS else None)
    return bool(0 < np.ptp(seconds) < _MAX_WINDOW)


def _is_sweep(label: Variable) -> bool:
    """Tell what can only be hertz: even steps over more than 100 MHz, below 300 GHz."""
    values = label.values().astype(complex)
    if len(values) < MIN_SAMPLES or values.imag.any() or not (np.abs(values) < 3e11).all():
        return False
    steps = np.diff(values.real)
    return bool(steps.sum() > 1e8 and np.ptp(steps) < 1e-3 * steps.mean())
