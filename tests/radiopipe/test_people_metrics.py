from datetime import datetime
from itertools import permutations

import numpy as np
import pytest

import radiopipe as rp
from radiopipe.metrics import gospa, match_people, score_people


def crowd(seed, count, steps=60):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1.5, (steps, count, 2))
    return np.where(rng.random((steps, count, 1)) < 0.3, np.nan, places)


def there(places):
    return [place for place in places if np.isfinite(place).all()]


def by_brute_force(tracks, people, cutoff, order):
    """Try every way to give each person a track or none."""
    costs = []
    for chosen in set(permutations([*range(len(tracks)), *[None] * len(people)], len(people))):
        pairs = [(tracks[n], at) for n, at in zip(chosen, people, strict=True) if n is not None]
        apart = sum(np.linalg.norm(track - person) ** order for track, person in pairs)
        alone = np.array([len(people), len(tracks)]) - len(pairs)
        costs.append((apart, *(alone * cutoff**order / 2)))
    return min(costs, key=sum)


@pytest.mark.parametrize(
    ("tracks", "people", "order"), [(4, 3, 2), (2, 3, 1), (0, 2, 2), (2, 0, 2)]
)
def test_gospa_is_the_least_cost_of_all_assignments(tracks, people, order):
    estimate, truth = crowd(0, tracks), crowd(1, people)
    result = gospa(estimate, truth, 0.6, order)
    steps = zip(estimate, truth, strict=True)
    best = np.array([by_brute_force(there(a), there(b), 0.6, order) for a, b in steps])
    np.testing.assert_allclose(np.transpose(result[1:]), best, atol=1e-12)
    np.testing.assert_allclose(result.distance**order, best.sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
def test_gospa_agrees_with_stone_soup(order):
    module = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    def states(places):
        return [State(place, timestamp=datetime(2020, 1, 1)) for place in there(places)]

    estimate, truth = crowd(2, 4), crowd(3, 3)
    theirs = module.GOSPAMetric(c=0.6, p=order)
    for step, ours in enumerate(np.transpose(gospa(estimate, truth, 0.6, order))):
        if there(estimate[step]) or there(truth[step]):
            value = theirs.compute_gospa_metric(states(estimate[step]), states(truth[step]))[
                0
            ].value
            parts = [value[name] for name in ("distance", "localisation", "missed", "false")]
            np.testing.assert_allclose(ours, parts, atol=1e-9)


def test_a_run_with_a_gap_a_ghost_and_a_swap():
    truth = np.tile([[0.0, 0.0], [3.0, 0.0]], (10, 1, 1))
    estimate = np.concatenate([truth + np.array([0.03, 0.04]), np.full((10, 1, 2), np.nan)], axis=1)
    estimate[2:4, 0] = np.nan
    estimate[5, 2] = 9.0
    assert score_people(estimate, truth).switches == 0
    estimate[7:, :2] = estimate[7:, 1::-1]
    assert match_people(estimate, truth)[[0, 2, 7]].tolist() == [[0, 1], [-1, 1], [1, 0]]
    expected = np.sqrt((18 * 0.05**2 + 3 * 0.18) / 10), 0.05, 2 / 20, 1 / 20, 2
    assert score_people(estimate, truth) == pytest.approx(expected)


def test_tracks_of_other_steps_are_refused():
    with pytest.raises(rp.InputError, match="estimate has shape"):
        gospa(crowd(0, 2, steps=5), crowd(0, 2))
