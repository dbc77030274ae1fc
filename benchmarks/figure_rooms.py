"""How well `robust` follows a figure under four ceiling anchors. All rooms are simulated.

python -m benchmarks.figure_rooms [--runs 20] [--cache FOLDER] [--cases ...]

Each room is detected once, and tracked with its heights as a user would tape them and without.
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import radiopipe as rp
from radiopipe.metrics import coverage, position_error, rmse

FIRST_SEED = 200  # the tracker's constants were chosen on rooms before it
WARM_UP = 2.0  # s
VISIT = 2.0  # s of company in all, which is the least that a warning takes
BANDS = ("3 GHz", "500 MHz")
CASES = {  # The seeds take turns where a case has several variants.
    "walking": [{}],
    "standing": [{"event": "stand"}],
    "sitting": [{"event": "sit"}],
    "door or chair": [{"event": "door"}, {"event": "chair"}],
    "pocket": [{"device": "pocket"}],
}


def detected(case, band, seed, cache):
    path = cache and cache / f"{case}-{band}-{seed}.h5"
    if path and path.exists():
        return rp.load(path)
    room = rp.random_room(seed, "ceiling", **CASES[case][seed % len(CASES[case])])
    recording = rp.detect(rp.simulate(room, seed=seed, bandwidth=band), jobs=1)
    recording = replace(recording, signals=None)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        rp.save(recording, path)
    return recording


def scores(recording, stated):
    """Return RMSE, coverage, share lost and whether it saw company, for the centre and a device."""
    unknown = {} if stated else {"device_height": None, "body_height": None}
    tracked = rp.track(replace(recording, scene=replace(recording.scene, **unknown), truth=None))
    track, late = tracked.track, recording.time >= WARM_UP
    company = np.mean(track.company > 0.5) * np.ptp(recording.time) > VISIT
    found = {}
    for point in ("center", "device")[: 1 + recording.scene.active.any()]:
        estimate, true = getattr(track, point)[late], getattr(recording.truth, point)[late]
        inside = coverage(estimate, getattr(track, f"{point}_covariance")[late], true)
        error = rmse(position_error(estimate, true))
        found[point] = error, inside, track.lost[late].mean(), company
    return found


def cells(runs):
    error, inside, lost, company = np.mean(runs, axis=0)
    return f"{error:.3f} | {inside:.0%} | {lost:.1%} | {company:.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the detections")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    options = parser.parse_args()

    print("| Case | Band | Heights | RMSE (m) | In the ellipse | Lost | Runs with company |")
    print("|---" * 7 + "|")
    for case, band in product(options.cases, BANDS):
        seeds = range(FIRST_SEED, FIRST_SEED + options.runs)
        rooms = [detected(case, band, seed, options.cache) for seed in seeds]
        for heights in "stated", "not stated":
            runs = [scores(room, heights == "stated") for room in rooms]
            for point in runs[0]:
                name = f"{case}, {point}" if len(runs[0]) > 1 else case
                row = cells([run[point] for run in runs])
                print(f"| {name} | {band} | {heights} | {row} |", flush=True)
