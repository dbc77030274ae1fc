"""The rates, times and frequencies that a file keeps beside its samples, under customary names."""

import re
from dataclasses import dataclass

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import SECONDS
from measurements.sounders.variables import Variable

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NAMES = {
    "sample_rate": r"fs|fsamp(le)?|sampl(e|ing)(rate|freq(uency)?)",
    "center_frequency": r"fc|fcent(er|re)|(cent(er|re)|carrier)freq(uency)?|carrier",
    "frequency": r"(f|freqs?|frequency|frequencies)(axis|vec(tor)?)?",
    "delay": r"(tau|delays?|fasttime)(axis|vec(tor)?)?",
    "time": r"(t|times?|timestamps?|slowtime)(axis|vec(tor)?)?",
    "interval": r"interval|snapshotinterval",
    "first_frequency": r"f(req(uency)?)?(start|min)|startfreq(uency)?",
    "last_frequency": r"f(req(uency)?)?(stop|end|max)|(stop|end)freq(uency)?",
    "step": r"dt|ts|dtau|sampl(e|ing)(period|interval|spacing)",
}
_INDEX = r"|index|idx|no?|sample|snapshot|step|scan|frame|bin|tap"
# What a count of this size is: MATLAB's days, and Unix times, between 2001 and 2096.
_EPOCHS = {(730_852, 765_000): 86_400.0, (1e12, 4e12): 1e-3, (1e15, 4e15): 1e-6, (1e18, 4e18): 1e-9}


class UnknownTimeUnitError(InputError):
    """Times could be in seconds or in a smaller unit."""


@dataclass(frozen=True, eq=False)
class Label:
    """A variable, with the unit and the role (in `_NAMES`, "index" or "") that its name says."""

    variable: Variable
    role: str
    unit: str

    @staticmethod
    def of(variable: Variable) -> "Label":
        role, unit = parse_name(re.split("[./]", variable.name)[-1])
        return Label(variable, role, variable.unit or unit)

    def _values(self) -> Floats:
        values = self.variable.values()
        if np.iscomplexobj(values) and values.imag.any():
            raise InputError(f"{self.variable.name!r} must hold real numbers")
        if not np.isfinite(values).all():
            raise InputError(f"{self.variable.name!r} has gaps or infinite values; complete it")
        return np.asarray(values.real, float)

    def hertz(self) -> Floats:
        """Return frequencies. Without a unit, only one of GHz, MHz and Hz makes them radio."""
        values = self._values()
        largest = np.abs(values).max()
        return values * _HERTZ.get(self.unit, 1e9 if largest < 100 else 1e6 if largest < 1e5 else 1)

    @property
    def is_sweep(self) -> bool:
        """Whether these can only be hertz: even steps over more than 100 MHz, below 300 GHz."""
        values = self.variable.values().astype(complex)
        if len(values) < 8 or values.imag.any() or not (np.abs(values) < 3e11).all():
            return False
        steps = np.diff(values.real)
        return bool(steps.sum() > 1e8 and np.ptp(steps) < 1e-3 * steps.mean())

    @property
    def is_delay(self) -> bool:
        """Whether these are delays within a snapshot, which people also call time."""
        if self.role != "time" or self.variable.size < 2:
            return self.role == "delay"
        return bool(0 < np.ptp(self._values()) * (self._scale(self.unit) or 1.0) < 1e-4)

    def _scale(self, unit: str) -> float | None:
        """Return the seconds in `unit` or, without one, in that of a calendar's count."""
        if unit:
            return SECONDS.get(unit)
        values = self._values()
        step = np.ptp(values) / max(len(values) - 1, 1)
        for (low, high), scale in _EPOCHS.items():
            # Nine days of uptime in seconds look like a date, but not their steps.
            if low < values[0] < high and (scale < 1 or step < 1e-3):
                return scale
        return None

    def delays(self) -> Floats | None:
        """Return delays in seconds, unless their unit is unknown."""
        values = self._values() * SECONDS.get(self.unit, 1.0)
        return values if np.ptp(values) < 1e-4 else None

    def seconds(self, unit: str | None) -> Floats:
        """Return snapshot times, in `unit` if that is given."""
        values, unit = self._values(), unit or self.unit
        scale = self._scale(unit)
        step = np.median(np.diff(values)) if len(values) > 1 else 0.0
        if scale is None and (unit or step >= 5):
            raise UnknownTimeUnitError(
                f"the times in {self.variable.name!r} are {step:g} apart in an unknown unit; "
                'set `time_unit` to "s", "ms", "us" or "ns", or give `interval`'
            )
        return values * (scale or 1.0)

    def rate(self) -> float | None:
        """Return the sample rate that a step stands for, if it is short enough to be a radio's."""
        if self.role != "step" or self.variable.size > 1:
            return None
        step = self._values()[0] * SECONDS.get(self.unit, 1.0)
        return float(1 / step) if 0 < step < 1e-7 else None


def parse_name(name: str) -> tuple[str, str]:
    """Return the role and the unit in a name such as "freq_GHz"; each is "" if it has none."""
    letters = re.sub(r"[\W_]", "", name.lower())
    for unit in ("", *SECONDS, *_HERTZ):
        for role, pattern in _NAMES.items():
            if letters.endswith(unit) and re.fullmatch(pattern, letters.removesuffix(unit)):
                return role, unit
    return "index" if re.fullmatch(_INDEX, letters) else "", ""
