"""From detections to a track: the methods, and what runs any of them."""

from tracker.batch import track
from tracker.bounds import Bounds, position_bounds
from tracker.filter import Tracker
from tracker.initiation import Start
from tracker.method import Follower, Method
from tracker.methods import DEFAULT_METHOD, METHODS, find_method
from tracker.results import Calibration, Estimate, People, Track
from tracker.settings import Settings

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "Bounds",
    "Calibration",
    "Estimate",
    "Follower",
    "Method",
    "People",
    "Settings",
    "Start",
    "Track",
    "Tracker",
    "find_method",
    "position_bounds",
    "track",
]
