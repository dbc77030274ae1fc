"""The cylinder against closed forms."""

import numpy as np
import pytest
from scipy.special import h2vp, hankel2, jv, jvp

from channel.cylinder import SMALLEST_SIZE, Cylinder

SKIN = 34 - 12j
WAVENUMBER = np.linspace(110, 180, 70)
POLARISATIONS = ["vertical", "horizontal"]


def scattered(source, points, radius=0.17, polarisation="vertical", k=WAVENUMBER):
    """The field (n, K) at `points` around a cylinder at the origin."""
    ends = [np.array([[*at, 1.0, 0.0]]) for at in (source, *points)]
    pairs = np.column_stack([np.zeros(len(points), int), 1 + np.arange(len(points))])
    cylinder = Cylinder(radius, SKIN, polarisation, k)
    return cylinder.scattered(np.zeros(2), ends, pairs)


def free(source, points, k=WAVENUMBER):
    distance = np.linalg.norm(np.subtract(points, source), axis=1)[:, None]
    return hankel2(0, k * distance) / np.sqrt(2j / (np.pi * k))


def ring(radius, count=24):
    angle = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


@pytest.mark.parametrize("polarisation", POLARISATIONS)
def test_the_field_meets_the_boundary_condition(polarisation):
    source, step = [2.0, 0.7], 4e-4
    rings = [ring(0.17 + n * step) for n in range(4)]
    field = [free(source, at) + scattered(source, at, 0.17, polarisation) for at in rings]
    value, slope = field[0], np.tensordot([-11, 18, -9, 2], field, 1) / (6 * step * WAVENUMBER)
    impedance = 1j / np.sqrt(SKIN)
    rest = value + impedance * slope if polarisation == "vertical" else slope - impedance * value
    assert np.abs(rest).max() < 1e-3 * np.abs(free(source, rings[0])).min()


@pytest.mark.parametrize(("lowest", "tolerance"), [(110, 1e-4), (SMALLEST_SIZE / 0.17, 1e-2)])
def test_the_kernel_sums_the_series(lowest, tolerance):
    k = np.linspace(lowest, lowest + 400, 20)  # So wide that unneeded orders would overflow.
    points, n, size = ring(0.18, 5), np.arange(-130, 131)[:, None], 0.17 * k
    n = np.clip(n, -size.astype(int) - 25, size.astype(int) + 25)
    z = 1j / np.sqrt(SKIN)
    series = -(jv(n, size) + z * jvp(n, size)) / (hankel2(n, size) + z * h2vp(n, size))
    series *= hankel2(n, 1.5 * k) * hankel2(n, 0.18 * k) / np.sqrt(2j / (np.pi * k))
    expected = [(series * np.exp(1j * n * np.arctan2(y, x))).sum(axis=0) for x, y in points]
    np.testing.assert_allclose(scattered([1.5, 0], points, k=k), expected, atol=tolerance)


@pytest.mark.parametrize("polarisation", POLARISATIONS)
def test_the_field_is_close_to_that_of_a_solid_dielectric(polarisation):
    k, n, index = WAVENUMBER[::10], np.arange(-50, 51)[:, None], np.sqrt(SKIN)
    size = 0.17 * k
    inside = jvp(n, index * size) / jv(n, index * size)
    inside *= index if polarisation == "vertical" else 1 / index
    series = -(jvp(n, size) - inside * jv(n, size)) / (h2vp(n, size) - inside * hankel2(n, size))
    terms = series * hankel2(n, 2 * k) * hankel2(n, 3 * k) * np.exp(1j * n * np.pi / 2)
    expected = terms.sum(axis=0) / np.sqrt(2j / (np.pi * k))
    np.testing.assert_allclose(
        scattered([2, 0], [[0, 3]], 0.17, polarisation, k)[0], expected, 0.02
    )


def test_the_ends_may_be_exchanged():
    one, other = [0.1, 0.25], [-3.0, -1.0]
    np.testing.assert_allclose(scattered(one, [other]), scattered(other, [one]), rtol=1e-4)


@pytest.mark.parametrize(("polarisation", "sign"), [("vertical", -1), ("horizontal", 1)])
def test_a_large_cylinder_gives_the_echo_of_geometric_optics(polarisation, sign):
    radius, out, back = 1.0, 2.0, 5.0
    reflection = sign * (np.sqrt(SKIN) - 1) / (np.sqrt(SKIN) + 1)
    spreading = 1 / np.sqrt(out + back + 2 * out * back / radius)
    expected = reflection * spreading * np.exp(-1j * WAVENUMBER * (out + back))
    echo = scattered([radius + out, 0], [[radius + back, 0]], radius, polarisation)[0]
    np.testing.assert_allclose(echo, expected, rtol=0.01)


def test_the_wave_in_the_shadow_is_weak_and_creeps_round():
    source, behind, k = [3.0, 0.0], [[-0.25, 0.0]], np.linspace(110, 180, 200)
    field = (free(source, behind, k) + scattered(source, behind, 0.17, "horizontal", k))[0]
    assert np.abs(field).max() < 0.4 / np.sqrt(3.25)
    length = -np.polyfit(k, np.unwrap(np.angle(field)), 1)[0]
    tangents = np.sqrt(np.square([3.0, 0.25]) - 0.17**2).sum()
    arc = 0.17 * (np.pi - np.arccos(0.17 / np.array([3.0, 0.25])).sum())
    assert length == pytest.approx(tangents + arc, abs=0.005)
    assert length > 3.25 + 0.06
