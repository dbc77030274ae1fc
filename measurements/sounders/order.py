"""The order in which files, or variables, with numbers in their names were recorded."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from channel.errors import InputError
from measurements.formats.notes import note

Name = TypeVar("Name", str, Path)

_WHOLE = re.compile(r"(\d+)")
_DOTTED = re.compile(r"(?<![\d.,])(\d+)[.,p](\d+)(?![.,]?\d)")
# A dash is a sign only where no word or number ends at it.
_DECIMAL = re.compile(r"((?:(?<![^\W_])-)?(?:(?<![\d.,])\d+[.,p]\d+(?![.,]?\d)|\d+))")


def natural_order(name: Path | str) -> tuple[list[int | str], str]:
    """Return a sorting key by which 2 comes before 10."""
    parts = _WHOLE.split(str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)


def _decimal_order(name: Path | str) -> list[float | str]:
    """Return a sorting key by which -1 comes before 0.25, and that before 0.5."""
    parts = _DECIMAL.split(str(name).casefold())
    return [
        float(re.sub("[,p]", ".", part)) if index % 2 else part for index, part in enumerate(parts)
    ]


def in_order(names: Iterable[Name]) -> list[Name]:
    """Sort by the numbers in the names. Ask where 1.10 may come before or after 1.9."""
    counted = sorted(names, key=natural_order)
    by_value = sorted(counted, key=_decimal_order)
    if counted == by_value:
        return counted
    one, other = next(pair for pair in zip(counted, by_value, strict=True) if pair[0] != pair[1])
    before, after = Path(other).name, Path(one).name
    dotted = [_DOTTED.findall(Path(name).name) for name in counted]
    # Decimals of varying length have no zero at their end.
    if any(re.fullmatch(r"\d+0", part) for found in dotted for _, part in found):
        note(one, f"the numbers in the names were taken as counters: it comes before {before}.")
        return counted
    if _counts_on(dotted) or all(_is_negative(name) for name in counted):
        raise InputError(
            f"{after} may come before or after {before}; list the names in their order, or "
            "rename them with numbers of one length"
        )
    note(other, f"the numbers in the names were taken as decimals: it comes before {after}.")
    return by_value


def _counts_on(dotted: list[list[tuple[str, str]]]) -> bool:
    """Tell whether the parts after the point mostly go up by one, as a counter's do."""
    steps = [
        int(later[1]) - int(earlier[1])
        for one, other in pairwise(dotted)
        for earlier, later in zip(one, other, strict=False)
        if earlier[0] == later[0] and earlier != later
    ]
    padded = any(re.fullmatch(r"0\d+", part) for found in dotted for _, part in found)
    return not padded and 2 * steps.count(1) > len(steps)


def _is_negative(name: Path | str) -> bool:
    return any(number.startswith("-") for number in _DECIMAL.findall(Path(name).name))


def stem(name: Path | str) -> str:
    """Return what the names of one series have in common."""
    return _DECIMAL.sub("*", str(name).casefold())


def note_irregular_names(paths: Sequence[Path]) -> None:
    """Say so if files without times are not simply numbered one after the other."""
    if len(set(map(stem, paths))) > 1:
        listing = ", ".join(path.name for path in paths[:3]) + ", ..." * (len(paths) > 3)
        note(
            paths[0],
            f"the names differ in more than a number, and were joined in the order {listing}; "
            "if that is wrong, list them in `path`.",
        )
        return
    numbers = zip(*(_decimal_order(path)[1::2] for path in paths), strict=True)
    varying = [column for column in numbers if len(set(column)) > 1]
    if len(varying) > 1:
        note(
            paths[0],
            "the names differ in several numbers, and were sorted by them from left to right, "
            f"up to {paths[-1].name}; if that is wrong, list them in `path`.",
        )
    elif varying:
        steps = [float(later) - float(earlier) for earlier, later in pairwise(varying[0])]
        usual = sorted(steps)[(len(steps) - 1) // 2]
        if gaps := [index for index, step in enumerate(steps) if step > 1.5 * usual]:
            note(
                paths[gaps[0]],
                f"the numbers skip from here to {paths[gaps[0] + 1].name}, but the snapshots were "
                "taken as evenly spaced; put an empty file in the place of a lost one.",
            )
