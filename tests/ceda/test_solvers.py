"""The kernels against dense NumPy."""

import numpy as np
import pytest

from ceda._band import make_band
from ceda._fourier import make_plan, project, subtract_paths, transform
from ceda._linear import factorise, solve_lower
from ceda._refine import derivatives, evaluate
from ceda._residual import without_paths
from ceda._superfast import NEVER, _gohberg_semencul, _levinson
from ceda._tail import _Tail, _whiten, _whittle

NOISE = 0.7
DELAY = np.array([0.31, 0.318, 0.995, 0.002, 1.6, -0.25])
VARIANCE = np.array([40.0, 900.0, 3.0, 12.0, 0.5, 70.0])


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def split(values):
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2))


def joined(parts):
    return parts[0] + 1j * parts[1]


class Problem:
    """A snapshot, and its cost by dense linear algebra."""

    def __init__(self, size, flat):
        rng = np.random.default_rng(size)
        shaped = gaussian(rng, size) * np.linspace(0.1, 1, size) * (rng.random(size) > 0.2)
        pulse = np.exp(2j * np.pi * rng.random(size)) if flat else shaped
        self.pulse = pulse / np.linalg.norm(pulse)
        self.band = make_band(np.abs(self.pulse) ** 2)
        self.y = gaussian(rng, size) + self.atoms(DELAY + 0.001) @ np.sqrt(VARIANCE)
        self.spectra = split(self.pulse.conj() * self.y)[None]
        self.background = np.eye(size)

    def atoms(self, delay):
        return self.pulse[:, None] * np.exp(-1j * np.outer(self.band.omega, delay))

    def covariance(self, delay, variance):
        atoms = self.atoms(delay)
        return NOISE * self.background + (atoms * variance) @ atoms.conj().T

    def cost(self, point):
        delay, log_variance = np.split(point, 2)
        with_paths, without = (
            np.linalg.slogdet(matrix)[1] + np.vdot(self.y, np.linalg.solve(matrix, self.y)).real
            for matrix in (self.covariance(delay, np.exp(log_variance)), NOISE * self.background)
        )
        return with_paths - without

    def add_tail(self):
        whitened = _whiten(self.band, self.spectra[0], _Tail(0.3, 0.05, 500.0, 1.0))
        self.spectra = whitened.spectra
        step = 1 / (1.5 * len(self.y))
        lag = step * np.arange(len(self.spectra) - 1)
        variance = 500 * (np.exp(-lag / 0.05) - np.exp(-(lag + step) / 0.05))
        atoms = self.atoms(0.3 + lag + step / 2)
        self.background = self.background + (atoms * variance) @ atoms.conj().T
        return whitened


@pytest.mark.parametrize("size", [33, 64])
@pytest.mark.parametrize("case", ["semifast", "semifast flat", "semifast tail", "superfast flat"])
def test_cost_snr_and_derivatives_match_dense_algebra(case, size):
    problem = Problem(size, flat="flat" in case)
    if "tail" in case:
        problem.add_tail()
    crossover = 0 if "superfast" in case else NEVER

    def solve(point):
        delay, variance = point[:6].copy(), np.exp(point[6:])
        fit = evaluate(problem.band, crossover, problem.spectra, delay, variance, NOISE)
        return fit, *derivatives(variance, fit.products)

    point = np.concatenate([DELAY, np.log(VARIANCE)])
    fit, gradient, hessian = solve(point)
    assert fit.products.cost == pytest.approx(problem.cost(point), rel=1e-10)
    for k, atom in enumerate(problem.atoms(DELAY).T):
        others = problem.covariance(np.delete(DELAY, k), np.delete(VARIANCE, k))
        whitened = np.linalg.solve(others, atom)
        snr = abs(np.vdot(whitened, problem.y)) ** 2 / np.vdot(whitened, atom).real
        assert fit.snr[k] == pytest.approx(snr, rel=1e-7)
    for i, step in enumerate(np.diag(np.repeat([1e-6, 1e-4], 6))):
        slope = (problem.cost(point + step) - problem.cost(point - step)) / (2 * step[i])
        bend = (solve(point + step)[1] - solve(point - step)[1]) / (2 * step[i])
        assert gradient[i] == pytest.approx(slope, rel=1e-5, abs=1e-6)
        np.testing.assert_allclose(hessian[i], bend, rtol=1e-4, atol=1e-6 * abs(bend).max())


