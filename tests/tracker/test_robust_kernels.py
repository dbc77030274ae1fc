"""The kernels of `robust` against dense NumPy, finite differences and numerical integration."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from channel import Body, Scene
from channel.scene import BODY_REACH
from tracker import Settings
from tracker._draws import generator, roll
from tracker.robust import (
    _dynamics,
    _geometry,
    _kalman,
    _laws,
    _links,
    _sharing,
    _update,
    _views,
    state,
)
from tracker.robust.gait import Gait
from tracker.robust.parameters import DEFAULTS
from tracker.robust.records import FOUND, LINK, RIVALRY, TERM, VIEW
from tracker.robust.state import HEADING, SPEED, STILL, StateSpace

SCENE = Scene([[0, 2.5, 1.5], [-3, 0.5, 0.2]], [[-1, 0], [0, 0], [0, 1]])
SPACE = StateSpace(SCENE, Settings())
GAIT = Gait(SCENE, Settings(), SPACE, DEFAULTS)
PAIR, SIZE, PATHS = SPACE.pair, len(SPACE.pair), DEFAULTS.paths
MEAN = np.array([0.5, -0.4, 0.8, 0.6, 0.3, 0.1, 0.15, -0.25, 0.02, 0.3, 0.2, 1.0, 1.3])
RESOLUTION = 0.3


def gaussians(count=1, deviation=0.02):
    """Return particles that all hold one full Gaussian about MEAN, and its covariance."""
    root = np.random.default_rng(0).normal(0, deviation / np.sqrt(SIZE), (SIZE, SIZE))
    particles = np.zeros((SPACE.rows, count), np.float32)
    particles[:SIZE], particles[PAIR] = MEAN[:, None], (root @ root.T)[..., None]
    return particles, root @ root.T


def slopes_of(function):
    return np.array(
        [(function(MEAN + h) - function(MEAN - h)) / 2e-5 for h in 1e-5 * np.eye(SIZE)]
    ).T


def device(mean):
    offset = complex(mean[state.AHEAD] + mean[state.SWING], mean[state.LEFT]) * np.exp(1j * mean[3])
    return mean[:2] + np.array([offset.real, offset.imag])


def first_path(mean, link):
    """Return the direct path, or by brute force the shortest one over the body's outline."""
    if link == 0:
        return np.linalg.norm([*device(mean), mean[state.DEVICE_HEIGHT]] - SCENE.anchors[0])
    outline = Body(mean[:2], mean[HEADING], *mean[9:11], 0).point(np.linspace(0, 7, 10_000))
    heights = mean[state.BODY_HEIGHT] + np.linspace(-BODY_REACH, BODY_REACH, 15)
    points = np.c_[np.tile(outline, (len(heights), 1)), np.repeat(heights, len(outline))]
    legs = points[:, None] - SCENE.anchors[SCENE.links[link]]
    return np.linalg.norm(legs, axis=-1).sum(axis=1).min()


def linearised(particles, link):
    count = particles.shape[1]
    path, cross = (np.empty((rows, count), np.float32) for rows in (_geometry.PATH_ROWS, SIZE))
    geometry = DEFAULTS.kinds.of(link == 0, False).geometry
    _geometry.linearise(particles, SPACE.layout, link, geometry, path, cross)
    return path


def table(kind, size, **fields):
    rows = np.zeros(size, kind)
    for name, values in fields.items():
        rows[name] = values
    return rows


