"""The echo that the map of accuracy expects of a figure, against the simulator's."""

import numpy as np
import pytest

import radiopipe as rp
from channel import range_deviation
from tracker.coverage.budget import Budget, Factors

NOISE_ALONE = Factors(noise=1, direct_spread=0, echo_spread=0, merging=0, margin=0, outline=0)


@pytest.mark.parametrize("height", [1.2, 2.6], ids=["level", "from the ceiling"])
def test_a_figures_strongest_echo_is_of_the_size_that_the_map_expects(height):
    scenario = rp.load_scenario(
        {
            "anchors": {"A": [0, 0, height], "B": [5, 0, height], "C": [0, 4, height]},
            "links": {"device": False, "pairs": "all"},
            "room": {"background": "empty"},
            "body": {"model": "figure"},
            "walk": {"steps": 20, "waypoints": [[2.5, 3.5], [3.5, 2.0]]},
            "radio": {"snr_db": 70, "bandwidth": 3e9, "max_distance": 12},
        }
    )
    walk = rp.detect(rp.simulate(scenario), threshold=5, dense_multipath=False, jobs=1)
    found, count = walk.detections, walk.detections.count.ravel()
    assert count.all()
    strongest = np.maximum.reduceat(found.amplitude, np.cumsum(count) - count)
    budget = Budget(scenario, walk.truth.center, NOISE_ALONE)
    weight, _ = budget.links(walk.scene, budget.legs(walk.scene, budget.places))
    ratio = range_deviation(strongest, found.rms_bandwidth) * np.sqrt(weight).ravel()
    assert 1 / 1.6 < np.median(ratio) < 1.6