def test_residual_and_gain_under_a_tail_match_dense_algebra():
    problem = Problem(40, flat=False)
    _, gain, log_det, explained = problem.add_tail()
    inverse, mean = np.linalg.inv(problem.background), np.sqrt(VARIANCE) * (1 - 2j)
    rest = without_paths(problem.band, problem.spectra, DELAY, mean)
    expected = problem.pulse.conj() * (inverse @ (problem.y - problem.atoms(DELAY) @ mean))
    np.testing.assert_allclose(joined(rest), expected, atol=1e-10)
    assert log_det == pytest.approx(np.linalg.slogdet(problem.background)[1])
    assert explained == pytest.approx(np.vdot(problem.y, problem.y - inverse @ problem.y).real)
    grid = problem.atoms(np.arange(len(gain)) / len(gain))
    np.testing.assert_allclose(gain, (grid.conj() * (inverse @ grid)).sum(axis=0).real, rtol=1e-8)


@pytest.mark.parametrize(("count", "size"), [(2, 8), (100, 512), (4096, 4096)])
def test_transform_matches_numpy(count, size):
    values = gaussian(np.random.default_rng(0), count)
    result = joined(transform(make_plan(size), split(values)))
    np.testing.assert_allclose(result, np.fft.ifft(values, size, norm="forward"), atol=1e-11)


@pytest.mark.parametrize("size", [2, 16, 17, 1000])
def test_off_grid_sums_match_numpy(size):
    rng = np.random.default_rng(1)
    omega, spectra = 2 * np.pi * (np.arange(size) - size // 3), gaussian(rng, 2, size)
    phasors, weight, mean = np.exp(1j * np.outer(DELAY, omega)), rng.random(size), gaussian(rng, 6)
    for order, result in enumerate(project(omega, split(spectra), DELAY)):
        np.testing.assert_allclose(result, phasors * (1j * omega) ** order @ spectra.T, rtol=1e-9)
    rest = joined(subtract_paths(split(spectra[0]), weight, omega, DELAY, mean))
    np.testing.assert_allclose(rest, spectra[0] - weight * (mean @ phasors.conj()), atol=1e-10)


def test_cholesky_matches_numpy_and_refuses_an_indefinite_matrix():
    rng = np.random.default_rng(2)
    root, rows = gaussian(rng, 7, 9), gaussian(rng, 3, 7)
    matrix = root @ root.conj().T
    expected = np.linalg.solve(np.linalg.cholesky(matrix), rows.T).T
    assert not factorise(matrix - 50 * np.eye(7))
    assert factorise(matrix)
    solve_lower(matrix, rows)
    np.testing.assert_allclose(rows, expected)


def test_levinson_and_gohberg_semencul_solve_a_toeplitz_system():
    problem = Problem(50, flat=True)
    problem.pulse = np.abs(problem.pulse)
    covariance = problem.covariance(DELAY, VARIANCE)
    predictor, error, log_det = _levinson(split(covariance[:, 0]))
    solution = joined(_gohberg_semencul(problem.band.plan, predictor, split(problem.y))) / error
    assert log_det == pytest.approx(np.linalg.slogdet(covariance)[1])
    np.testing.assert_allclose(solution, np.linalg.solve(covariance, problem.y), atol=1e-10)


def test_whittle_fit_recovers_an_exact_profile():
    profiles = np.exp(-np.arange(200) / np.array([[5.0], [20.0]]))
    power = 2 + 300 * profiles[1]
    cost, noise, energy = _whittle(power, profiles)
    assert cost[0] > cost[1] == pytest.approx(np.log(power).mean() + 1)
    assert (noise[1], energy[1]) == pytest.approx((2, 300), rel=0.01)