def test_projection_and_correction_are_a_kalman_update():
    particles, covariance = gaussians()
    variables, slopes = np.array([0, 1, 3, 5, 6, 7, 10]), np.linspace(-1, 1, 7, dtype=np.float32)
    row = np.zeros(SIZE)
    row[variables] = slopes
    cross, variance = np.empty((SIZE, 1), np.float32), np.full(1, 1e-4, np.float32)
    _kalman.project(particles, PAIR, variables, slopes[:, None].copy(), cross, variance)
    assert variance[0] == pytest.approx(row @ covariance @ row + 1e-4, rel=1e-5)
    _kalman.correct(particles, PAIR, cross, 0.03 / variance, 1 / variance)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + np.outer(row, row) / 1e-4)
    np.testing.assert_allclose(particles[PAIR, 0], posterior, atol=1e-8)
    np.testing.assert_allclose(particles[:SIZE, 0], MEAN + posterior @ row * 300, atol=1e-6)


@pytest.mark.parametrize("still", [0, 1])
def test_a_step_without_noise_is_an_extended_kalman_prediction(still):
    def moved(mean):
        x, y, speed, heading, turn, slip, ahead, left, swing, *rest = mean
        speed *= np.exp(-0.1 / 0.3 * still)
        to = complex(x, y) + 0.1 * complex(speed, slip) * np.exp(1j * (heading + 0.05 * turn))
        after = heading + 0.1 * turn, turn * np.exp(-0.1), slip, ahead, left, swing * np.exp(-0.4)
        return np.array([to.real, to.imag, speed, *after, *rest])

    particles, covariance = gaussians()
    particles[STILL] = still
    _dynamics.advance(
        particles, SPACE.layout, np.float32(0.1), np.zeros(0, np.float32), DEFAULTS.inertia
    )
    always = 0.1 * np.diag([(0.015 * still) ** 2] * 2 + [0] * 7 + [0.005**2] * 4)
    jacobian = slopes_of(moved)
    np.testing.assert_allclose(particles[:SIZE, 0], moved(MEAN), atol=1e-5)
    np.testing.assert_allclose(
        particles[PAIR, 0], jacobian @ covariance @ jacobian.T + always, atol=1e-8
    )


def test_splitting_headings_leaves_the_mixture_as_it_was():
    particles, covariance = gaussians(20_000, deviation=0.8)
    noise = np.random.default_rng(0).standard_normal(20_000, np.float32)
    _dynamics.advance(particles, SPACE.layout, np.float32(0), noise, DEFAULTS.inertia)
    assert particles[PAIR[HEADING, HEADING]].max() < 0.35**2 < covariance[HEADING, HEADING]
    total = np.cov(particles[:SIZE]) + particles[PAIR].mean(axis=-1)
    np.testing.assert_allclose(total, covariance, atol=4 * covariance.max() / 100)


def test_noise_levels_and_stops_settle_at_their_odds():
    particles = GAIT.draw(np.zeros((2, 20_000)), None, generator(0))
    before = particles[state.TURN_NOISE].copy()
    GAIT.predict(particles, 0.2, generator(1))
    levels, counts = np.unique(particles[state.TURN_NOISE], return_counts=True)
    np.testing.assert_allclose(
        [levels, counts / 20_000], [[0.15, 0.7, 2.5], [0.3, 0.4, 0.3]], atol=0.014
    )
    changed = (1 - np.exp(-0.8 * 0.2)) * (1 - 0.34)
    assert np.mean(before != particles[state.TURN_NOISE]) == pytest.approx(changed, abs=0.009)
    assert particles[STILL].mean() == pytest.approx(0.25, abs=0.013)


def test_the_summary_has_the_device_s_covariance_and_survives_turning_round():
    particles, covariance = gaussians(2)
    particles[SPEED] = -0.8
    before = GAIT.summarise(particles, np.full(2, 0.5))
    jacobian = slopes_of(device)
    np.testing.assert_allclose(before.mean[4:], device(MEAN), atol=1e-5)
    np.testing.assert_allclose(
        before.covariance[4:, 4:], jacobian @ covariance @ jacobian.T, atol=1e-7
    )
    SPACE.confine(particles)
    after = GAIT.summarise(particles, np.full(2, 0.5))
    assert particles[SPEED, 0] == pytest.approx(0.8)
    np.testing.assert_allclose(after.mean, before.mean, atol=1e-4)
    np.testing.assert_allclose(after.covariance, before.covariance, atol=1e-7)


