"""From the files of a measurement campaign to signals, detections and truth."""

import sys
from importlib import import_module

from measurements.campaign import Imported, import_campaign
from measurements.description import describe
from measurements.formats.toml import read_toml, validate
from measurements.mocap import Capture, read_qualisys
from measurements.sounders import m_sequence

__all__ = [
    "Capture",
    "Imported",
    "describe",
    "import_campaign",
    "m_sequence",
    "read_qualisys",
    "read_toml",
    "validate",
]

# These modules were released at the package's top, and stay importable there.
for _name in ("files", "matlab", "table", "table_layout", "text", "toml"):
    globals()[_name] = import_module(f"{__name__}.formats.{_name}")
    sys.modules[f"{__name__}.{_name}"] = globals()[_name]
