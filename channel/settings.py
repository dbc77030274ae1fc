"""The base of all settings that users write, and quantities with units."""

import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from channel.errors import InputError

_HERTZ_PER_UNIT = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_QUANTITY = re.compile(r"\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([kmg]?hz)?\s*", re.IGNORECASE)


class SettingsError(ValidationError, InputError):
    """What the constructor of settings raises: pydantic's error, and bad input like any other."""


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    if not TYPE_CHECKING:  # A type checker is to see each field as an argument.

        def __init__(self, /, **values):
            try:
                super().__init__(**values)
            except ValidationError as failure:
                raise SettingsError.from_exception_data(failure.title, failure.errors()) from None

        # pydantic then bypasses it when it validates a table.
        __init__.__pydantic_base_init__ = True

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Show only what differs from the defaults."""
        for name, field in type(self).model_fields.items():
            default = field.get_default(call_default_factory=True, validated_data=vars(self))
            if (value := getattr(self, name)) != default:
                yield name, value


def parse_hertz(value: object) -> float:
    """Return a frequency in Hz from a number or from text such as "500 MHz" or "6,95GHz"."""
    match = _QUANTITY.fullmatch(str(value))
    if match and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"the comma in {value!r} is ambiguous: write a decimal point or no comma")
    try:
        number = float(match[1].replace(",", ".")) if match else math.nan
    except ValueError:
        number = math.nan
    if not match or not math.isfinite(number):
        raise InputError(f"{value!r} is not a frequency: write it like '500 MHz' or '3 GHz'")
    return number * _HERTZ_PER_UNIT[(match[2] or "").lower()]


def format_hertz(hertz: float) -> str:
    """Return a frequency as text in the largest unit that keeps it at 1 or more."""
    for unit in ("GHz", "MHz", "kHz"):
        if abs(hertz) >= (scale := _HERTZ_PER_UNIT[unit.lower()]):
            return f"{hertz / scale:.5g} {unit}"
    return f"{hertz:.5g} Hz"


Hertz = Annotated[float, BeforeValidator(parse_hertz), Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Rate = Annotated[float, Field(ge=0, le=1000)]
Point = tuple[float, float]
