"""A real person, tracked from the raw files of four radars with no start given."""

import numpy as np
import pytest

import radiopipe as rp
from nominal_path import CAMPAIGN, CORNERS, distances_while_walking, drift_while_standing, walking
from radiopipe.cli import main


@pytest.fixture(scope="module")
def walk(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("delft") / "out"
    with pytest.raises(SystemExit) as stop:
        main(["run", str(CAMPAIGN), "--data", str(real_data / "delft"), "-o", str(out)])
    assert not stop.value.code
    return rp.load(out / "recording.h5")


def test_the_track_follows_the_nominal_path(walk):
    positions = walk.track.center[walking(walk.time)]
    distance = distances_while_walking(walk.time, walk.track.center)
    assert np.median(distance) <= 0.045
    assert np.quantile(distance, 0.9) <= 0.11

    to_corners = np.linalg.norm(positions[:, None] - CORNERS[1:3], axis=-1)
    assert to_corners.min(axis=0).max() < 0.35
    assert to_corners[:, 0].argmin() < to_corners[:, 1].argmin()
    assert np.linalg.norm(positions[[0, -1]] - CORNERS[0], axis=1).max() < 0.6


def test_the_track_rests_while_the_person_stands(walk):
    assert drift_while_standing(walk.time, walk.track.center) < 0.3
