from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from channel import Scene
from tracker.calibration.uncertainty import SetupUncertainty

ANCHORS = np.array([[0.0, 0.0, 2.4], [6.0, 0.5, 0.8], [3.0, 5.0, 1.5]])
SCENE = Scene(ANCHORS, [[-1, 0], [-1, 1], [-1, 2], [0, 0], [0, 1], [2, 1]])
POSITION, WEIGHTS = np.array([2.0, 1.5]), np.array([9.0, 4.0, 0.0, 1.0, 2.0, 0.5])


@pytest.mark.parametrize(("anchor", "offset"), [(0.03, 0.0), (0.0, 0.05)])
def test_it_is_the_spread_of_fits_with_wrong_setups(anchor, offset):
    rng, errors, count = np.random.default_rng(0), [], 150
    for _ in range(count):
        true = replace(SCENE, anchors=ANCHORS + rng.normal(0, anchor, (3, 3)) * [1, 1, 0])
        paths = true.path_lengths(POSITION, POSITION) + rng.normal(0, offset, 6)
        fit = least_squares(
            lambda at, paths=paths: (SCENE.path_lengths(at, at) - paths) * WEIGHTS**0.5,
            POSITION,
            method="lm",
        )
        errors.append(fit.x - POSITION)
    stated = replace(SCENE, anchor_deviation=anchor, offset_deviation=offset)
    root = np.linalg.cholesky(SetupUncertainty(stated).covariance(POSITION, WEIGHTS))
    whitened = np.cov(np.linalg.solve(root, np.transpose(errors)))
    assert whitened == pytest.approx(np.eye(2), abs=3 * np.sqrt(2 / count))


def test_one_link_blurs_along_its_own_direction_only():
    scene = Scene([[0, 0]], [[-1, 0]], anchor_deviation=0.03, offset_deviation=0.04)
    uncertainty = SetupUncertainty(scene)
    assert uncertainty.covariance([3, 0], [1]) == pytest.approx(np.diag([0.05**2, 0]), abs=1e-6)
    assert not uncertainty.covariance([3, 0], [0]).any()


def test_a_free_clock_is_least_squares_with_one_more_unknown():
    anchors, weights = np.array([[0, 0], [6, 0.5], [3, 5], [-1, 4.0]]), np.array([9, 4, 1, 2.0])
    scene = Scene(anchors, [[-1, n] for n in range(4)], offset_deviation=0.05, device_clock="free")
    ways = (POSITION - anchors) / np.linalg.norm(POSITION - anchors, axis=1, keepdims=True)
    root = np.sqrt(weights)
    gain = (np.linalg.pinv(np.column_stack([ways, np.ones(4)]) * root[:, None]) * root)[:2]
    expected = 0.05**2 * gain @ gain.T
    assert SetupUncertainty(scene).covariance(POSITION, weights) == pytest.approx(
        expected, abs=1e-5
    )
