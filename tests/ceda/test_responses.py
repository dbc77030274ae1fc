"""Impulse responses in the time domain, drawn from closed forms in time."""

import numpy as np
import pytest

import ceda
from channel import InputError
from line_spectra import noise, six_lines

RATE = 16e9
TIME = np.arange(400) / RATE
DELAY, AMPLITUDE = np.array([4.03e-9, 5.1e-9, 17.77e-9]), np.array([1.0, -0.6, 0.25])


def radio_pulse(time):
    return np.exp(-((time / 0.4e-9) ** 2)) * np.cos(2 * np.pi * 4e9 * time)


def baseband_pulse(time):
    return np.exp(-((time / 0.4e-9) ** 2) * (1 + 0.5j))


@pytest.mark.parametrize(("shape", "turn"), [(radio_pulse, 1), (baseband_pulse, np.exp(2j))])
def test_a_response_gives_its_paths_and_its_noise(shape, turn):
    added = 0.01 * noise(np.random.default_rng(0), 20, 400)
    added = added if shape is baseband_pulse else np.sqrt(2) * added.real
    response = turn * AMPLITUDE @ shape(TIME - DELAY[:, None]) + added
    pulse = shape(np.arange(-25, 40) / RATE)
    found = ceda.estimate_response(response, RATE, pulse, start_delay=1e-6)
    assert np.median(found.count) == 3
    right = found[found.count == 3]
    assert (np.abs(right.delay - 1e-6 - DELAY) < 4.5 * right.delay_deviation).all()
    np.testing.assert_allclose(np.abs(right.amplitude).mean(axis=0), abs(AMPLITUDE), rtol=0.02)
    assert np.abs(right.amplitude[:, 0].mean() - turn) < 0.03
    assert found.noise_variance.mean() == pytest.approx(1e-4, rel=0.15)


@pytest.mark.parametrize("kind", [float, complex, np.int16])
def test_without_a_pulse_a_sample_is_a_path(kind):
    response = np.zeros(64, kind)
    response[[0, 20, 63]] = 100, 50, -30
    found = ceda.estimate_response(response * (1j if kind is complex else 1), 1e9)
    np.testing.assert_allclose(found.delay, [0, 20e-9, 63e-9], atol=1e-13)
    np.testing.assert_allclose(np.abs(found.amplitude), [100, 50, 30], rtol=1e-3)


def test_an_oversampled_response_needs_its_band():
    frequency = np.arange(-50, 51) * RATE / 400
    response = np.exp(2j * np.pi * frequency * (TIME[:, None, None] - DELAY[:, None])).sum(-1)
    response = response @ AMPLITUDE + 0.1 * noise(np.random.default_rng(0), 400)
    with pytest.raises(InputError, match="give pulse"):
        ceda.estimate_response(response, RATE)
    found = ceda.estimate_response(response, RATE, band=(-2.01e9, 2.01e9))
    np.testing.assert_allclose(found.delay, DELAY, atol=2e-12)


@pytest.mark.parametrize("shape", [radio_pulse, baseband_pulse])
def test_estimate_points_to_the_way_in(shape):
    response = AMPLITUDE @ shape(TIME - DELAY[:, None])
    with pytest.warns(UserWarning, match="estimate_response"):
        ceda.estimate(response + 0.01 * np.random.default_rng(0).normal(size=400))


@pytest.mark.filterwarnings("error")
def test_spectra_get_no_such_warning():
    rng = np.random.default_rng(0)
    for spectrum in (
        np.ones(64),
        np.zeros(64),
        *noise(rng, 50, 32),
        *six_lines(rng, 50, 64).spectrum,
    ):
        ceda.estimate(spectrum)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_rate": 0}, "sample_rate must be positive"),
        ({"response": np.ones((64, 1))}, "last axis"),
        ({"pulse": np.ones(65)}, "1 to 64 samples"),
        ({"pulse": [1j]}, "response is real"),
        ({"band": (3e9, 4e9)}, "between 0 and"),
        ({"frequency": np.arange(64)}, "frequency is"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ceda.estimate_response(**{"response": np.eye(64)[3], "sample_rate": 1e9, **arguments})
