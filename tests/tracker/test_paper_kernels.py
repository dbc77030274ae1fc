"""Each kernel of the paper's models against its NumPy twin."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy import float32 as f32
from numpy.testing import assert_allclose

from tracker import Settings, _simd
from tracker.paper import association, bodies, integrals, motion

# The folder of these tests shares its name with the package, so the twins are loaded by path.
twins = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("paper_twins.py"))))

COUNT = 1100  # two blocks and a part of one
ENDS = np.array([3.0, 0.5, 0.04, 1.0], f32)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def particles(rng):
    low, high = np.array([[-2, 2]] * 4 + [[-np.pi, np.pi]] + [[0.05, 0.5]] * 4).T[..., None]
    return rng.uniform(low, high, (9, COUNT)).astype(f32)


def test_bell():
    squared = np.linspace(0, 110, 3001, dtype=f32)
    assert_allclose([_simd.bell(x) for x in squared], twins.bell(squared.astype(float)), rtol=1e-5)
    assert 0 <= _simd.bell(f32(1e30)) < 1e-23


def test_cos_sin():
    angle = np.linspace(-30, 30, 3001, dtype=f32)
    actual = np.transpose([_simd.cos_sin(x) for x in angle])
    assert_allclose(actual, twins.cos_sin(angle.astype(float)), atol=1e-5)


def test_length(rng):
    lines = rng.uniform(0, 30, (3, 50)).astype(f32)
    assert_allclose([_simd.length(*line) for line in lines.T], twins.length(*lines), rtol=1e-6)


def test_pose(particles):
    particles[2:4, 0] = 0
    assert_allclose(np.concatenate(motion.pose_of(particles)), twins.pose(particles), atol=2e-5)


@pytest.mark.parametrize(("kappa", "bistatic"), [(0.0, 0), (1.0, 0), (1.0, 1)])
def test_unscented(particles, kappa, bistatic):
    inputs = particles, motion.pose_of(particles).device, ENDS, f32(0.8), f32(kappa), f32(bistatic)
    mean, variance = np.empty((2, COUNT), f32)
    bodies._unscented(*inputs, mean, variance)
    expected = twins.unscented(*(np.asarray(each, float) for each in inputs))
    assert_allclose(mean, expected[0], atol=1e-4)
    assert_allclose(variance, expected[1], atol=1e-5)


def test_sampled_lengths(particles, rng):
    pose = motion.pose_of(particles)
    region = rng.uniform([-4, 0, 0, 1], [4, np.pi, 1, 2], (COUNT, 4)).T.astype(f32, order="C")
    draws = rng.random((2, 7), f32), rng.random((2, COUNT), f32)
    inputs = particles, pose.heading, region, pose.device, ENDS, *draws
    lengths = np.empty((7, COUNT), f32)
    integrals._sampled_lengths(*inputs, lengths)
    assert_allclose(lengths, twins.sampled_lengths(*inputs), atol=3e-5)


def test_seen_sector(particles):
    inputs, region = (
        (particles, motion.pose_of(particles).heading, ENDS[:2] / 2),
        np.empty((4, COUNT), f32),
    )
    bodies._seen_sector(*inputs, region)
    assert (region[1] == 0).any()
    assert_allclose(region, twins.seen_sector(*inputs), rtol=1e-5, atol=5e-5)


@pytest.mark.parametrize(("layers", "slices"), [(1, 12), (2, 16)])
def test_cell_lengths(particles, rng, layers, slices):
    pose = motion.pose_of(particles)
    region = rng.uniform([-4, 0, 0, 1], [4, np.pi, 1, 2], (COUNT, 4)).T.astype(f32, order="C")
    inputs = particles, pose.heading, region, pose.device, ENDS
    cells = integrals.Cells(Settings(particles=COUNT, samples=layers * slices))
    expected = twins.cell_lengths(*(each.astype(float) for each in inputs), layers, slices)
    assert_allclose(cells(*inputs, rng), expected, atol=2e-4)


@pytest.fixture(params=[1, 3], ids=["shared variance", "own variances"])
def mixture(rng, request):
    variance = rng.uniform(0, 0.01, (request.param, COUNT))
    return rng.uniform(4, 5, (3, COUNT)).astype(f32), variance.astype(f32)


def test_within_gate(mixture, rng):
    inputs = np.linspace(0, 10, 200), rng.uniform(0.001, 0.1, 200), *mixture
    kept = association._within_gate(*inputs)
    assert 0 < kept.sum() < 200
    np.testing.assert_array_equal(kept, twins.within_gate(*inputs))


def test_add_densities(mixture, rng):
    detections = np.array([[3.9, 4.5, 4.6, 9], [0.05, 0.003, 0.02, 0.1], [2, 30, 0, 1]])
    inputs = *detections, *mixture, rng.integers(0, 2, COUNT).astype(f32)
    total = np.ones((4, COUNT), f32)
    association._add_densities(*inputs, total)
    assert_allclose(total, 1 + twins.densities(*inputs), rtol=1e-4)


def test_product_of_one_plus(rng):
    ratios = (10 ** rng.uniform(-3, 11, (16, COUNT))).astype(f32)
    assert_allclose(association._product_of_one_plus(ratios), twins.product_of_one_plus(ratios))
