"""The path that the person of the Delft recording was to walk, and how a track compares."""

from pathlib import Path

import numpy as np

CAMPAIGN = Path(__file__).parents[1] / "examples" / "delft.toml"
CORNERS = np.array([(1, -1), (1, 1), (-1, 1), (1, -1)], float)


def walking(time):
    return (time >= 2.5) & (time <= 24.5)


def distances_while_walking(time, center):
    leg = np.diff(CORNERS, axis=0)
    offset = center[walking(time), None] - CORNERS[:-1]
    share = np.clip(np.sum(offset * leg, axis=-1) / np.sum(leg**2, axis=-1), 0, 1)
    return np.linalg.norm(offset - share[..., None] * leg, axis=-1).min(axis=1)


def drift_while_standing(time, center):
    standing = center[time >= 25]
    return np.linalg.norm(standing - standing[0], axis=1).max()
