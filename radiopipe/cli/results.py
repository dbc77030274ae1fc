"""What the commands print when they are done."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radiopipe.cli.console import say
from radiopipe.words import WARNING, counted

if TYPE_CHECKING:
    from radiopipe.recording import Recording

_HERTZ = ("bandwidth", "frequency", "frequency_range", "sample_rate", "rate")
_UNITS = {"s": ("duration", "interval", "delay"), "m": ("distance", "error", "path_range")}
_LONGEST_LIST = 24


def say_result(recording: "Recording", *written: Path, notes: bool = False) -> None:
    """Print a line on what the recording holds, and the files that were written."""
    from radiopipe.inspection import mean_errors

    for note in recording.notes if notes else ():
        say(note if note.startswith(WARNING) else f"Note: {note}")
    steps, links = recording.available.shape
    kind = "simulated step" if recording.simulated else "step"
    line = f"{counted(steps, kind)} of {counted(links, 'link')}"
    if recording.detections:
        line += f", {counted(len(recording.detections.distance), 'detection')}"
    if recording.track:
        method = recording.provenance.get("track", {}).get("method")
        line += f", tracked with {method}" if method else ", tracked"
    if errors := mean_errors(recording):
        name = next(iter(errors))
        line += f": mean {name.replace('center', 'centre')} error {errors[name]:.3f} m"
        if (smoothed := errors.get(f"smoothed_{name}")) is not None:
            line += f" ({smoothed:.3f} m smoothed)"
    say(f"{line}.\nWrote {' and '.join(map(str, written))}")


def say_facts(file: str, facts: Mapping[str, Any]) -> None:
    """Print the facts of `inspect` as a table, and then its campaign section."""
    rows = {
        key.replace("_", " "): _spell(key, value)
        for key, value in facts.items()
        if key not in ("campaign", "provenance") and value not in (None, "", [], {})
    }
    width = max(map(len, rows))
    say("\n".join([file, *(f"  {key:<{width}}  {text}" for key, text in rows.items())]))
    if section := facts.get("campaign"):
        say(f"\n# For the campaign file:\n{str(section).rstrip()}")


def _spell(key: str, value: Any) -> str:
    from channel.settings import format_hertz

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
