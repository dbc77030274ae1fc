"""Two people on real echoes: the Delft walk, added to itself at another time.

The sum has no mutual shadows, so it is only semi-real. Each person's reference is the smoothed
track of the walk alone, made without its profile.

python -m benchmarks.delft_mixes FOLDER
"""

import argparse
from dataclasses import replace

import numpy as np

import radiopipe as rp
from radiopipe.metrics import score_people
from tests.nominal_path import CAMPAIGN

WALKING, ROLL, THINNING = slice(70, 770), 330, 15  # steps; the last leaves two scans a second
WARM_UP = 2.0  # s


def without_profile(recording):
    """Return the recording as if its detections had come from a table."""
    return replace(recording, detections=replace(recording.detections, profile=None))


def mixes(folder):
    """Yield each case's name, its detected recording, and the people's references (T, P, 2)."""
    walk = rp.import_campaign(CAMPAIGN, data=folder)
    center = rp.track(without_profile(rp.detect(walk, jobs=1)), smooth=True).track.smoothed_center
    steps = np.arange(len(walk.time))
    first = steps[WALKING]
    cases = {"alone": [steps], "rolled": [first, np.roll(first, ROLL)]}
    cases["reversed"] = [first, first[::-1]]
    for every, rate in (1, "30"), (THINNING, "2"):
        for name, people in cases.items():
            kept = np.array(people)[:, ::every]
            signals = replace(walk.signals, spectrum=walk.signals.spectrum[kept].sum(axis=0))
            mix = rp.Recording(walk.time[kept[0]], walk.scene, walk.available[kept].all(0), signals)
            yield f"{name}, {rate} scans a second", rp.detect(mix, jobs=1), center[kept.T]


def scores(recording, reference, seed):
    """Return the shares missed and false, and that of the steps with company."""
    judged = recording.time > recording.time[0] + WARM_UP
    everyone = rp.track(recording, people="auto", seed=seed).track.people.center
    score = score_people(everyone[judged], reference[judged])
    return score.missed, score.false, np.mean(np.isfinite(everyone[judged, :, 0]).sum(axis=1) > 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder with 101_P1.mat and the others")
    parser.add_argument("--seeds", type=int, default=5, help="of the tracker")
    options = parser.parse_args()
    print("| Case | Missed + false | Without the profile | Steps with company |\n|---|---|---|---|")
    for name, recording, reference in mixes(options.data):
        new, old = (
            100 * np.mean([scores(each, reference, seed) for seed in range(options.seeds)], axis=0)
            for each in (recording, without_profile(recording))
        )
        shares = (f"{missed:.1f} + {false:.1f} %" for missed, false, _ in (new, old))
        print(f"| {name} | {' | '.join(shares)} | {new[2]:.1f} % |", flush=True)
