"""How well `robust` follows a figure under four ceiling anchors. All rooms are simulated.

python -m benchmarks.figure_rooms [--runs 20] [--cache FOLDER] [--cases ...]

Each room is detected once, and tracked with its heights as a user would tape them and without.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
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


def cells(*both):
    """Return a band's columns, from the runs with the heights stated and those without."""
    errors, insides, *_ = np.transpose([np.mean(runs, axis=0) for runs in both])
    return "{:.3f} / {:.3f} | {:.0%} / {:.0%}".format(*errors, *insides)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the detections")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    options = parser.parse_args()

    print("| Case |", *(f"RMSE at {band} (m) | In the ellipse |" for band in BANDS))
    print("|---" * (1 + 2 * len(BANDS)) + "|")
    worst = np.zeros(4)
    for case in options.cases:
        rows = defaultdict(list)
        for band in BANDS:
            seeds = range(FIRST_SEED, FIRST_SEED + options.runs)
            rooms = [detected(case, band, seed, options.cache) for seed in seeds]
            both = [[scores(room, stated) for room in rooms] for stated in (True, False)]
            for point in both[0][0]:
                own = [[run[point] for run in runs] for runs in both]
                rows[point].append(cells(*own))
                worst = np.maximum(worst, np.mean(own, axis=1).max(axis=0))
        for point, columns in rows.items():
            name = case.capitalize() + f", the {point}" * (len(rows) > 1)
            print(f"| {name} | {' | '.join(columns)} |", flush=True)
    print(f"\nIn any case at most {worst[2]:.1%} of the steps are lost,", end=" ")
    print(f"and {worst[3]:.0%} of the rooms show company.")
