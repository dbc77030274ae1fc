"""Order, delay error and false alarms, with neither the order nor the noise level given."""

import numpy as np
import pytest

import ceda
from channel import SPEED_OF_LIGHT, Pulse, range_deviation
from line_spectra import Lines, atoms, close_pairs, diffuse_tail, noise, six_lines, wrapped


def root_raised_cosine(bandwidth):
    pulse = Pulse(bandwidth)
    frequency = pulse.frequencies(30.0)
    return frequency, pulse.spectrum(frequency)


@pytest.mark.parametrize("size", [64, 128, 512, 2048])
def test_six_lines_reach_the_bound(size):
    lines = six_lines(np.random.default_rng(0), 300, size)
    right, error = lines.score(ceda.estimate(lines.spectrum, false_alarms=0.01).delay)
    assert right >= 0.95
    assert 0.85 < error < 1.15


@pytest.mark.parametrize("solver", ["semifast", "superfast"])
def test_lines_half_a_cell_apart_are_resolved(solver):
    lines = close_pairs(np.random.default_rng(0), 600)
    right, error = lines.score(ceda.estimate(lines.spectrum, solver=solver).delay)
    assert right >= 0.93
    assert 0.85 < error < 1.15


@pytest.mark.parametrize(("size", "count"), [(32, 4), (128, 30), (512, 100)])
def test_many_equal_lines_do_not_pass_for_noise(size, count):
    rng = np.random.default_rng(0)
    delay = (np.arange(count) + rng.uniform(0, 1 - 2 * count / size, (30, count))) / count
    lines = Lines.draw(rng, delay, 30, np.ones(size))
    right, error = lines.score(ceda.estimate(lines.spectrum).delay)
    assert right >= 0.9
    assert error < 1.25


def test_solvers_agree():
    spectra = six_lines(np.random.default_rng(0), 30, 100).spectrum
    semi, fast = (ceda.estimate(spectra, threshold=2, solver=s) for s in ("semifast", "superfast"))
    np.testing.assert_allclose(fast.delay, semi.delay, atol=1e-8)
    np.testing.assert_allclose(fast.normalised_amplitude, semi.normalised_amplitude, rtol=1e-5)
    np.testing.assert_allclose(fast.delay_deviation, semi.delay_deviation, rtol=1e-5)


def test_deviations_and_amplitudes_are_honest():
    lines = close_pairs(np.random.default_rng(0), 400)
    found = ceda.estimate(lines.spectrum)
    pairs = np.flatnonzero((found.count == 2) & (lines.delay[:, 0] < 0.99))
    ratio = found.delay_deviation[pairs, :2] / [lines.bound(index) for index in pairs]
    assert np.median(ratio) == pytest.approx(1, abs=0.05)

    weak = Lines.draw(np.random.default_rng(0), np.full((2000, 1), 0.3), 15, np.ones(64))
    found = ceda.estimate(weak.spectrum)
    lone = found.count == 1
    size = np.mean(np.abs(found.amplitude[lone, 0]) ** 2) * 64
    assert size == pytest.approx(10**1.5 + 1.5, abs=0.7)  # the noise's share; 4 standard errors
    assert np.mean(found.normalised_amplitude[lone, 0] ** 2) == pytest.approx(size, rel=0.05)


@pytest.mark.parametrize(("bandwidth", "expected"), [(500e6, 2.06), (3e9, 12.3)])
def test_noise_alone_gives_the_false_alarms_of_the_formula(bandwidth, expected):
    frequency, pulse = root_raised_cosine(bandwidth)
    spectra = noise(np.random.default_rng(0), 1000, len(pulse))
    found = ceda.estimate(spectra, frequency, pulse, threshold=2)
    assert found.false_alarms == pytest.approx(expected, rel=0.01)
    assert found.count.mean() == pytest.approx(expected, rel=0.1)
    assert found.noise_variance.mean() == pytest.approx(1, rel=0.03)
    assert np.nanmin(found.normalised_amplitude) >= 2


def test_false_alarms_set_the_threshold():
    found = ceda.estimate(noise(np.random.default_rng(0), 4000, 256), false_alarms=0.2)
    assert found.false_alarms == pytest.approx(0.2)
    assert found.count.mean() == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("bandwidth", [500e6, 3e9])
def test_a_path_reaches_its_ranging_bound(bandwidth):
    rng = np.random.default_rng(0)
    frequency, pulse = root_raised_cosine(bandwidth)
    lines = Lines.draw(rng, rng.uniform(0.1, 0.9, (600, 1)), 25, pulse)
    found = ceda.estimate(lines.spectrum, frequency, pulse, threshold=2)
    error = np.nanmin(np.abs(found.delay * SPEED_OF_LIGHT - 30 * lines.delay), axis=1)
    bound = range_deviation(10 ** (25 / 20), Pulse(bandwidth).rms_bandwidth)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(bound, rel=0.15)


@pytest.mark.parametrize(
    ("pulse", "tail"),
    [
        (np.ones(256), {}),
        (np.ones(256), {"gap": 0.1}),
        (np.ones(128), {"first": 0.95, "decay": 0.1}),
        (root_raised_cosine(1.5e9)[1], {}),
    ],
)
def test_the_dense_model_absorbs_a_tail_and_keeps_the_first_path(pulse, tail):
    lines = diffuse_tail(np.random.default_rng(0), 20, pulse, **tail)
    plain = ceda.estimate(lines.spectrum, pulse=pulse, dense_multipath=False)
    dense = ceda.estimate(lines.spectrum, pulse=pulse, dense_multipath=True)
    assert (dense.count - 1).sum() <= (plain.count - 1).sum() / 5
    assert (np.nanmin(np.abs(wrapped(dense.delay - lines.delay)), axis=1) < 0.5 / len(pulse)).all()
    assert np.median(dense.tail_decay) == pytest.approx(tail.get("decay", 0.05), rel=0.2)
    assert np.median(dense.tail_power) * (pulse @ pulse) == pytest.approx(10**3.5, rel=0.3)
    assert np.median(dense.noise_variance) == pytest.approx(1, rel=0.2)


def test_the_dense_model_keeps_paths_inside_and_behind_the_tail():
    rng = np.random.default_rng(0)
    lines = diffuse_tail(rng, 20, np.ones(256))
    delay = np.array([0.33, 0.6, 0.7, 0.8])
    spectra = lines.spectrum + np.array([32, 12, 12, 12]) @ atoms(delay, np.ones(256))
    found = ceda.estimate(spectra, dense_multipath=True)
    assert (np.nanmin(np.abs(found.delay[..., None] - delay), axis=1) < 0.3 / 256).all()
    assert found.count.mean() < 6


def test_the_dense_model_invents_no_tail():
    spectra = six_lines(np.random.default_rng(0), 40, 128).spectrum
    dense = ceda.estimate(spectra, dense_multipath=True)
    assert np.isnan(dense.tail_power).all()
    np.testing.assert_array_equal(dense.delay, ceda.estimate(spectra, solver="semifast").delay)
