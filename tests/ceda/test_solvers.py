"""The kernels against dense NumPy."""

import numpy as np
import pytest

from ceda._band import make_band
from ceda._fourier import make_plan, new_memo, project, subtract_paths, transform
from ceda._linear import PADDING, back_substitute, factorise
from ceda._link import Link
from ceda._model import Paths, Snapshot
from ceda._refine import derivatives, evaluate
from ceda._superfast import _gohberg_semencul, _levinson
from ceda._tail import _gain, _whittle, superpose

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
        self.snapshot = Snapshot(split(self.pulse.conj() * self.y), np.empty((2, 0)), new_memo(4))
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
            for matrix in (
                self.covariance(delay, np.exp(log_variance)),
                NOISE * np.eye(len(self.y)),
            )
        )
        return with_paths - without

    def add_tail(self):
        nodes, variance = 40 + 3 * np.arange(21), 50 * 0.8 ** np.arange(21)
        delay = nodes / len(self.band.plan.order)
        self.snapshot = self.snapshot._replace(scatterers=np.array([delay, variance]))
        atoms = self.atoms(delay)
        self.background = self.background + (atoms * variance) @ atoms.conj().T
        return nodes, variance


@pytest.mark.parametrize("size", [33, 64])
@pytest.mark.parametrize("case", ["semifast", "semifast flat", "semifast tail", "superfast flat"])
def test_cost_snr_and_derivatives_match_dense_algebra(case, size):
    problem = Problem(size, flat="flat" in case)
    if "tail" in case:
        problem.add_tail()
    crossover = 0 if "superfast" in case else None

    def solve(point):
        delay, variance = point[:6].copy(), np.exp(point[6:])
        fit = evaluate(problem.band, crossover, problem.snapshot, delay, variance, NOISE)
        system = derivatives(variance, fit.products.data, fit.products.atoms)
        return fit, system[:, 12], system[:, :12]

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
        np.testing.assert_allclose(hessian[i, i:], bend[i:], rtol=1e-4, atol=1e-6 * abs(bend).max())


def test_means_and_gain_under_a_tail_match_dense_algebra():
    problem = Problem(40, flat=False)
    nodes, variance = problem.add_tail()
    fit = evaluate(problem.band, None, problem.snapshot, DELAY, VARIANCE, NOISE)
    atoms = problem.atoms(np.append(DELAY, problem.snapshot.scatterers[0]))
    solved = np.linalg.solve(problem.covariance(DELAY, VARIANCE), problem.y)
    expected = np.append(VARIANCE, NOISE * variance) * (atoms.conj().T @ solved)
    np.testing.assert_allclose(fit.products.mean, expected, rtol=1e-8)
    gain = _gain(problem.band, nodes, variance)
    grid = problem.atoms(np.arange(len(gain)) / len(gain))
    expected = (grid.conj() * np.linalg.solve(problem.background, grid)).sum(axis=0).real
    np.testing.assert_allclose(gain, expected, rtol=1e-8)


@pytest.mark.parametrize(("count", "size"), [(2, 8), (100, 512), (4096, 4096)])
def test_transform_matches_numpy(count, size):
    values = gaussian(np.random.default_rng(0), count)
    result = joined(transform(make_plan(size), split(values)))
    np.testing.assert_allclose(result, np.fft.ifft(values, size, norm="forward"), atol=1e-11)


@pytest.mark.parametrize("size", [2, 16, 17, 1000])
def test_off_grid_sums_match_numpy(size):
    rng = np.random.default_rng(1)
    omega, spectrum = 2 * np.pi * (np.arange(size) - size // 3), gaussian(rng, size)
    phasors, weight, mean = np.exp(1j * np.outer(DELAY, omega)), rng.random(size), gaussian(rng, 6)
    memo = new_memo(8)
    project(omega, split(spectrum), np.append(DELAY[::2], 0.0), memo)
    for order, result in enumerate(project(omega, split(spectrum), DELAY, memo)[:3]):
        np.testing.assert_allclose(result, phasors * (1j * omega) ** order @ spectrum, rtol=1e-9)
    rest = joined(subtract_paths(split(spectrum), weight, omega, DELAY, mean))
    np.testing.assert_allclose(rest, spectrum - weight * (mean @ phasors.conj()), atol=1e-10)
    band, paths = make_band(weight / weight.sum()), Paths(1.0, DELAY[None])
    expected = mean @ np.exp(-1j * np.outer(DELAY, band.omega))
    np.testing.assert_allclose(superpose(band, paths, mean), expected, atol=1e-10)


@pytest.mark.parametrize("size", [1, 7, 37])
@pytest.mark.parametrize("kind", [np.real, np.asarray])
def test_cholesky_matches_numpy_and_refuses_an_indefinite_matrix(kind, size):
    rng = np.random.default_rng(2)
    root, columns = kind(gaussian(rng, size, size + 2)), kind(gaussian(rng, size, 3))
    matrix = root @ root.conj().T
    padding = PADDING // 2 if np.iscomplexobj(matrix) else PADDING
    system = np.hstack([np.triu(matrix), columns, np.zeros((size, padding))])
    assert not factorise(system - 500 * np.eye(*system.shape))
    assert factorise(system)
    whitened = np.linalg.solve(np.linalg.cholesky(matrix), columns)
    np.testing.assert_allclose(system[:, size:], np.pad(whitened, [(0, 0), (0, padding)]))
    solution = np.empty(size, system.dtype)
    back_substitute(system, solution)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, columns[:, 0]))


def test_levinson_and_gohberg_semencul_solve_a_toeplitz_system():
    problem = Problem(50, flat=True)
    problem.pulse = np.abs(problem.pulse)
    covariance = problem.covariance(DELAY, VARIANCE)
    predictor, error, log_det = _levinson(split(covariance[:, 0]))
    solution = joined(_gohberg_semencul(problem.band.plan, predictor, split(problem.y))) / error
    assert log_det == pytest.approx(np.linalg.slogdet(covariance)[1])
    np.testing.assert_allclose(solution, np.linalg.solve(covariance, problem.y), atol=1e-10)


def test_whittle_fit_recovers_an_exact_profile():
    shapes = np.exp(-np.arange(256) / np.array([[5.0], [20.0]]))
    power, start = 2 + 300 * np.roll(shapes[1], 250), np.arange(256)
    sums = np.pad(shapes.cumsum(axis=1), [(0, 0), (1, 0)])
    cost, noise, energy = _whittle(sums, np.array([240, 250]), start, np.ones(256, int), power)
    assert cost.argmin() == 3
    assert cost[1, 1] == pytest.approx(np.log(power).mean() + 1)
    assert (noise[1, 1], energy[1, 1]) == pytest.approx((2, 300), rel=0.01)


@pytest.mark.parametrize(
    ("pulse", "most", "used"), [(1, 100, False), (1, 170, True), (2, 170, False)]
)
def test_auto_compiles_superfast_only_for_many_paths_in_a_flat_band(pulse, most, used):
    link = Link.build(np.linspace(1, pulse, 512) + 0j, None, 0.0)
    assert (link._crossover("auto", most) is not None) == used