@pytest.mark.parametrize("link", range(3))
def test_first_paths_and_their_slopes_are_those_of_the_shortest_way(link):
    particles, _ = gaussians()
    path = linearised(particles, link)[:, 0]
    variables = _geometry.ECHO_VARIABLES if link else _geometry.DIRECT_VARIABLES[:-1]
    # An ellipse's nearest point is found to first order in the difference of its semi-axes.
    assert path[0] == pytest.approx(first_path(MEAN, link), abs=0.1**2 if link else 1e-4)
    expected = slopes_of(lambda at: first_path(at, link))[variables]
    np.testing.assert_allclose(path[2 : 2 + len(variables)], expected, atol=0.1 if link else 1e-3)


def test_a_round_body_has_the_scene_s_echo_and_on_the_anchors_line_their_own_path():
    particles, _ = gaussians(2)
    particles[[state.HALF_LENGTH, state.HALF_WIDTH]] = 0.17
    particles[[0, 1, state.BODY_HEIGHT], 1] = SCENE.anchors.mean(axis=0) + np.array([0.03, 0, 0])
    scene = Scene(SCENE.anchors, SCENE.links, body_height=MEAN[state.BODY_HEIGHT])
    away, between = linearised(particles, 2)[0]
    assert away == pytest.approx(
        scene.first_paths(MEAN[:2], MEAN[:2], 0.17, BODY_REACH)[2], abs=1e-3
    )
    assert between == pytest.approx(np.linalg.norm(np.diff(SCENE.anchors, axis=0)), abs=1e-3)


def one_link(distances, *, active=False, ahead=0.5):
    """Return the tables of a link with these detections, and a view of it from 4 m to 7 m."""
    count = len(distances)
    link = table(LINK, 1, spread=0.02**2, wake=1 - active, cell=RESOLUTION, available=1, end=count)
    link["kind"] = tuple(DEFAULTS.kinds.of(active, False))
    laws = {"first": 2, "shadowed": 0.5, "scatter": 1, "wake": 1 - active, "wake_length": 0.6}
    found = table(FOUND, count, distance=distances, bound=1e-5, delay=0.03, **laws)
    rivalry = table(RIVALRY, count, rest=0.2, ahead=ahead)
    rates = {"detection": 0.7, "shadow_detection": 0.3 * active, "scatter": 2 * (1 - active)}
    view = table(VIEW, 1, length=5, variance=0.01, low=4, high=7, extent=0.3, visible=1, **rates)
    return link, found, rivalry, view


def test_scatter_and_wake_are_densities_and_the_table_is_their_product():
    (link,), found, rivalry, (view,) = one_link([4.5, 5.0, 5.05, 5.2, 6.5])
    late = np.arange(-1, 8, 0.005)
    density = [_links.body_density(found[0], view, at, link["spread"], PATHS) for at in late]
    assert np.sum(density) * 0.005 == pytest.approx(view["scatter"] + link["wake"], rel=0.01)

    result = _links.tabulate(link, found, rivalry, view, 0.1, 0.02, PATHS)
    behind = found["distance"] - (4 + 0.02 * np.arange(len(result)))[:, None] + 1e-9
    ratios = np.interp(behind, late, density) / 0.2
    expected = (np.prod(1 + ratios, axis=1) - 1) * 0.5 ** np.sum(behind < -0.1, axis=1)
    assert np.abs(result - expected).sum() < 0.02 * expected.sum()

    terms = np.zeros(50, TERM)
    terms = terms[: _links.as_gaussians(result, 4.0, 0.02, 0.5, terms)]
    assert terms["mass"].sum() == pytest.approx(0.5 * result.sum() * 0.02)
    lengths = 4 + 0.02 * np.arange(len(result))
    assert terms["mass"] @ terms["mean"] == pytest.approx(0.5 * result @ lengths * 0.02)


