"""Qualisys motion captures, and the truth that they give on the radio's clock."""

from measurements.mocap.capture import Capture, Event, RigidBody
from measurements.mocap.clock import TimeOffset, estimate_time_offset
from measurements.mocap.qualisys import describe_capture, is_qualisys, read_qualisys
from measurements.mocap.truth import TruthSettings, anchor_position, load_capture, resample_truth

__all__ = [
    "Capture",
    "Event",
    "RigidBody",
    "TimeOffset",
    "TruthSettings",
    "anchor_position",
    "describe_capture",
    "estimate_time_offset",
    "is_qualisys",
    "load_capture",
    "read_qualisys",
    "resample_truth",
]
