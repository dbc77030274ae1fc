"""The kernels of `robust` against dense NumPy, finite differences and numerical integration."""

import numpy as np
import pytest
from scipy import stats

from channel import Body, Detections, Scene
from tracker import Settings
from tracker._draws import generator, roll
from tracker.models import Scan
from tracker.robust import _dynamics, _geometry, _kalman, _links, _update, state
from tracker.robust.gait import Gait
from tracker.robust.ghosts import Ghosts
from tracker.robust.sources import DIRECT, ECHO, NOISE, SCATTER, STRAY, Sources, _power_densities
from tracker.robust.state import HEADING, SPEED, STILL, StateSpace

SCENE = Scene([[0, 2.5, 2.0], [-3, 0.5, 0.5]], [[-1, 0], [0, 0], [0, 1]])
ANCHORS = SCENE.anchors.astype(np.float32)
SPACE = StateSpace(SCENE, Settings())
GAIT = Gait(SCENE, Settings(), SPACE)
PAIR, SIZE = SPACE.pair, len(SPACE.pair)
MEAN = np.array([0.5, -0.4, 0.8, 0.6, 0.3, 0.15, -0.25, 0.02, 0.3, 0.2, 1.0, 1.3])
PROFILE = np.array([[-0.05, 0.002], [0.0, 0.002], [0.1, 0.003], [0.3, 0.006]])
DECAY, RESOLUTION = 2.0, 0.3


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


def main_path(mean, link):
    if link == 0:
        return np.linalg.norm([*device(mean), mean[state.DEVICE_HEIGHT]] - SCENE.anchors[0])
    legs = [*mean[:2], mean[state.BODY_HEIGHT]] - SCENE.anchors[SCENE.links[link]]
    lengths = np.linalg.norm(legs, axis=1)
    outline = Body(np.zeros(2), mean[HEADING], *mean[8:10], 0).point(np.linspace(0, 7, 200_000))
    return lengths.sum() - 0.88 * (outline @ (legs[:, :2] / lengths[:, None]).sum(axis=0)).max()


def linearised(particles, link):
    path = np.empty((_geometry.PATH_ROWS, particles.shape[1]), np.float32)
    _geometry.linearise(particles, PAIR, ANCHORS, SCENE.links[link], path)
    return path


def found_at(distances, scatter=30.0, echo=5.0):
    return np.array([[0.9, 0.1, scatter, echo, 8.0, at, 1e-4] for at in distances])


def ratios(found, lengths):
    """Return scatter / clutter and echo / clutter (2, lengths, K)."""
    late = found[:, 5] - np.asarray(lengths)[:, None]
    deviation = np.sqrt(PROFILE[:, 1] + 1.5 * found[:, 6:] + (0.03 * RESOLUTION) ** 2)
    scatter = stats.norm.pdf(late[..., None], PROFILE[:, 0], deviation).mean(axis=-1)
    echo = stats.expon.pdf(late, scale=DECAY) * np.minimum(late / 0.4, 1)
    return np.array([found[:, SCATTER] * scatter, found[:, ECHO] * echo])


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
        x, y, speed, heading, turn, ahead, left, swing, *rest = mean
        speed *= np.exp(-0.1 / 0.3 * still)
        x, y = [x, y] + 0.1 * speed * np.array([f(heading + 0.05 * turn) for f in (np.cos, np.sin)])
        after = heading + 0.1 * turn, turn * np.exp(-0.1), ahead, left, swing * np.exp(-0.4)
        return np.array([x, y, speed, *after, *rest])

    particles, covariance = gaussians()
    particles[STILL] = still
    _dynamics.advance(particles, PAIR, np.float32(0.1), np.zeros(0, np.float32))
    always = 0.1 * np.diag([(0.015 * still) ** 2] * 2 + [0] * 8 + [0.005**2] * 2)
    jacobian = slopes_of(moved)
    np.testing.assert_allclose(particles[:SIZE, 0], moved(MEAN), atol=1e-5)
    np.testing.assert_allclose(
        particles[PAIR, 0], jacobian @ covariance @ jacobian.T + always, atol=1e-8
    )


