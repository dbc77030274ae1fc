"""How far the track of the Delft walk is from its nominal path, over ten seeds of the tracker.

python -m benchmarks.real_walk FOLDER [CAMPAIGN]
"""

import argparse

import numpy as np

import radiopipe as rp
from tests.nominal_path import CAMPAIGN, distances_while_walking, drift_while_standing

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", help="the folder with 101_P1.mat and the others")
parser.add_argument("campaign", nargs="?", default=CAMPAIGN)
options = parser.parse_args()

walk = rp.detect(rp.import_campaign(options.campaign, data=options.data))
figures = []
for seed in range(10):
    track = rp.track(walk, seed=seed, smooth=True).track
    figures.append(
        [
            [
                *np.quantile(distances_while_walking(walk.time, center), [0.5, 0.9]),
                drift_while_standing(walk.time, center),
            ]
            for center in (track.center, track.smoothed_center)
        ]
    )
for name, rows in zip(("filtered", "smoothed"), np.transpose(figures, (1, 2, 0)), strict=True):
    for label, values in zip(("median", "90th percentile", "drift"), rows, strict=True):
        print(f"{name}, {label}: {values.mean():.3f} m ({values.min():.3f} to {values.max():.3f})")
