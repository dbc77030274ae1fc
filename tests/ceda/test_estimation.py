"""`estimate` and `measure_pulse` on awkward input."""

import numpy as np
import pytest

import ceda
from channel import InputError, Pulse
from line_spectra import Lines, noise, six_lines

FREQUENCY = 3.1e9 + 1e7 * np.arange(200)
DELAY = np.array([12e-9, 12.4e-9, 71e-9])
AMPLITUDE = np.array([2 + 1j, -1.5j, 0.3])
SHAPED = Pulse(1.3e9).spectrum(FREQUENCY - 4.1e9) * np.exp(1j * np.linspace(0, 3, 200) ** 2)
OPTIONS = [{}, {"solver": "superfast"}, {"dense_multipath": True}]


def channel_response(delay=DELAY, amplitude=AMPLITUDE):
    return np.exp(-2j * np.pi * np.outer(FREQUENCY, delay)) @ amplitude


@pytest.mark.parametrize("pulse", [np.full(200, 3.0), SHAPED])
@pytest.mark.parametrize("start", [0.0, -20e-9, 1003e-9])
def test_a_noiseless_snapshot_gives_its_paths(pulse, start):
    spectrum = pulse * channel_response(DELAY + start)
    found = ceda.estimate(spectrum, FREQUENCY, pulse, start_delay=start)
    assert found.count == 3
    np.testing.assert_allclose(found.delay, DELAY + start, rtol=0, atol=1e-14)
    np.testing.assert_allclose(found.amplitude, AMPLITUDE, rtol=1e-3)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e9, 1e30])
def test_scale_does_not_matter(scale, options):
    spectra = six_lines(np.random.default_rng(0), 8, 96).spectrum
    usual = ceda.estimate(spectra, threshold=2, **options)
    scaled = ceda.estimate(spectra * scale, pulse=np.full(96, scale**-0.5), threshold=2, **options)
    np.testing.assert_allclose(scaled.delay, usual.delay, atol=1e-9)
    np.testing.assert_allclose(scaled.normalised_amplitude, usual.normalised_amplitude, rtol=1e-6)
    np.testing.assert_allclose(scaled.amplitude, usual.amplitude * scale**1.5, rtol=1e-6)
    np.testing.assert_allclose(scaled.noise_variance, usual.noise_variance * scale**2, rtol=1e-6)


@pytest.mark.parametrize("options", OPTIONS)
def test_bad_snapshots_do_not_end_the_batch(options):
    spectra = np.tile(channel_response(), (6, 1))
    spectra[0], spectra[1, 7], spectra[2, 9], spectra[3] = 0, np.nan, np.inf, 1
    spectra[5] += 0.1 * noise(np.random.default_rng(0), 200)
    found = ceda.estimate(spectra, FREQUENCY, **options)
    assert found.count.tolist() == [0, 0, 0, 1, 3, 3]
    np.testing.assert_array_equal(found.noise_variance[:3], [0, np.nan, np.nan])


def test_a_batch_is_its_snapshots():
    spectra = noise(np.random.default_rng(0), 2, 30, 64)
    batch, single = (
        ceda.estimate(spectra, threshold=2, jobs=2),
        ceda.estimate(spectra[1, 4], threshold=2),
    )
    assert batch.count.shape == batch.noise_variance.shape == (2, 30)
    np.testing.assert_array_equal(batch[1, 4].delay, single.delay)
    np.testing.assert_array_equal(batch[1][4].amplitude, single.amplitude)
    assert batch[1, 4].noise_variance == single.noise_variance
    assert [len(one.delay) for one in batch[0]] == batch.count[0].tolist()
    assert ceda.estimate(np.empty((0, 64))).delay.shape == (0, 0)


def test_frequencies_may_be_shuffled_or_missing():
    rng = np.random.default_rng(0)
    spectrum, kept = channel_response() + 0.05 * noise(rng, 200), rng.permutation(200)[:120]
    present = np.isin(np.arange(200), kept)
    holed = np.where(present, spectrum, np.nan)
    picked = ceda.estimate(spectrum[kept], FREQUENCY[kept])
    assert (np.abs(picked.delay - DELAY) < 4 * picked.delay_deviation).all()
    assert picked.noise_variance == pytest.approx(0.05**2, rel=0.3)
    for marked in ({"pulse": present}, {"noise_shape": present}):
        np.testing.assert_allclose(ceda.estimate(holed, FREQUENCY, **marked).delay, picked.delay)


