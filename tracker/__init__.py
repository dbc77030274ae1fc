"""From detections to a track: one particle filter, and the models that plug into it."""

from tracker.batch import track
from tracker.bounds import Bounds, position_bounds
from tracker.filter import Tracker
from tracker.initiation import Start
from tracker.methods import DEFAULT_METHOD, METHODS
from tracker.results import Calibration, Estimate, People, Track
from tracker.settings import Settings

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "Bounds",
    "Calibration",
    "Estimate",
    "People",
    "Settings",
    "Start",
    "Track",
    "Tracker",
    "position_bounds",
    "track",
]
