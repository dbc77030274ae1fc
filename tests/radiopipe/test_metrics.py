import numpy as np
import pytest

from radiopipe import metrics

pytestmark = pytest.mark.filterwarnings("error")


def test_the_average_rmse_is_taken_over_runs_first():
    error = np.array([[3.0, 0.0, np.nan], [4.0, 0.0, np.nan]])
    np.testing.assert_allclose(metrics.rmse(error, axis=0), [np.sqrt(12.5), 0, np.nan])
    assert metrics.mean_rmse(error) == pytest.approx(np.sqrt(12.5) / 2)


def test_a_gap_in_the_truth_has_no_error():
    error = metrics.position_error(np.zeros((2, 2)), np.array([[3, 4], [np.nan, np.nan]]))
    np.testing.assert_array_equal(error, [5, np.nan])
    assert metrics.rmse(error) == 5


def test_a_run_is_lost_by_its_own_rmse():
    error = np.array([[0.0, 0.7], [0.0, 0.71], [np.inf, 0.0]])
    assert metrics.lost_runs(error).tolist() == [False, True, True]


def test_the_empirical_distribution_counts_known_errors():
    ordered, share = metrics.empirical_distribution(np.array([[0.3, np.nan], [0.1, 0.2]]))
    np.testing.assert_allclose([ordered, share], [[0.1, 0.2, 0.3], [1 / 3, 2 / 3, 1]])


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_an_honest_covariance_covers_its_level(level):
    count, covariance = 20_000, np.array([[4.0, -1.5], [-1.5, 1.0]])
    truth = np.random.default_rng(0).multivariate_normal([0, 0], covariance, count)
    share = metrics.coverage(np.zeros((count, 2)), np.tile(covariance, (count, 1, 1)), truth, level)
    assert share == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / count))


def test_a_collapsed_covariance_covers_nothing():
    truth = np.array([[1.0, 0.0], [np.nan, np.nan]])
    inside = metrics.within_ellipse(np.zeros((2, 2)), np.zeros((2, 2, 2)), truth)
    np.testing.assert_array_equal(inside, [0, np.nan])


def test_the_spread_of_angles_crosses_the_cut():
    unwrapped = np.column_stack([3.1 + np.linspace(-0.2, 0.2, 201), np.full(201, np.nan)])
    expected = [[3.1, np.nan], [2.91, np.nan], [3.29, np.nan]]
    np.testing.assert_allclose(metrics.spread(unwrapped), expected)
    wrapped = np.angle(np.exp(1j * unwrapped))
    np.testing.assert_allclose(metrics.spread(wrapped, angular=True), expected)
