"""The arrays of a file: finding one by name, and joining those that belong together."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from channel.errors import InputError, suggest
from measurements.formats.files import check_size
from measurements.sounders.order import in_order
from measurements.sounders.sounding import Samples

Index = tuple[slice, ...]
_PARTS = (("re|real", "im|imag|imaginary"), ("i", "q"))


@dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file, which is read only when asked for.

    Attributes:
        name: with dots or slashes where it is nested.
        read: returns a part, given a slice for each axis.
        unit: as the file states it, in lower case.
        listed: whether the first axis counts the elements of a struct array or cell array.
        titles: of the entries along the last axis, where these are a table's columns.
        reversed_on_disk: whether the last axis, and not the first, is the cheap one to slice.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], Samples]
    unit: str = ""
    listed: bool = False
    titles: tuple[str, ...] = ()
    reversed_on_disk: bool = False

    @staticmethod
    def of(name: str, array: Samples, unit: str = "") -> "Variable":
        """Wrap an array that is already in memory."""
        return Variable(name, array.shape, np.iscomplexobj(array), array.__getitem__, unit)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=1)

    def values(self) -> Samples:
        """Return all of the array, flat."""
        check_size(f"the variable {self.name!r}", self.shape, 16)
        return np.ravel(self.read((slice(None),) * len(self.shape)))


def find_variable(variables: list[Variable], name: str) -> Variable:
    """Return the variable with this name, or the only one whose name ends with it.

    A name with `*` stacks its matches, in the order of their numbers, as snapshots.
    """
    for spell in (str, str.casefold):
        wanted = spell(name.replace("/", ".").strip("."))
        paths = {variable: spell(variable.name.replace("/", ".")) for variable in variables}
        found = [one for one in variables if paths[one] == wanted]
        matches = [one for one in variables if "*" in wanted and fnmatchcase(paths[one], wanted)]
        if matches and not found:
            return _stacked(name, matches)
        found = found or [one for one in variables if paths[one].endswith(f".{wanted}")]
        # The name of a struct or group stands for the one matrix in it.
        inside = [one for one in variables if paths[one].startswith(f"{wanted}.")]
        found = found or [one for one in inside if not one.is_vector] or inside
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(repr(variable.name) for variable in found[:15])
            raise InputError(f"{name!r} is ambiguous; choose from {choices}")
    known = [variable.name for variable in variables]
    raise InputError(f"there is no numeric variable {name!r}; {suggest(name, known)}")


def _stacked(name: str, variables: list[Variable]) -> Variable:
    by_name = {variable.name: variable for variable in variables}
    parts = [by_name[one] for one in in_order(by_name)]
    if odd := next((part for part in parts if part.shape != parts[0].shape), None):
        raise InputError(
            f"{name!r} matches {parts[0].name!r} {parts[0].shape} and {odd.name!r} {odd.shape}, "
            "which differ in shape; narrow the pattern"
        )

    def read(index: Index) -> Samples:
        return np.stack([part.read(index[1:]) for part in parts[index[0]]])

    is_complex = any(part.is_complex for part in parts)
    return Variable(name, (len(parts), *parts[0].shape), is_complex, read, listed=True)


def any_word(words: str) -> re.Pattern[str]:
    """Return a pattern for `words` such as "re|real", in any case, but not within longer ones."""
    return re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE)


def complex_pairs(names: Sequence[str]) -> list[tuple[str, int, int]]:
    """Return the joint name and both places of each pair such as "h_re" and "h_im"."""

    def places(word: re.Pattern[str]) -> dict[str, int]:
        return {word.sub("", n).strip(" _:./"): k for k, n in enumerate(names) if word.search(n)}

    pairs = []
    for words in _PARTS:
        real, imaginary = map(places, map(any_word, words))
        pairs += [(name, real[name], imaginary[name]) for name in real if name in imaginary]
    return pairs


def with_parts_joined(variables: list[Variable]) -> list[Variable]:
    """Return `variables` with real and imaginary parts of one shape as one variable."""
    joined, used = [], set()
    for name, first, second in complex_pairs([variable.name for variable in variables]):
        real, imaginary = variables[first], variables[second]
        if real.shape == imaginary.shape and not (real.is_complex or imaginary.is_complex):
            joined.append(_complex(name or "iq", real, imaginary))
            used |= {real, imaginary}
    return joined + [variable for variable in variables if variable not in used]


def _complex(name: str, real: Variable, imaginary: Variable) -> Variable:
    return replace(
        real, name=name, is_complex=True, read=lambda at: real.read(at) + 1j * imaginary.read(at)
    )
