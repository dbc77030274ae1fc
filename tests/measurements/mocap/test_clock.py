import numpy as np
import pytest
from scipy.stats import chi2

from channel import InputError, Scene
from measurements.mocap import Capture, TruthSettings, estimate_time_offset

SCENE = Scene(np.array([[-2.5, 2, 1], [2.5, 2, 2]]), np.array([[-1, 0], [0, 1], [-1, 1]]))
SETTINGS = TruthSettings(path="", device="Tag")
MOCAP_TIME = np.arange(4000) / 100
RADIO_TIME = np.arange(150) / 5


def wander(seed):
    rates, phases = np.random.default_rng(seed).uniform([[[0.2]], [[0]]], [[[1]], [[7]]], (2, 4, 2))
    return lambda time: 0.6 * np.sin(time[:, None, None] * rates + phases).sum(axis=1) - [0, 1]


def estimate(walk, offset, seed=0, outliers=0.3, radio_walk=None):
    def raised(position):
        return np.pad(position, [(0, 0), (0, 1)], constant_values=1.2)

    random = np.random.default_rng(seed)
    position = raised(walk(MOCAP_TIME))
    position[1500:1600] = np.nan
    device = raised((radio_walk or walk)(RADIO_TIME + offset))
    ranges = np.linalg.norm(device[:, None] - SCENE.anchors[SCENE.links[:, 1]], axis=-1)
    ranges += random.normal([0.4, 0, 41], 0.03, ranges.shape)
    ranges += (random.random(ranges.shape) < outliers) * random.uniform(-2, 20, ranges.shape)
    ranges[random.random(ranges.shape) < 0.1] = np.nan
    ranges[40:80, 0] = random.uniform(0, 30, 40)
    capture = Capture(MOCAP_TIME, 100, {"Tag": position})
    return estimate_time_offset(capture, SETTINGS, SCENE, RADIO_TIME + 500, ranges)


def test_the_offset_is_found_with_an_honest_deviation():
    offsets = np.linspace(-12, 22, 30)
    results = [estimate(wander(seed), offset, seed) for seed, offset in enumerate(offsets)]
    assert all(result.reliable for result in results)
    errors = [result.seconds for result in results] - offsets
    statistic = np.sum((errors / [result.deviation for result in results]) ** 2)
    assert chi2.ppf(0.001, 30) < statistic < chi2.ppf(0.999, 30)
    assert f"{results[0].seconds:.3f} s" in results[0].describe()


def test_most_ranges_may_be_outliers():
    result = estimate(wander(1), 3.21, outliers=0.6)
    assert result.reliable
    assert result.seconds == pytest.approx(3.21, abs=4 * result.deviation)


@pytest.mark.parametrize(
    ("walk", "cause"),
    [
        (lambda time: np.stack([np.cos(time), np.sin(time)], axis=-1), "periodic"),
        (lambda time: np.stack([np.cos(time / 3), np.sin(time / 3)], axis=-1) * 2, "periodic"),
        (lambda time: np.zeros((len(time), 2)), "static"),
        (lambda time: np.stack([0 * time, -50 - time], axis=-1), "uniform"),
    ],
)
def test_an_ambiguous_walk_is_called_so(walk, cause):
    result = estimate(walk, 4.0)
    assert not result.reliable
    assert cause in result.describe()
    assert "ambiguous" in result.describe()
    assert result.describe().startswith("Warning:")


@pytest.mark.parametrize("seed", range(10))
def test_the_ranges_of_another_walk_are_not_trusted(seed):
    assert not estimate(wander(seed), 4.0, seed, radio_walk=wander(seed + 100)).reliable


def test_active_links_with_paths_are_needed():
    capture = Capture(MOCAP_TIME, 100, {"Tag": np.zeros((4000, 3))})
    nothing = np.full((150, 2), np.nan)
    with pytest.raises(InputError, match="too few paths"):
        estimate_time_offset(capture, SETTINGS, SCENE, RADIO_TIME, nothing)
    with pytest.raises(InputError, match="needs a link from the device"):
        estimate_time_offset(capture, SETTINGS, Scene(SCENE.anchors, [[0, 1]]), RADIO_TIME, nothing)
