"""Each method's likelihood against brute-force integration of the paper's equations.

The reference shares no geometry with the product: it sums over a Cartesian grid, and an anchor
sees a point of the shell if it lies beyond the outline's tangent at that point's bearing.
"""

import numpy as np
import pytest
from scipy.stats import norm

from channel import Detections, Scene
from tracker import Settings, Tracker
from tracker.models import Scan

ANCHORS = np.array([[0.0, 2.5], [-3.0, 0.5], [3.0, 0.5], [-0.6, -3.0]])
ACTIVE, MONOSTATIC, BISTATIC, ACROSS = (-1, 1), (0, 0), (0, 2), (0, 3)
CENTER, HEADING, OFFSET_ANGLE, OFFSET = np.array([-0.3, -0.2]), 2.2, -np.pi / 3, 0.32
DEVICE = CENTER + OFFSET * np.array([np.cos(HEADING - np.pi / 3), np.sin(HEADING - np.pi / 3)])
LENGTH, WIDTH, SHELL, RADIUS, PATCH = 0.3, 0.2, 0.05, 0.28, 0.12
EXTENTS = {"ap-trad": [LENGTH, WIDTH], "ap-prop": [LENGTH, WIDTH, SHELL]}
EXTENTS["ap-prop-smp"] = [RADIUS, PATCH]
BANDWIDTH, AMPLITUDE, CLUTTER, WINDOW = 1.584e8, 5.0, 4.0, 30.0
NOISE = 299_792_458 / np.sqrt(8 * np.pi**2 * BANDWIDTH**2 * AMPLITUDE**2)
GAIN = 5 / (CLUTTER / WINDOW)
COPIES = 2000


def weigh(method, links, distances, heights=None, **settings):
    """Return the likelihood (COPIES,) of `distances` per link, for copies of one state."""
    anchors, stated = ANCHORS, {}
    if heights:
        anchors = np.column_stack([ANCHORS, np.full(4, heights[0])])
        stated = {"device_height": heights[1], "body_height": heights[2]}
    scene = Scene(anchors, links, **stated)
    live = Tracker(
        scene, method, settings=Settings(particles=COPIES, **{"as_written": True} | settings)
    )
    state = [*(CENTER - ANCHORS.mean(axis=0)), 0.7 * np.cos(HEADING), 0.7 * np.sin(HEADING)]
    if "pda" not in method:
        state += [OFFSET_ANGLE, OFFSET, *EXTENTS[method.replace("a-", "ap-")]]
    particles = np.repeat(np.array(state, np.float32)[:, None], COPIES, axis=1)
    flat, count = np.concatenate(distances), [[len(each) for each in distances]]
    found = Detections(count, flat, np.full(len(flat), AMPLITUDE), 2, WINDOW, BANDWIDTH, CLUTTER)
    scan = Scan.of(found, 0.1, live.method.listens_to(scene))
    return np.exp(
        live.follower.association.weigh(particles, scan, np.random.default_rng(len(flat)))
    )


def densities(method, link, distances, **options):
    """Return the density (K, COPIES) that a body model implies at each lone detection."""
    return np.array([(weigh(method, [link], [[z]], **options) - 1) / GAIN for z in distances])


def grid(half_size, count):
    side = np.linspace(-half_size, half_size, count)
    return np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)


def leg(points, end, rise=0.0):
    return np.hypot(np.linalg.norm(points - end, axis=-1), rise)


def lengths(points, link, heights=None):
    anchor, device, body = heights or (0, 0, 0)
    source, height = (DEVICE, device) if link[0] < 0 else (ANCHORS[link[0]], anchor)
    return leg(points, source, height - body) + leg(points, ANCHORS[link[1]], anchor - body)


def scatter_region(method, link):
    """Return the grid points (K, 2) over which the method takes scatter to be uniform."""
    cos, sin = np.cos(HEADING), np.sin(HEADING)
    axes = np.array([[cos, -sin], [sin, cos]]) @ np.diag([LENGTH, WIDTH])
    inverse = np.linalg.inv(axes @ axes.T)
    points = grid(0.36, 500)
    scale = np.sqrt(np.sum(points @ inverse * points, axis=1))
    if method == "ap-trad":
        return CENTER + points[scale <= 1]
    kept = np.abs(scale - 1) <= SHELL / LENGTH
    outline = points / scale[:, None]
    for anchor in {*link} - {-1}:
        kept &= np.sum(outline @ inverse * (ANCHORS[anchor] - CENTER - outline), axis=1) > 0
    return CENTER + points[kept]


