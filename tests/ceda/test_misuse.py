"""Whatever the public calls are given, they return a result or raise `InputError`."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceda
from channel import InputError, Signals
from line_spectra import diffuse_tail, noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:spectrum looks like")

SPECTRUM = diffuse_tail(np.random.default_rng(0), 2, np.ones(16)).spectrum
FREQUENCY = 1e8 * np.arange(16)
SIGNALS = Signals(SPECTRUM[None], FREQUENCY, np.ones(16), 4e9)
SHARED = {"jobs": 1} | ceda.Settings().model_dump()
CALLS = {
    ceda.estimate: SHARED
    | {"spectrum": SPECTRUM, "frequency": FREQUENCY, "start_delay": 0}
    | {"pulse": np.ones(16), "noise_shape": np.ones(16)},
    ceda.estimate_response: SHARED
    | {"response": SPECTRUM, "sample_rate": 1e9, "pulse": [1, 0.5], "band": None, "start_delay": 0},
    ceda.detect: SHARED | {"signals": SIGNALS, "available": None},
    ceda.detect_blocks: SHARED | {"blocks": [SIGNALS], "available": None},
    ceda.measure_pulse: {"calibration": SPECTRUM, "frequency": FREQUENCY}
    | {"delay": 0, "duration": 3e-9},
    ceda.threshold_for: {"false_alarms": 0.1, "rms_bandwidth": 1e8, "window": 30},
}
WRONG = [
    *(None, "text", {}, object(), [[1], [2, 3]], [None], (1, 2), True, 1j, SIGNALS),
    *(0, -1, 3, 2.5, np.nan, np.inf, 1e300, 1e-300, 10**30),
    *(np.ones(shape) for shape in (0, 1, 2, 15, (0, 16), (16, 0), (1, 2), (16, 1), (1,) * 5)),
    *(np.full(16, value) for value in (0, -1, np.nan, np.inf, 1e300, 1e-300, 1j, "a")),
    *(np.eye(16)[3], np.geomspace(1e-200, 1e200, 16), np.arange(16)[::-1]),
]


@pytest.mark.parametrize("call", CALLS)
def test_each_wrong_argument_gives_a_result_or_an_input_error(call):
    for name in CALLS[call]:
        for value in WRONG:
            with suppress(InputError):
                result = call(**CALLS[call] | {name: value})
                assert call is not ceda.detect_blocks or len(list(result)) <= 1


@settings(max_examples=200)
@given(
    seed=st.integers(0, 1000),
    size=st.integers(2, 40),
    slope=st.sampled_from([0, 3, 12]),
    snr=st.sampled_from([0, 1e2, 1e8]),
    threshold=st.sampled_from([1, 2, 4, 1e3]),
    dense=st.sampled_from([False, "auto", True]),
    most=st.sampled_from([None, 1, 2]),
)
def test_odd_bands_give_finite_sorted_paths(seed, size, slope, snr, threshold, dense, most):
    rng = np.random.default_rng(seed)
    pulse = np.exp(-slope * rng.random(size))
    pulse[1:-1] *= rng.random(size - 2) > 0.2
    spectrum = pulse * np.fft.fft(noise(rng, size) * 0.7 ** np.arange(size)) * snr
    found = ceda.estimate(
        spectrum + noise(rng, size),
        pulse=pulse,
        threshold=threshold,
        dense_multipath=dense,
        max_paths=most,
    )
    assert (np.diff([0, *found.delay, 1]) >= 0).all()
    assert np.isfinite(found.amplitude).all()
    assert (found.normalised_amplitude >= threshold * (1 - 1e-9)).all()
    assert found.count <= (most or size)
    assert found.noise_variance > 0
