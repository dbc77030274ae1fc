"""`robust` with a free clock, and in a room that its person has left.

python -m benchmarks.special_rooms [FOLDER] [--runs 10]

The rooms are simulated. FOLDER holds the real log `lias`, to which a simulated delay is added.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import radiopipe as rp
from tests.range_logs import load_log, rmse

FREE = {"device_clock": "free"}


def tracked(scenario, seed, **options):
    recording = rp.detect(rp.simulate(scenario, seed=seed, **options), jobs=1)
    return recording, rp.track(replace(recording, truth=None)).track


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", nargs="?", type=Path)
parser.add_argument("--runs", type=int, default=10)
options = parser.parse_args()

office = rp.load_scenario("office", scene=FREE)
runs = (tracked(office, seed) for seed in range(options.runs))
errors = [rmse(recording, track.device) for recording, track in runs]
print(f"office, up to 2 m: {np.mean(errors):.3f} m, at most {max(errors):.3f}", flush=True)

if options.data:
    log = load_log(options.data, "lias", short=True)
    delay = np.random.default_rng(0).uniform(0, 20, len(log.time))[log.detections.indices[0]]
    late = replace(log.detections, distance=log.detections.distance + delay, max_distance=50.0)
    track = rp.track(replace(log, scene=replace(log.scene, **FREE), detections=late)).track
    print(f"lias, up to 20 m: {rmse(log, track.device):.3f} m", flush=True)

for band in "3 GHz", "500 MHz":
    rooms = (rp.random_room(seed, "ceiling", event="leave") for seed in range(options.runs))
    runs = (tracked(room, seed, bandwidth=band) for seed, room in enumerate(rooms))
    flagged = [track.lost[~recording.truth.present].mean() for recording, track in runs]
    print(f"left, {band}: {np.mean(flagged):.1%} of empty steps lost, at least {min(flagged):.1%}")