def test_the_update_is_the_posterior_that_numerical_integration_gives():
    count, (particles, covariance) = 20_000, gaussians(20_000, deviation=0.05)
    slopes, center = slopes_of(lambda at: first_path(at, 0)), first_path(MEAN, 0)
    distances = center + np.array([-1.0, -0.06, 0.03])
    link, found, rivalry, view = one_link(distances, active=True, ahead=[0.3, 1, 1])
    view["low"], view["high"] = center - 0.5, center + 0.5

    lengths = center + np.linspace(-0.5, 0.5, 5001)
    prior = stats.norm.pdf(lengths, center, np.sqrt(slopes @ covariance @ slopes)) * 2e-4

    def peaks(variance, delay=0.0):
        return stats.norm.pdf(lengths[:, None] + delay, distances, np.sqrt(variance)).sum(axis=1)

    noise = 0.02**2 + DEFAULTS.kinds.direct.bound_factor * 1e-5
    if_open = 0.3 * (1 - 0.7 + 0.7 * 2 / 0.2 * peaks(noise))
    if_shadowed = 0.3 * (1 - 0.3 + 0.3 * 0.5 / 0.2 * peaks(noise + 0.03**2, 0.03))
    joint = prior * (0.6 * if_open + 0.4 * if_shadowed)

    particles[SPACE.visible] = 0.6
    links, views = (np.concatenate([one, np.zeros(2, one.dtype)]) for one in (link, view))
    scan, dice = (
        _update.Evidence(links, found, rivalry, views),
        roll(generator(0), 3, count),
    )
    likelihood, _, _ = _update.update(particles, SPACE.layout, scan, dice, PATHS)
    np.testing.assert_allclose(likelihood[0], joint.sum(), rtol=5e-3)
    still_open = 0.6 * prior @ if_open / joint.sum()
    assert particles[SPACE.visible][0].mean() == pytest.approx(still_open, abs=0.013)
    along = slopes @ (particles[:SIZE] - MEAN[:, None]) + center
    mean = joint @ lengths / joint.sum()
    assert along.mean() == pytest.approx(mean, abs=4 * along.std() / np.sqrt(count))
    variance = along.var() + slopes @ particles[PAIR].mean(axis=-1) @ slopes
    assert variance == pytest.approx(joint @ (lengths - mean) ** 2 / joint.sum(), rel=0.04)


def test_belief_propagation_gives_the_marginals_of_all_assignments():
    claim, missed = np.array([[5.0, 0.0], [3.0, 2.0], [0.0, 1.0]]), np.array([0.2, 0.5, 0.9])
    weights = np.column_stack([missed, claim])
    exact = np.zeros((3, 3))
    for choice in product(range(3), repeat=3):
        if choice.count(1) < 2 and choice.count(2) < 2:
            exact[range(3), choice] += weights[range(3), choice].prod()
    found = np.column_stack([missed, claim / (1 + _sharing._propagate(claim, missed))])
    np.testing.assert_allclose(found / found.sum(axis=1)[:, None], exact / exact[0].sum())


def test_the_laws_of_power_are_densities():
    excess = np.geomspace(1e-4, 1e12, 900)
    for law in lambda at: _laws.fading(at, 50.0, 8.0), lambda at: _laws.lomax(at, 4.0, 0.5):
        assert np.trapezoid([law(at) for at in excess], excess) == pytest.approx(1, abs=2e-3)


def test_a_first_path_s_merit_falls_by_the_cost_of_what_precedes_it():
    def merit(ahead):
        link, found, rivalry, view = one_link([4.0, 5.0], ahead=[ahead, 1])
        scan = _update.Evidence(link, found, rivalry, view)
        return _views._merit(link[0], view[0], scan, 0.0, PATHS)

    assert merit(0.2) - merit(1.0) == pytest.approx(np.log(0.2))
