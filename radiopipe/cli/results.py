"""What the commands print when they are done."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from channel.settings import format_hertz
from radiopipe.calibration import calibration_lines, calibration_notes
from radiopipe.cli.console import say, warn
from radiopipe.inspection import mean_errors
from radiopipe.metrics import score_people
from radiopipe.phrases import WARNING, counted, doubts
from radiopipe.recording import Recording
from radiopipe.report.diagnostics import remarks

_HERTZ = ("bandwidth", "frequency", "frequency_range", "sample_rate", "rate")
_UNITS = {"s": ("duration", "interval", "delay"), "m": ("distance", "error", "path_range")}
_LONGEST_LIST = 24
_SAID_APART = ("campaign", "provenance", "calibration", "notes", "warnings")


def say_result(
    recording: Recording, *written: Path, notes: bool = False, calibration: bool = False
) -> None:
    """Print what the recording holds, the files that were written, and the report's findings.

    With `notes`, those of the import come first; with `calibration`, whatever that found.
    """
    of_calibration, found = calibration_notes(recording), remarks(recording)
    _say_notes([*recording.notes * notes, *of_calibration * calibration, *found])
    if calibration and (lines := calibration_lines(recording)):
        say(f"\n# Put these in place of the campaign's sections:\n{lines}")
    say(f"{_summary(recording)}.\nWrote {' and '.join(map(str, written))}")
    warn(doubts([*recording.notes, *of_calibration, *found]))


def _say_notes(notes: Iterable[str]) -> None:
    for text in notes:
        if not text.startswith(WARNING):
            say(f"Note: {text}")


def _summary(recording: Recording) -> str:
    steps, links = recording.available.shape
    kind = "simulated step" if recording.simulated else "step"
    line = f"{counted(steps, kind)} of {counted(links, 'link')}"
    if recording.detections:
        line += f", {counted(len(recording.detections.distance), 'detection')}"
    if recording.track:
        method = recording.provenance.get("track", {}).get("method")
        line += ", tracked"
        if (people := recording.track.people) is not None:
            line += " 1 person" if (count := people.center.shape[1]) == 1 else f" {count} people"
        line += f" with {method}" if method else ""
    if errors := mean_errors(recording):
        name = next(iter(errors))
        line += f": mean {name.replace('center', 'centre')} error {errors[name]:.3f} m"
        if (smoothed := errors.get(f"smoothed_{name}")) is not None:
            line += f" ({smoothed:.3f} m smoothed)"
    return line + _everyone(recording)


def _everyone(recording: Recording) -> str:
    track, truth = recording.track, recording.truth
    if not (track and track.people and truth and truth.people is not None):
        return ""
    score = score_people(track.people.center, truth.people)
    if math.isnan(score.rmse):
        return ".\nNo track matches a person"
    return (
        f".\nEveryone: RMSE {score.rmse:.3f} m where matched; {score.missed:.0%} of the "
        f"person-steps missed and {score.false:.0%} false"
    )


def say_facts(file: str, facts: Mapping[str, Any]) -> None:
    """Print the facts of `inspect` as a table, and then its campaign section."""
    rows = {
        key.replace("_", " "): _spell(key, value)
        for key, value in facts.items()
        if key not in _SAID_APART and value not in (None, "", [], {})
    }
    width = max(map(len, rows))
    say("\n".join([file, *(f"  {key:<{width}}  {text}" for key, text in rows.items())]))
    _say_notes(facts.get("notes", ()))
    if section := facts.get("campaign"):
        say(f"\n# For the campaign file:\n{str(section).rstrip()}")


def _spell(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        value = [f"{name}: {_spell(str(name), entry)}" for name, entry in value.items()]
    if isinstance(value, list | tuple):
        entries = [_spell(key, entry) for entry in value[:_LONGEST_LIST]]
        if len(value) > _LONGEST_LIST:
            entries.append(f"... ({len(value)} in all)")
        return (" to " if key.endswith("_range") else ", ").join(entries)
    if not isinstance(value, float):
        return str(value)
    if key.endswith(_HERTZ):
        return format_hertz(value)
    unit = next((f" {unit}" for unit, keys in _UNITS.items() if key.endswith(keys)), "")
    return f"{value:.4g}{unit}"
