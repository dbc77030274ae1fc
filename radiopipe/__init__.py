"""From ultra-wideband impulse responses to the track of a person who carries a radio device.

Each name is imported when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from radiopipe.name_clashes import check_not_hidden

__version__ = "0.1.0"

check_not_hidden()

if TYPE_CHECKING:
    from channel import (
        Detections,
        InputError,
        Scenario,
        Scene,
        Signals,
        Truth,
        random_room,
        random_scenario,
    )
    from measurements import read_qualisys
    from radiopipe.exports import export
    from radiopipe.file import load, save, signal_blocks
    from radiopipe.inputs import load_scenario
    from radiopipe.inspection import inspect
    from radiopipe.live import Live
    from radiopipe.pipeline import run
    from radiopipe.planning import Coverage, coverage, place_anchors
    from radiopipe.recording import Recording
    from radiopipe.report import write_report
    from radiopipe.stages import detect, from_arrays, import_campaign, simulate, track
    from radiopipe.study import run_study
    from tracker import DEFAULT_METHOD, METHODS, Estimate, Method, Start, Track, Tracker

__all__ = [
    "DEFAULT_METHOD", "METHODS", "Coverage", "Detections", "Estimate", "InputError", "Live",
    "Method", "Recording", "Scenario", "Scene", "Signals", "Start", "Track", "Tracker", "Truth",
    "__version__", "coverage", "detect", "export", "from_arrays", "import_campaign", "inspect",
    "load", "load_scenario", "place_anchors", "random_room", "random_scenario", "read_qualisys",
    "run", "run_study", "save", "signal_blocks", "simulate", "track", "write_report",
]  # fmt: skip

_HOMES = {
    "channel": "Detections InputError Scenario Scene Signals Truth random_room random_scenario",
    "measurements": "read_qualisys",
    "radiopipe.exports": "export",
    "radiopipe.file": "load save signal_blocks",
    "radiopipe.inputs": "load_scenario",
    "radiopipe.inspection": "inspect",
    "radiopipe.live": "Live",
    "radiopipe.pipeline": "run",
    "radiopipe.planning": "Coverage coverage place_anchors",
    "radiopipe.recording": "Recording",
    "radiopipe.report": "write_report",
    "radiopipe.stages": "detect from_arrays import_campaign simulate track",
    "radiopipe.study": "run_study",
    "tracker": "DEFAULT_METHOD METHODS Estimate Method Start Track Tracker",
}
_SUBMODULES = ("metrics", "plots", "report", "study")

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *_SUBMODULES]