def test_splitting_headings_leaves_the_mixture_as_it_was():
    particles, covariance = gaussians(20_000, deviation=0.8)
    noise = np.random.default_rng(0).standard_normal(20_000, np.float32)
    _dynamics.advance(particles, PAIR, np.float32(0), noise)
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
def test_main_paths_and_their_slopes_match_finite_differences(link):
    particles, _ = gaussians()
    path = linearised(particles, link)[:, 0]
    variables = _geometry.ECHO_VARIABLES if link else _geometry.DIRECT_VARIABLES
    slopes, expected = path[2 : 2 + len(variables)], slopes_of(lambda at: main_path(at, link))
    assert path[0] == pytest.approx(main_path(MEAN, link), abs=1e-4)
    # The echo's slopes by position leave out how the body's depth changes with the bearing:
    # up to twice the difference of its semi-axes, over the distance.
    np.testing.assert_allclose(
        slopes, expected[variables], atol=2 * (0.3 - 0.2) / 3 if link else 1e-3
    )
    np.testing.assert_allclose(slopes[2:5], expected[variables[2:5]], atol=1e-3)
    low, high = _geometry.path_ranges(particles, PAIR, ANCHORS, SCENE.links, 0.7)[link]
    assert low < path[0] < high < low + 4


def test_scatter_delays_are_those_of_the_simulator_s_body():
    particles, _ = gaussians()
    body, shares = Body(MEAN[:2], MEAN[HEADING], 0.3, 0.2, 0), np.linspace(-7, 7, 8) / 8
    delays = _geometry.scatter_delays(particles, PAIR, ANCHORS, SCENE.links)[:, 0]
    for link, (sender, receiver) in enumerate(SCENE.links):
        seer, sink = SCENE.anchors[[max(sender, 0), receiver]]
        sector = body.field_of_view(sink[:2]).shared_with(body.field_of_view(seer[:2]))
        points = np.c_[body.point(sector.bearing + sector.half_angle * shares), np.full(8, 1.3)]
        source = seer if link else [*device(MEAN), 1.0]
        lengths = np.linalg.norm(points - source, axis=1) + np.linalg.norm(points - sink, axis=1)
        np.testing.assert_allclose(delays[link], lengths - main_path(MEAN, link), atol=2e-4)


def test_the_table_is_the_product_over_detections_and_its_gaussians_keep_mass_and_tails():
    found, lengths = found_at([3.0, 5.0, 5.05, 5.2, 6.5, 12.0]), 2 + 0.015 * np.arange(400)
    table = _links.tabulate(found, PROFILE, DECAY, RESOLUTION, 2.0, 0.015, 400)
    np.testing.assert_allclose(
        table, np.prod(1 + ratios(found, lengths).sum(axis=0), axis=1), rtol=1e-3
    )
    terms = np.empty((50, 3))
    mass, mean, variance = terms[: _links.as_gaussians(table, 2.0, 0.015, terms)].T
    assert mass.sum() == pytest.approx(np.sum(table - 1) * 0.015)
    assert mass @ mean == pytest.approx((table - 1) @ lengths * 0.015)
    approximation = 1 + stats.norm.pdf(lengths[:, None], mean, np.sqrt(variance)) @ mass
    assert np.ptp(np.log(table)) > 12
    assert np.abs(np.log(approximation / table)).max() < 4  # one layer, even far down the tails
    spread = np.sqrt(np.cov(lengths, aweights=table - 1, ddof=0))
    single = 1 + mass.sum() * stats.norm.pdf(lengths, mass @ mean / mass.sum(), spread)
    assert np.abs(approximation - table).sum() < np.abs(single - table).sum()


def test_direct_terms_and_origins_follow_from_the_same_ratios():
    found = found_at([5.0, 5.1, 7.0])
    link = found, np.array([0, 3]), np.array([True]), PROFILE[None], np.array([DECAY])
    terms, _ = _links.gaussian_terms(*link, np.array([[4.0, 8.0]]), RESOLUTION)
    factors = 1 + ratios(found, found[:, 5]).sum(axis=0)
    expected = 8 * 0.9 / 0.1 * factors.prod(axis=1) / factors.diagonal()
    np.testing.assert_allclose(terms[:6, 0].reshape(3, 2).sum(axis=1), expected, rtol=1e-3)

    lengths, drawn = np.full((1, 2), 5, np.float32), np.array([[1, -1]], np.int32)
    origin, lateness = _links.origins(*link, RESOLUTION, lengths, drawn)
    np.testing.assert_allclose(origin.sum(axis=1), 1)
    np.testing.assert_allclose(origin[:, DIRECT], [0.5, 0, 0])
    shares = ratios(found, [5.0])[:, 0, 1:] / factors[0, 1:] / 2
    np.testing.assert_allclose(origin[1:, [SCATTER, ECHO]].T, shares, atol=1e-4)
    np.testing.assert_allclose(lateness, [0, 0.1, 2], atol=1e-6)


