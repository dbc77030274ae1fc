"""When a diffuse tail is fitted unasked, and what it must never cost."""

import numpy as np
import pytest

import ceda
from line_spectra import Lines, atoms, diffuse_tail, noise, six_lines


def scatter(rng, size, decay, onset=0.1, count=20):
    """A tail of 50 dB in all, without a path at its start, that is cut after 0.8 windows."""
    lag = np.arange(0, 0.8, 0.25 / size)
    variance = np.exp(-lag / decay)
    amplitude = np.sqrt(1e5 * variance / variance.sum()) * noise(rng, count, len(lag))
    return amplitude @ atoms(onset + lag, np.ones(size)) + noise(rng, count, size)


def has_path(found, delay, reach):
    return (np.abs(found.delay - delay) < reach).any(axis=-1)


def test_a_weak_first_path_is_found_ahead_of_a_tail_that_passes_for_noise():
    rng = np.random.default_rng(0)
    spectra = scatter(rng, 64, 0.12) + 12 * atoms(0.1 - 3 / 64, np.ones(64))
    plain, chosen = (ceda.estimate(spectra, dense_multipath=dense) for dense in (False, "auto"))
    assert has_path(plain, 0.1 - 3 / 64, 0.5 / 64).mean() < 0.5
    assert has_path(chosen, 0.1 - 3 / 64, 0.5 / 64).mean() >= 0.85
    assert np.isnan(plain.tail_power).all()


def test_a_low_threshold_keeps_the_paths_of_a_tail():
    spectra = scatter(np.random.default_rng(0), 64, 0.12)
    plain = ceda.estimate(spectra, threshold=2, dense_multipath=False)
    np.testing.assert_array_equal(ceda.estimate(spectra, threshold=2).delay, plain.delay)


def test_a_crowd_of_real_paths_is_no_tail():
    rng = np.random.default_rng(0)
    delay = np.tile(0.2 + np.arange(10) * 2.2 / 128, (30, 1))
    lines = Lines.draw(rng, delay, 35 - 1.5 * np.arange(10), np.ones(128))
    for spectra in (lines.spectrum, six_lines(rng, 200, 64).spectrum):
        assert np.isnan(ceda.estimate(spectra).tail_power).all()


@pytest.mark.parametrize("dense", ["auto", True])
@pytest.mark.parametrize(("size", "decay"), [(50, 0.3), (50, 3), (256, 3)])
def test_a_strong_signal_always_has_a_path(size, decay, dense):
    spectra = scatter(np.random.default_rng(1), size, decay)
    assert (ceda.estimate(spectra, dense_multipath=False).count == 0).sum() >= 5
    found = ceda.estimate(spectra, dense_multipath=dense)
    assert found.count.min() >= 1
    assert np.median(np.abs(found.delay[:, 0] - 0.1)) < 2 / size


@pytest.mark.parametrize("size", [8, 50])
def test_noise_alone_is_given_no_path(size):
    spectra = noise(np.random.default_rng(0), 1500, size)
    plain = ceda.estimate(spectra, dense_multipath=False)
    assert ceda.estimate(spectra).count.sum() <= plain.count.sum() + 1


def test_a_tail_of_hundreds_of_cells_is_absorbed_and_its_paths_keep_their_size():
    pulse, delay, size = np.ones(1024), np.array([0.3, 0.45]), np.array([300, 100])
    lines = diffuse_tail(np.random.default_rng(0), 10, pulse, first_db=35, tail_db=42, decay=0.12)
    found = ceda.estimate(lines.spectrum + size @ atoms(delay, pulse), dense_multipath=True)
    assert found.count.mean() < 3.8
    assert has_path(found, 0.2, 0.5 / 1024).all()
    for late, expected in zip(delay, size, strict=True):
        there = np.abs(found.delay - late) < 0.3 / 1024
        assert there.sum() == 10
        assert np.abs(found.amplitude[there]).mean() * 32 == pytest.approx(expected, rel=0.05)


def test_the_first_path_is_not_lost_to_a_tail_that_starts_with_it():
    lines = diffuse_tail(np.random.default_rng(1), 60, np.ones(256), first_db=24)
    found = ceda.estimate(lines.spectrum, dense_multipath=True)
    assert has_path(found, 0.2, 1.5 / 256).all()


def test_a_batch_with_tails_is_its_snapshots_to_the_last_bit():
    spectra = scatter(np.random.default_rng(0), 51, 0.12)
    batch = ceda.estimate(spectra, jobs=2)
    assert (batch.tail_power > 0).sum() > 10
    for spectrum, expected in zip(spectra, batch, strict=True):
        np.testing.assert_array_equal(ceda.estimate(spectrum).delay, expected.delay)
