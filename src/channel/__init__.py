"""The vocabulary and the physics of radiopipe, and the synthesis of signals and detections."""

from channel.detections import Detections
from channel.errors import InputError
from channel.pulse import Pulse, expected_false_alarms, range_deviation, rms_bandwidth
from channel.scene import DEVICE, SPEED_OF_LIGHT, Scene
from channel.signals import Signals
from channel.truth import Truth

__all__ = [
    "DEVICE",
    "SPEED_OF_LIGHT",
    "Detections",
    "InputError",
    "Pulse",
    "Scene",
    "Signals",
    "Truth",
    "expected_false_alarms",
    "range_deviation",
    "rms_bandwidth",
]
