"""The rates, times and frequencies that a file keeps beside its samples, under customary names."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel.arrays import Floats
from channel.errors import InputError
from measurements.formats.cells import HERTZ, SECONDS
from measurements.formats.clocks import in_seconds
from measurements.formats.notes import note
from measurements.sounders.variables import Variable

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

    def hertz(self, path: Path) -> Floats:
        """Return frequencies. Without a unit, only one of GHz, MHz and Hz makes them radio."""
        values = self._values()
        largest = np.abs(values).max()
        if self.unit in HERTZ or not 0 < largest < 1e5:
            return values * HERTZ.get(self.unit, 1.0)
        unit = "GHz" if largest < 100 else "MHz"
        note(path, f"{self.variable.name!r} states no unit of frequency, and was taken as {unit}.")
        return values * HERTZ[unit.lower()]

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
        known = self.unit if self.unit in SECONDS else None
        return bool(
            0 < np.ptp(in_seconds(self.variable.name, self._values(), known)[0]) < _MAX_WINDOW
        )

    def delays(self) -> Floats | None:
        """Return delays in seconds, unless their unit is unknown."""
        values = self._values() * SECONDS.get(self.unit, 1.0)
        return values if np.ptp(values) < _MAX_WINDOW else None

    def seconds(self, unit: str | None) -> tuple[Floats, bool]:
        """Return snapshot times, in `unit` if that is given, and whether their unit is known."""
        return in_seconds(self.variable.name, self._values(), unit or self.unit)

    def _constant_seconds(self) -> float | None:
        values = self._values() * SECONDS.get(self.unit, 1.0)
        return float(values[0]) if np.ptp(values) == 0 else None

    def rate(self) -> float | None:
        """Return the sample rate that a step stands for, if it is short enough to be a radio's."""
        step = self._constant_seconds() if self.role == "step" else None
        return 1 / step if step and 0 < step < 1e-7 else None

    def origin(self) -> float | None:
        """Return the time of an oscilloscope's first sample after its trigger, in seconds."""
        origin = self._constant_seconds() if self.role == "origin" else None
        return origin if origin and abs(origin) < _MAX_WINDOW else None


def parse_name(name: str) -> tuple[str, str]:
    """Return the role and the unit in a name such as "freq_GHz"; each is "" if it has none."""
    letters = re.sub(r"[\W_]", "", name.lower())
    for unit in ("", *SECONDS, *HERTZ):
        for role, pattern in _NAMES.items():
            if letters.endswith(unit) and re.fullmatch(pattern, letters.removesuffix(unit)):
                return role, unit
    return "index" if re.fullmatch(_INDEX, letters) else "", ""
