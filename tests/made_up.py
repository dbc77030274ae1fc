"""Recordings for the plots and the report, whose tracks are the truth plus a known error."""

from dataclasses import replace

import numpy as np

import radiopipe as rp
from scenarios import scenario

ERROR = np.array([0.03, 0.04])


def made_up(steps=40, **tables):
    """Signals at 500 MHz, directly drawn detections, and a track that is 5 cm off."""
    setting = scenario(walk={"steps": steps}, radio={"bandwidth": 5e8}, **tables)
    recording = rp.simulate(setting, level="detections")
    truth, detections = recording.truth, recording.detections
    covariance = np.tile(np.diag([0.04, 0.01]), (steps, 1, 1))
    track = rp.Track(
        center=truth.center + ERROR,
        velocity=truth.velocity,
        device=truth.device + ERROR,
        device_covariance=covariance,
        center_covariance=covariance,
        smoothed_center=truth.center + ERROR / 5,
        smoothed_device=truth.device + ERROR / 5,
        lost=np.zeros(steps, bool),
        blockage=truth.blocked * 1.0,
        association=(detections.amplitude > 3) * 1.0,
        parameters=truth.parameters,
    )
    provenance = {**recording.provenance, "track": {"method": "robust", "seed": 7}}
    return replace(
        recording, signals=rp.simulate(setting).signals, track=track, provenance=provenance
    )
