"""Plain tables with a row per moment: logs of ranging radios, and logs of true positions."""

from measurements.logs.positions import PositionLog, PositionSettings, read_positions
from measurements.logs.proposals import describe_log
from measurements.logs.ranges import RangeSettings, Selection, read_ranges

__all__ = [
    "PositionLog",
    "PositionSettings",
    "RangeSettings",
    "Selection",
    "describe_log",
    "read_positions",
    "read_ranges",
]
