"""Plain tables with a row per moment: logs of ranging radios, and logs of true positions."""

from measurements.logs.positions import PositionLog, PositionSettings, read_positions
from measurements.logs.proposals import describe_log
from measurements.logs.reader import RangeSettings, Selection, read_log, read_ranges
from measurements.logs.steps import RangeSteps

__all__ = [
    "PositionLog",
    "PositionSettings",
    "RangeSettings",
    "RangeSteps",
    "Selection",
    "describe_log",
    "read_log",
    "read_positions",
    "read_ranges",
]
