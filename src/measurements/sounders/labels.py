"""The rates, times and frequencies that a file keeps beside its samples, under customary names."""

import re
from dataclasses import dataclass

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.sounders.variables import Variable

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_SECONDS |= {"seconds": 1.0, "milliseconds": 1e-3, "nanoseconds": 1e-9, "μs": 1e-6}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NAMES = {
    "sample_rate": r"fs|fsamp(le)?|sampl(e|ing)(rate|freq(uency)?)",
    "center_frequency": r"fc|fcent(er|re)|(cent(er|re)|carrier)freq(uency)?|carrier",
    "frequency": r"(f|freqs?|frequency|frequencies)(axis|vec(tor)?)?",
    "delay": r"(tau|delays?|fasttime)(axis|vec(tor)?)?",
    "time": r"(t|times?|timestamps?|slowtime)(axis|vec(tor)?)?",
    "interval": r"interval|snapshotinterval",
}
_INDEX = (
    "",
    "index",
    "idx",
    "n",
    "no",
    "sample",
    "snapshot",
    "step",
    "scan",
    "frame",
    "bin",
    "tap",
)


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
    def is_delay(self) -> bool:
        """Whether these are delays within a snapshot, which people also call time."""
        if self.role != "time" or self.variable.size < 2:
            return self.role == "delay"
        return bool(0 < np.ptp(self._values()) * _SECONDS.get(self.unit, 1.0) < 1e-4)

    def delays(self) -> Floats | None:
        """Return delays in seconds, unless their unit is unknown."""
        values = self._values() * _SECONDS.get(self.unit, 1.0)
        return values if np.ptp(values) < 1e-4 else None

    def seconds(self, unit: str | None) -> Floats:
        """Return snapshot times, in `unit` if that is given."""
        values, unit = self._values(), unit or self.unit
        step = np.median(np.diff(values)) if len(values) > 1 else 0.0
        if unit not in _SECONDS and (unit or step >= 5):
            raise UnknownTimeUnitError(
                f"the times in {self.variable.name!r} are {step:g} apart in an unknown unit; "
                'set `time_unit` to "s", "ms", "us" or "ns", or give `interval`'
            )
        return values * _SECONDS.get(unit, 1.0)


def parse_name(name: str) -> tuple[str, str]:
    """Return the role and the unit in a name such as "freq_GHz"; each is "" if it has none."""
    letters = re.sub(r"[\W_]", "", name.lower())
    for unit in ("", *_SECONDS, *_HERTZ):
        for role, pattern in _NAMES.items():
            if letters.endswith(unit) and re.fullmatch(pattern, letters.removesuffix(unit)):
                return role, unit
    return "index" if letters in _INDEX else "", ""