def facing_patch(link):
    """Return grid points (K, 2) and their Gaussian weights (K,) for the simplified model."""
    normal = (ANCHORS[link[1]] - CENTER) / np.linalg.norm(ANCHORS[link[1]] - CENTER)
    tangent = np.array([-normal[1], normal[0]])
    points = grid(0.7, 300)
    weights = norm.pdf(points @ tangent, 0, RADIUS * np.sin(np.pi / 3) / 2)
    weights *= norm.pdf(points @ normal, 0, PATCH / 2)
    return CENTER + RADIUS * normal + points, weights / weights.sum()


def with_direct_path(scattered, distances, link, heights=None):
    if link[0] >= 0:
        return scattered
    direct = leg(DEVICE, ANCHORS[link[1]], heights[0] - heights[1] if heights else 0)
    return (scattered + norm.pdf(distances, direct, NOISE)) / 2


@pytest.mark.parametrize("method", ["ap-prop", "ap-trad"])
@pytest.mark.parametrize(
    ("link", "heights"),
    [(ACTIVE, None), (MONOSTATIC, None), (BISTATIC, None), (ACTIVE, (2.5, 0.9, 1.3))],
)
def test_a_sampled_body_gives_the_integral_over_its_region(method, link, heights):
    paths = lengths(scatter_region(method, link), link, heights)
    distances = np.linspace(paths.min() - NOISE, paths.max() + NOISE, 15)
    scattered = norm.pdf(distances[:, None], paths, NOISE).mean(axis=1)
    expected = with_direct_path(scattered, distances, link, heights)
    actual = densities(method, link, distances, heights=heights)
    allowed = 4 * actual.std(axis=1) / np.sqrt(COPIES) + 0.003 * expected.max()  # and the grid's
    assert (np.abs(actual.mean(axis=1) - expected) < allowed).all()


@pytest.mark.parametrize("samples", [10, 100])
def test_the_sampling_noise_is_that_of_independent_points(samples):
    paths = lengths(scatter_region("ap-prop", BISTATIC), BISTATIC)
    expected = norm.pdf(paths.mean(), paths, NOISE).std() / np.sqrt(samples)
    # The copies of one call share draws, so each call gives one independent value.
    scene, rng = Scene(ANCHORS, [BISTATIC]), np.random.default_rng(0)
    sensing = Tracker(
        scene, "ap-prop", particles=20, samples=samples, as_written=True
    ).follower.association
    state = [
        *(CENTER - ANCHORS.mean(axis=0)),
        np.cos(HEADING),
        np.sin(HEADING),
        0,
        OFFSET,
        *EXTENTS["ap-prop"],
    ]
    particles = np.repeat(np.array(state, np.float32)[:, None], 20, axis=1)
    found = Detections([[1]], [paths.mean()], [AMPLITUDE], 2, WINDOW, BANDWIDTH, CLUTTER)
    scan = Scan.of(found, 0.1, np.array([True]))
    values = np.exp([sensing.weigh(particles, scan, rng)[0] for _ in range(500)]) / GAIN
    assert values.std() == pytest.approx(expected, rel=4 / np.sqrt(2 * 500))


@pytest.mark.parametrize(("method", "allowed"), [("ap-prop", 0.04), ("ap-trad", 0.08)])
@pytest.mark.parametrize("link", [ACTIVE, MONOSTATIC, BISTATIC])
def test_cells_give_the_integral_without_noise_and_converge_to_it(method, allowed, link):
    paths = lengths(scatter_region(method, link), link)
    distances = np.linspace(paths.min() - NOISE, paths.max() + NOISE, 15)
    scattered = norm.pdf(distances[:, None], paths, NOISE).mean(axis=1)
    expected = with_direct_path(scattered, distances, link)
    for samples, share in (None, allowed), (200, 0.01):
        options = {"as_written": False, "range_excess": 0, "samples": samples}
        actual = densities(method, link, distances, **options)
        assert np.ptp(actual, axis=1).max() < 1e-4 * expected.max()
        assert np.abs(actual[:, 0] - expected).sum() / 2 < share * expected.sum()


def test_by_default_a_detection_errs_by_the_excess_beyond_its_bound():
    path, wider = leg(CENTER, ANCHORS[1]), np.hypot(NOISE, 0.035 * 299_792_458 / BANDWIDTH)
    actual = weigh("ap-pda", [ACTIVE], [[path + NOISE]], as_written=False)
    expected = 0.05 + 0.95 * norm.pdf(NOISE, 0, wider) / (CLUTTER / WINDOW)
    np.testing.assert_allclose(actual, expected, rtol=1e-4)


