"""The pipeline's stage."""

from dataclasses import replace

import numpy as np
import pytest

import ceda
from channel import SPEED_OF_LIGHT, Detections, InputError, Pulse, Signals, range_deviation
from line_spectra import noise

PULSE = Pulse(1e9)
FREQUENCY = PULSE.frequencies(30.0) + 0.37e9
START = np.array([0.0, 41.0, -3.0])
DISTANCE = START + np.array([4.0, 27.5, 1.0])
AMPLITUDE = 20.0


@pytest.fixture(scope="module")
def signals():
    """One path per link: in white noise, in band-selected noise, and with a notched chirp."""
    shape = PULSE.spectrum(FREQUENCY - 0.37e9)
    chirp = shape * np.exp(1j * np.linspace(0, 5, len(shape)) ** 2)
    chirp[50:60] = 0
    selected = np.where(shape > 0.2, shape, 0)
    pulse = np.array([shape, 1e-4 * selected, chirp])
    noise_shape = np.array([np.ones_like(shape), selected, np.ones_like(shape)])
    energy = [shape @ shape, 1e-8 * np.count_nonzero(selected), np.vdot(chirp, chirp).real]
    paths = pulse * np.exp(-2j * np.pi * np.outer(DISTANCE, FREQUENCY) / SPEED_OF_LIGHT)
    spectrum = noise_shape * noise(np.random.default_rng(0), 120, *pulse.shape)
    spectrum += AMPLITUDE * paths / np.sqrt(energy)[:, None]
    return Signals(spectrum.astype(np.complex64), FREQUENCY, pulse, 4e9, noise_shape, START)


def test_each_link_has_its_own_pulse_noise_and_start(signals):
    found = ceda.detect(signals)
    step, link = found.indices
    strong = found.amplitude > 10
    assert strong.sum() == found.count.size
    error = found.distance[strong] - DISTANCE[link[strong]]
    assert np.std(error) == pytest.approx(range_deviation(AMPLITUDE, found.rms_bandwidth), rel=0.15)
    assert abs(error.mean()) < 4 * np.std(error) / np.sqrt(len(error))
    assert found.amplitude[strong].mean() == pytest.approx(AMPLITUDE, rel=0.03)
    assert found.count.mean() - 1 == pytest.approx(found.false_alarms, rel=0.15)
    assert (found.threshold, found.max_distance) == (2, signals.window)
    assert ((found.distance >= START[link]) & (found.distance < START[link] + 30)).all()
    np.testing.assert_array_equal(np.lexsort([found.distance, link, step]), np.arange(len(step)))


def test_blocks_and_jobs_do_not_matter(signals):
    whole = ceda.detect(signals)
    blocks = [replace(signals, spectrum=part) for part in np.split(signals.spectrum, [1, 70])]
    joined = Detections.join(ceda.detect(block, jobs=2) for block in blocks)
    for name in ("count", "distance", "amplitude"):
        np.testing.assert_array_equal(getattr(joined, name), getattr(whole, name))


@pytest.mark.parametrize("jobs", [1, 2])
def test_unavailable_zero_and_nan_snapshots_have_no_paths(signals, jobs):
    spectrum, available = signals.spectrum[:3].copy(), np.tile([True, False, True], (3, 1))
    spectrum[0, 0], spectrum[1, 2, 80] = 0, np.nan
    found = ceda.detect(replace(signals, spectrum=spectrum), available, jobs=jobs)
    assert (found.count > 0).tolist() == [[0, 0, 1], [1, 0, 0], [1, 0, 1]]


def test_settings_are_the_arguments(signals):
    found = ceda.detect(signals, None, **ceda.Settings(false_alarms=0.01).model_dump())
    assert found.false_alarms == found.clutter_mean == pytest.approx(0.01)
    assert found.threshold == ceda.threshold_for(0.01, found.rms_bandwidth, found.max_distance)
    assert np.mean(found.count == 1) > 0.97


def test_bad_input_is_named(signals):
    with pytest.raises(InputError, match="not both"):
        ceda.detect(signals, threshold=2, false_alarms=1)
    with pytest.raises(InputError, match="available has shape"):
        ceda.detect(signals, np.ones((2, 2), bool))
    with pytest.raises(InputError, match="link 2: pulse and noise_shape"):
        ceda.detect(replace(signals, noise_shape=signals.noise_shape * [[1], [0], [1]]))


@pytest.mark.parametrize("jobs", [1, 2, 7])
def test_a_stream_keeps_its_order_and_reads_little_ahead(signals, jobs):
    available, read = np.random.default_rng(0).random((120, 3)) < 0.8, []

    def blocks():
        for part in np.split(signals.spectrum, 12):
            read.append(part)
            yield replace(signals, spectrum=part)

    parts = []
    for part in ceda.detect_blocks(blocks(), available, jobs=jobs, threshold=3):
        parts.append(part)
        assert len(read) <= len(parts) + 2
    whole = ceda.detect(signals, available, threshold=3)
    np.testing.assert_array_equal(Detections.join(parts).distance, whole.distance)
    np.testing.assert_array_equal(Detections.join(parts).count > 0, available)


@pytest.mark.parametrize("steps", [239, 241])
def test_a_stream_refuses_a_mask_of_another_length(signals, steps):
    with pytest.raises(InputError, match="available has shape"):
        list(ceda.detect_blocks([signals, signals], np.zeros((steps, 3), bool)))
