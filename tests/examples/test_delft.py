"""A real person, tracked from the raw files of four radars with no start given."""

from pathlib import Path

import numpy as np
import pytest

import radiopipe as rp
from radiopipe.cli import main

CAMPAIGN = Path(__file__).parents[2] / "examples" / "delft.toml"
CORNERS = np.array([(1, -1), (1, 1), (-1, 1), (1, -1)], float)


def distance_from_path(positions):
    start, leg = CORNERS[:-1], np.diff(CORNERS, axis=0)
    offset = positions[:, None] - start
    share = np.clip(np.sum(offset * leg, axis=-1) / np.sum(leg**2, axis=-1), 0, 1)
    return np.linalg.norm(offset - share[..., None] * leg, axis=-1).min(axis=1)


@pytest.fixture(scope="module")
def walk(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("delft") / "out"
    with pytest.raises(SystemExit) as stop:
        main(["run", str(CAMPAIGN), "--data", str(real_data / "delft"), "-o", str(out)])
    assert not stop.value.code
    return rp.load(out / "recording.h5")


def test_the_track_follows_the_nominal_path(walk):
    positions = walk.track.center[(walk.time >= 2.5) & (walk.time <= 24.5)]
    distance = distance_from_path(positions)
    assert np.median(distance) <= 0.045
    assert np.quantile(distance, 0.9) <= 0.11

    to_corners = np.linalg.norm(positions[:, None] - CORNERS[1:3], axis=-1)
    assert to_corners.min(axis=0).max() < 0.35
    assert to_corners[:, 0].argmin() < to_corners[:, 1].argmin()
    assert np.linalg.norm(positions[[0, -1]] - CORNERS[0], axis=1).max() < 0.6


def test_the_track_rests_while_the_person_stands(walk):
    standing = walk.track.center[walk.time >= 25]
    assert np.linalg.norm(standing - standing[0], axis=1).max() < 0.3