def test_by_default_the_patch_faces_both_ends_of_a_link_alike():
    distances = lengths(CENTER, BISTATIC) - np.linspace(0, 0.6, 7)

    def asymmetry(**options):
        one, other = (
            densities("ap-prop-smp", link, distances, **options)[:, 0]
            for link in (BISTATIC, BISTATIC[::-1])
        )
        return np.abs(one - other).max() / one.max()

    assert asymmetry(as_written=False) < 1e-3 < asymmetry()


def test_anchors_on_opposite_sides_share_no_scatter():
    assert len(scatter_region("ap-prop", ACROSS)) == 0
    assert (densities("ap-prop", ACROSS, np.linspace(5.3, 6, 8)) == 0).all()


def patch_moments(link, heights=None):
    """Return path lengths over the patch, their weights, and a detection's mean and deviation."""
    points, weights = facing_patch(link)
    paths = lengths(points, link, heights)
    mean = weights @ paths
    return paths, weights, mean, np.sqrt(weights @ (paths - mean) ** 2 + NOISE**2)


@pytest.mark.parametrize("link", [MONOSTATIC, BISTATIC])
def test_the_simplified_body_gives_the_integral_over_its_patch_but_for_its_skew(link):
    paths, weights, mean, deviation = patch_moments(link)
    score = np.linspace(-4, 4, 25)
    distances = mean + deviation * score
    integral = norm.pdf(distances[:, None], paths, NOISE) @ weights
    # The paper's unscented transform keeps two moments. This is Edgeworth's term for the third.
    skew = weights @ (paths - mean) ** 3 / deviation**3
    dropped = norm.pdf(score) / deviation * skew / 6 * (score**3 - 3 * score)
    actual = densities("ap-prop-smp", link, distances)[:, 0]
    np.testing.assert_allclose(actual, integral - dropped, atol=0.005 * integral.max())


@pytest.mark.parametrize("heights", [None, (2.5, 0.9, 1.3)])
def test_the_simplified_body_has_the_two_moments_of_the_integral_on_an_active_link(heights):
    # So near the device the skew is 0.6, and the paper's Gaussian has another shape.
    *_, mean, deviation = patch_moments(ACTIVE, heights)
    distances = mean + np.linspace(-0.6, 0.6, 25)
    expected = with_direct_path(norm.pdf(distances, mean, deviation), distances, ACTIVE, heights)
    actual = densities("ap-prop-smp", ACTIVE, distances, heights=heights)[:, 0]
    np.testing.assert_allclose(actual, expected, atol=0.01 * expected.max())


def test_detections_and_links_multiply():
    links = [ACTIVE, BISTATIC, MONOSTATIC]
    distances = [np.linspace(2.5, 3.6, 40), np.array([5.6, 5.7, 20.0]), np.array([])]
    alone = [
        weigh("ap-prop-smp", [link], [[z]])[0]
        for link, each in zip(links, distances, strict=True)
        for z in each
    ]
    together = weigh("ap-prop-smp", links, distances)[0]
    assert together > 1e10
    assert np.log(together) == pytest.approx(np.log(alone).sum(), abs=1e-4)


@pytest.mark.parametrize(("method", "spread"), [("ap-pda", 0.0), ("ap-pda2", 0.2)])
def test_classical_association_sums_over_which_one_detection_is_the_person(method, spread):
    paths = leg(CENTER, ANCHORS[1]), lengths(CENTER, BISTATIC)
    distances = [paths[0] + np.array([-0.05, 0.02, 0.4, 9]), paths[1] + np.array([-0.3, 0.1]), []]
    expected = 0.05  # the third link missed the person
    for path, found in zip(paths, distances, strict=False):
        hits = norm.pdf(found, path, np.hypot(NOISE, spread))
        expected *= 0.05 + 0.95 * hits.sum() / (CLUTTER / WINDOW)
    actual = weigh(method, [ACTIVE, BISTATIC, MONOSTATIC], distances)
    np.testing.assert_allclose(actual, expected, rtol=1e-4)


@pytest.mark.parametrize("method", ["a-pda", "a-trad", "a-prop-smp", "a-prop"])
def test_an_active_only_method_is_its_sibling_without_the_passive_links(method):
    links, distances = [ACTIVE, BISTATIC], [[2.8, 3.0, 3.2], [5.7, 6.0]]
    sibling = method.replace("a-", "ap-")
    alone = weigh(sibling, links[:1], [[*distances[0], 28, 29]])
    np.testing.assert_allclose(weigh(method, links, distances), alone, rtol=1e-5)
    assert weigh(sibling, links, distances).mean() > 2 * alone.mean()