def test_the_update_is_the_posterior_that_numerical_integration_gives():
    count, (particles, covariance) = 20_000, gaussians(20_000, deviation=0.05)
    slopes, center = slopes_of(lambda at: main_path(at, 0)), main_path(MEAN, 0)
    terms = np.array([[2.0, center - 0.06, 0.01**2], [1.0, center + 0.05, 0.04**2]])
    lengths = center + np.linspace(-0.6, 0.6, 6001)
    prior = stats.norm.pdf(lengths, center, np.sqrt(slopes @ covariance @ slopes)) * 2e-4
    if_visible = 0.1 * (
        1 + stats.norm.pdf(lengths[:, None], terms[:, 1], terms[:, 2] ** 0.5) @ terms[:, 0]
    )
    joint = prior * (0.4 + 0.6 * if_visible)

    visible, likelihood = np.full((3, count), 0.6, np.float32), np.ones((3, count))
    updated, drawn = np.zeros((3, count), np.float32), np.zeros((3, count), np.int32)
    evidence = terms, np.array([0, 2, 2, 2]), np.full(3, 0.1), roll(generator(0), 3, count)
    layout = ANCHORS, SCENE.links, np.array([0])
    _update.update(particles, PAIR, visible, *layout, *evidence, likelihood, updated, drawn)
    np.testing.assert_allclose(likelihood[0], joint.sum(), rtol=2e-3)
    assert visible[0].mean() == pytest.approx(0.6 * prior @ if_visible / joint.sum(), abs=0.013)
    along = slopes @ (particles[:SIZE] - MEAN[:, None]) + center
    np.testing.assert_allclose(
        updated[0], along, atol=0.005 * 0.06
    )  # the path's bend takes a share
    mean = joint @ lengths / joint.sum()
    assert along.mean() == pytest.approx(mean, abs=4 * along.std() / np.sqrt(count))
    variance = along.var() + slopes @ particles[PAIR].mean(axis=-1) @ slopes
    assert variance == pytest.approx(joint @ (lengths - mean) ** 2 / joint.sum(), rel=0.04)


def scan_of(distance, amplitude):
    detections = Detections([[len(distance)]], distance, amplitude, 2.0, 30.0, 1e9)
    return Scan.of(detections, 0.1, np.array([True]))


def test_each_source_s_amplitude_law_is_a_density():
    excess, densities = np.geomspace(1e-4, 1e9, 600), np.empty((600, 5))
    for row, power in zip(densities, 4 + excess, strict=True):
        _power_densities(np.full(5, 7.0), np.full(5, 20.0), 3.0, power, 2.0, row)
    np.testing.assert_allclose(np.trapezoid(densities, excess, axis=0), 1, atol=2e-3)


def test_a_link_learns_its_rates_and_the_decay_of_its_echoes():
    rng, sources = np.random.default_rng(0), Sources(np.array([True]), Settings())
    silences, decays = [], []
    for _ in range(600):
        kinds = np.repeat([NOISE, STRAY, SCATTER, ECHO], rng.poisson([3, 1, 4, 2]))
        scan = scan_of(rng.uniform(1, 30, len(kinds)), np.full(len(kinds), np.nan))
        odds = sources.odds(scan)
        sources.learn(scan, np.eye(5)[kinds], 0.2 + rng.exponential(1, len(kinds)), np.ones(1))
        silences.append(sources.silence[0])
        decays.append(sources.decay[0])
    assert -np.log(silences[100:]).mean() == pytest.approx(6, abs=4 * np.sqrt(6 / 500))
    assert np.mean(decays[100:]) == pytest.approx(1, abs=4 / np.sqrt(1000))
    assert odds[0, STRAY] == pytest.approx(0.25, abs=0.05)


def test_the_ghost_map_takes_a_static_line_and_leaves_a_body_s_spread():
    rng, ghosts, densities = np.random.default_rng(0), Ghosts(np.array([True])), []
    for _ in range(200):
        distance = [rng.normal(3, 0.003), *rng.uniform(6, 6.5, 4)]
        densities.append(ghosts.observe(scan_of(distance, np.full(5, 5.0))))
    line, body = np.split(np.mean(densities[100:], axis=0), [1])
    assert body.max() < 0.1 * 4 / 0.5  # a tenth of the body's own detections per metre
    assert line[0] > 4 * 4 / 0.5
