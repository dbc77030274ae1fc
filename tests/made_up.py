"""Recordings for the plots and the report, whose tracks are the truth plus a known error."""

from dataclasses import replace

import numpy as np

import radiopipe as rp
from channel import simulate
from scenarios import scenario
from tracker.results import People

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


def with_company(steps=120):
    """Two people in a room, both tracked 5 cm off, and nobody at all in the last quarter."""
    end = steps / 10
    guest = {"waypoints": [(5, 4.5), (3, 4), (2, 5)], "enters": end / 4, "leaves": end * 0.6}
    walk = {"steps": steps, "waypoints": [(1.5, 1.5), (4, 1.8), (5, 3)], "leaves": end * 0.75}
    table = scenario("people", walk=walk | {"pauses": []}).model_dump()
    simulation = simulate(rp.Scenario(**table | {"people": [{"walk": guest}]}))
    truth, covariance = simulation.truth, np.tile(np.diag([0.04, 0.01]), (steps, 1, 1))
    there = np.isfinite(truth.people[..., 0])
    track = rp.Track(
        center=np.nan_to_num(truth.center + ERROR, nan=3),
        velocity=np.nan_to_num(truth.velocity),
        device=truth.device,
        device_covariance=covariance * np.nan,
        center_covariance=covariance,
        smoothed_center=truth.center + ERROR / 5,
        smoothed_center_covariance=covariance / 4,
        lost=~truth.present,
        present=truth.present * 1.0,
        people=People(truth.people + ERROR, existence=there * 1.0),
    )
    provenance = {"simulate": {"scenario": simulation.scenario.model_dump(mode="json")}}
    return rp.Recording(
        simulation.time, simulation.scene, track=track, truth=truth, provenance=provenance
    )
