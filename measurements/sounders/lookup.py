"""Finding a variable by name, and joining those whose names say that they belong together."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from channel.errors import InputError, suggest
from measurements.sounders.order import in_order
from measurements.sounders.sounding import Samples
from measurements.sounders.variables import Index, Variable

_WORD = r"(?<![a-z])(?:{})(?![a-z])"
_PARTS = (("re|real", "im|imag|imaginary"), ("i", "q"))


def find_variable(variables: list[Variable], name: str) -> Variable:
    """Return the variable with this name, or the only one whose name ends with it.

    A name with `*` stacks its matches, in the order of their numbers, as snapshots.
    """
    wanted = name.replace("/", ".").strip(".")
    for spell in (str, str.casefold):
        paths = [(spell(variable.name.replace("/", ".")), variable) for variable in variables]
        found = [variable for path, variable in paths if path == spell(wanted)]
        if not found and "*" in wanted:
            matches = [variable for path, variable in paths if fnmatchcase(path, spell(wanted))]
            found = [_stacked(name, matches)] if matches else []
        found = found or [v for path, v in paths if path.endswith("." + spell(wanted))]
        # The name of a struct or group stands for the one matrix in it.
        inside = [v for path, v in paths if path.startswith(spell(wanted) + ".")]
        found = found or [variable for variable in inside if not variable.is_vector] or inside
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


def complex_pairs(names: Sequence[str]) -> list[tuple[str, int, int]]:
    """Return the joint name and both places of each pair such as "h_re" and "h_im"."""
    pairs = []
    for patterns in _PARTS:
        real, imaginary = (
            {
                word.sub("", name).strip(" _:./"): place
                for place, name in enumerate(names)
                if word.search(name)
            }
            for word in (re.compile(_WORD.format(pattern), re.IGNORECASE) for pattern in patterns)
        )
        pairs += [(name, real[name], imaginary[name]) for name in real if name in imaginary]
    return pairs


def with_parts_joined(variables: list[Variable]) -> list[Variable]:
    """Return `variables` with real and imaginary parts of one shape as one variable."""
    joined, used = [], set()
    for name, first, second in complex_pairs([variable.name for variable in variables]):
        real, imaginary = variables[first], variables[second]
        if real.shape == imaginary.shape and not (real.is_complex or imaginary.is_complex):
            joined.append(_complex(name or "iq", real, imaginary))
            used |= {first, second}
    return joined + [variable for place, variable in enumerate(variables) if place not in used]


def _complex(name: str, real: Variable, imaginary: Variable) -> Variable:
    return replace(
        real, name=name, is_complex=True, read=lambda at: real.read(at) + 1j * imaginary.read(at)
    )