def test_coloured_noise_is_whitened():
    shape = np.geomspace(0.1, 10, 200)
    spectra = 3 * shape * noise(np.random.default_rng(0), 1000, 200)
    found = ceda.estimate(spectra, noise_shape=shape, threshold=2)
    assert found.noise_variance.mean() == pytest.approx(9, rel=0.05)
    white = ceda.estimate(spectra / shape, pulse=1 / shape, threshold=2)
    np.testing.assert_allclose(found.delay, white.delay, atol=1e-9)
    assert found.count.mean() < found.false_alarms


@pytest.mark.parametrize(
    "true_pulse",
    [
        lambda f: Pulse(1.0, rolloff=0.5).spectrum(f),
        lambda f: Pulse(1.05).spectrum(f),
        lambda f: Pulse(1.0).spectrum(f) * np.exp(0.5j * f**2),
    ],
)
def test_a_wrong_pulse_grows_no_comb_and_hides_no_distant_path(true_pulse):
    frequency = np.linspace(-0.8, 0.8, 240)
    delay = np.tile([0.2, 0.6], (40, 1))
    spectra = Lines.draw(np.random.default_rng(0), delay, [70, 20], true_pulse(frequency)).spectrum
    assumed = Pulse(1.0).spectrum(frequency)
    found = ceda.estimate(spectra, pulse=assumed)
    assert np.mean(found.count == 2) >= 0.9
    assert (np.nanmin(np.abs(found.delay - 0.6), axis=1) < 1 / 240).all()
    assert found.noise_variance.mean() == pytest.approx(1, rel=0.1)
    assert ceda.estimate(spectra[:5], pulse=assumed, pulse_error=0).count.mean() > 5


def test_a_trusted_pulse_shows_a_faint_neighbour():
    delay = np.tile([0.2, 0.2 + 1.5 / 128], (20, 1))
    lines = Lines.draw(np.random.default_rng(0), delay, [70, 25], np.ones(128))
    assert lines.score(ceda.estimate(lines.spectrum, pulse_error=0).delay)[0] >= 0.9


def test_max_paths_keeps_the_strongest():
    found = ceda.estimate(channel_response(DELAY[1:], AMPLITUDE[1:]), FREQUENCY, max_paths=1)
    np.testing.assert_allclose(found.delay, DELAY[1:2], rtol=1e-3)


def test_a_measured_pulse_is_free_of_echoes_and_gives_true_delays():
    rng = np.random.default_rng(0)
    pulse = np.linspace(1, 0.4, 200) * np.exp(2j * np.linspace(-1, 1, 200) ** 2)
    room = pulse * channel_response([5e-9, 25e-9], [1, 0.3])
    repeats = room * np.exp(0.3j * rng.normal(size=(20, 1))) + 0.05 * noise(rng, 20, 200)
    repeats[3], repeats[4] = np.nan, 0
    measured = ceda.measure_pulse(repeats, FREQUENCY, delay=5e-9, duration=6e-9)
    measured *= np.exp(-1j * np.angle(np.vdot(pulse, measured)))
    assert np.linalg.norm(measured - pulse) < 0.04 * np.linalg.norm(pulse)
    found = ceda.estimate(pulse * channel_response() + 0.02 * noise(rng, 200), FREQUENCY, measured)
    np.testing.assert_allclose(found.delay, DELAY, rtol=0, atol=2e-11)


def test_without_a_delay_the_measured_pulse_peaks_at_zero():
    pulse = np.abs(SHAPED)
    measured = ceda.measure_pulse(pulse * channel_response([33.3e-9], [2.0]), FREQUENCY)
    np.testing.assert_allclose(measured, 2 * pulse, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threshold": 2, "false_alarms": 1}, "not both"),
        ({"threshold": 0.5}, "threshold is 0.5"),
        ({"threshold": np.nan}, "threshold is nan"),
        ({"false_alarms": 1e4}, "at most"),
        ({"solver": "fast"}, "superfast"),
        ({"solver": "superfast", "pulse": SHAPED}, "flat spectrum"),
        ({"solver": "superfast", "dense_multipath": True}, "dense_multipath needs"),
        ({"pulse": np.zeros(200)}, "non-zero at two"),
        ({"pulse": np.ones(7)}, "pulse has shape"),
        ({"noise_shape": -np.ones(200)}, "negative"),
        ({"frequency": np.geomspace(1, 2, 200)}, "even grid"),
        ({"frequency": np.zeros(200)}, "distinct"),
        ({"spectrum": np.ones((200, 1))}, "last axis"),
        ({"jobs": 0}, "jobs is 0"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ceda.estimate(**{"spectrum": np.ones(200), **arguments})


def test_a_bad_calibration_is_named():
    with pytest.raises(InputError, match="no snapshot"):
        ceda.measure_pulse(np.zeros(200))
    with pytest.raises(InputError, match="duration"):
        ceda.measure_pulse(np.ones(200), FREQUENCY, duration=1.0)
