"""From the files of a measurement campaign to signals, detections and truth."""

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
