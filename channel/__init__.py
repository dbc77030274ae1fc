"""The vocabulary and the physics of radiopipe, and the synthesis of signals and detections."""

from channel.body import Body, Sector
from channel.detections import Detections
from channel.errors import InputError
from channel.pulse import Pulse, expected_false_alarms, range_deviation, rms_bandwidth
from channel.random_rooms import RANDOM_SCENARIOS, random_room, random_scenario
from channel.scenario import Scenario
from channel.scene import DEVICE, SPEED_OF_LIGHT, Scene
from channel.signals import Signals
from channel.simulation import Simulation, simulate
from channel.truth import Truth

__all__ = [
    "DEVICE",
    "RANDOM_SCENARIOS",
    "SPEED_OF_LIGHT",
    "Body",
    "Detections",
    "InputError",
    "Pulse",
    "Scenario",
    "Scene",
    "Sector",
    "Signals",
    "Simulation",
    "Truth",
    "expected_false_alarms",
    "random_room",
    "random_scenario",
    "range_deviation",
    "rms_bandwidth",
    "simulate",
]
