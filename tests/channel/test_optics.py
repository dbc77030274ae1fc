"""Ray optics against closed forms and brute force."""

import numpy as np
import pytest
from scipy import optimize, special

from channel.optics import slit, specular_echo
from channel.radio import RadioSettings
from channel.scene import SPEED_OF_LIGHT
from channel.synthesis import gridded_transfer_function, transfer_function

pytestmark = pytest.mark.filterwarnings("error")
TRUNK, LIMB = (0.13, 0.17, 0.3), (0.05, 0.05, 0.22)


def echo(radii, sender, receiver):
    length, amplitude = specular_echo(*np.array([radii, sender, receiver], float)[..., None])
    return length[0], amplitude[0]


@pytest.mark.parametrize("gap", [0.02, 0.5, 40.0])
def test_a_sphere_is_a_convex_mirror(gap):
    at = (0.1 + gap) * np.array([0.6, 0, 0.8])
    assert echo([0.1] * 3, at, at) == pytest.approx((2 * gap, 0.1 / (2 * gap * (0.1 + gap))))


def test_a_nearly_flat_ellipsoid_gives_the_image_source():
    length = np.hypot(3, 4)
    found = echo([0.01, 300, 300], [1.01, -1, 0], [3.01, 2, 0])
    assert found == pytest.approx((length, 1 / length), rel=1e-3)


def test_the_cross_section_of_an_ellipsoid_from_afar():
    direction = np.array([2, -1, 2]) / 3
    _, amplitude = echo(TRUNK, 1e3 * direction, 1e3 * direction)
    expected = np.pi * np.prod(TRUNK) ** 2 / np.sum((direction * TRUNK) ** 2) ** 2
    assert 4 * np.pi * (amplitude * 1e6) ** 2 == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("radii", [TRUNK, LIMB])
@pytest.mark.parametrize("near", [0.35, 3.0])
def test_an_echo_takes_the_shortest_way_over_the_surface(radii, near):
    rng = np.random.default_rng(0)
    for _ in range(10):
        ends = rng.normal([[1, 0, 0]] * 2, 0.6)
        ends *= [[near], [4]] / np.linalg.norm(ends, axis=1, keepdims=True)

        def length(way, ends=ends):
            return np.linalg.norm(ends - way / np.linalg.norm(way) * radii, axis=1).sum()

        shortest = optimize.minimize(length, ends.sum(axis=0)).fun
        assert echo(radii, *ends)[0] == pytest.approx(shortest, abs=1e-3)


def test_there_is_no_echo_between_opposite_sides():
    assert echo(TRUNK, [2, 0.05, 0], [-3, 0, 0.1])[1] == 0


def test_a_knife_edge_follows_fresnel_s_integrals():
    wavelength, near, far = 0.043, 20.0, 30.0
    depth = np.linspace(-3, 3, 61)
    edge = depth * np.sqrt(wavelength / 2 * near * far / (near + far))
    edges = np.column_stack([edge, np.full(61, 1e5)])
    amplitude, excess = slit(edges, np.array([near]), np.array([far]), wavelength)
    field = (amplitude * np.exp(-2j * np.pi * excess / wavelength)).sum(axis=1)
    sine, cosine = special.fresnel(depth)
    np.testing.assert_allclose(field, (1 + 1j) / 2 * (0.5 - cosine - 1j * (0.5 - sine)), atol=0.01)
    assert abs(field[30]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("bandwidth", [5e8, 3.01e9])
def test_the_gridded_sum_of_paths_is_the_exact_one(bandwidth):
    rng, radio = np.random.default_rng(0), RadioSettings(bandwidth=bandwidth, rolloff=0)
    length, gain = rng.uniform(-0.2, 30.2, (3, 1, 200)), rng.normal(size=(3, 1, 200)) + 0j
    exact = transfer_function(length, gain, radio.carrier + radio.frequency)[:, 0]
    row = np.arange(3).repeat(200)
    gridded = gridded_transfer_function(row, length.ravel(), gain.ravel(), 3, radio)
    assert np.abs(gridded - exact).max() < 2e-4 * np.abs(exact).max()
    assert radio.max_distance == pytest.approx(SPEED_OF_LIGHT / np.diff(radio.frequency)[0])
