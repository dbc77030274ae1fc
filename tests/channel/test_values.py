import numpy as np
import pytest

from channel import Detections, InputError, Pulse, Scene, Signals, expected_false_alarms
from channel.settings import format_hertz, parse_hertz

ANCHORS = [[0, 0], [4, 0]]


@pytest.mark.parametrize(
    ("text", "hertz"),
    [("3GHz", 3e9), (" 500 mhz ", 5e8), ("6,95 GHz", 6.95e9), (2e9, 2e9), ("1e3 kHz", 1e6)],
)
def test_frequencies_are_read_with_their_unit(text, hertz):
    assert parse_hertz(text) == pytest.approx(hertz)
    assert parse_hertz(format_hertz(hertz)) == pytest.approx(hertz)


@pytest.mark.parametrize("text", ["fast", "3 m", "1,500 MHz", "1.2.3 GHz", "1e999", True])
def test_what_is_not_plainly_a_frequency_is_refused(text):
    with pytest.raises(InputError):
        parse_hertz(text)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"links": [[0, 2]]}, "indices from 0 to 1"),
        ({"links": [[0, -1]]}, "indices"),
        ({"links": [[0, 0.5]]}, "whole"),
        ({"anchors": [[0, np.nan], [1, 1]]}, "finite"),
        ({"anchors": [0, 1]}, "shape"),
        ({"area": [[1, 0], [0, 1]]}, "area"),
    ],
)
def test_a_bad_scene_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Scene(**{"anchors": ANCHORS, "links": [[0, 1]], **change})


def test_path_lengths_count_heights():
    scene = Scene([[0, 0, 5], [6, 0, 1]], [[-1, 0], [0, 1]], device_height=1.0)
    np.testing.assert_allclose(scene.path_lengths(np.array([0, 3]), np.array([3, 0])), [5, 8])


def test_the_root_raised_cosine_has_its_closed_form_rms_bandwidth():
    closed_form = np.sqrt(1 / 12 + 0.6**2 * (1 / 4 - 2 / np.pi**2))
    assert Pulse(3e9).rms_bandwidth == pytest.approx(3e9 * closed_form, rel=1e-5)
    assert expected_false_alarms(2, Pulse(5e8).rms_bandwidth, 30) == pytest.approx(2.06, abs=0.01)


@pytest.mark.parametrize("rolloff", [0.2, 0.6, 1.0])
def test_the_raised_cosine_is_a_nyquist_pulse_and_the_square_of_its_root(rolloff):
    frequency = np.linspace(0, 1e9, 101)
    cosine = Pulse(1e9, rolloff, "raised-cosine").spectrum
    np.testing.assert_allclose(cosine(frequency) + cosine(frequency - 1e9), 1)
    np.testing.assert_allclose(Pulse(1e9, rolloff).spectrum(frequency) ** 2, cosine(frequency))


def test_a_path_peaks_at_its_distance_in_a_shifted_window_with_a_chirped_pulse():
    frequency = 1e9 + 1e7 * np.arange(200)
    pulse = np.exp(1j * np.linspace(-5, 5, 200) ** 2)
    spectrum = 3j * pulse * np.exp(-2j * np.pi * frequency * 47.3 / 299_792_458)
    signals = Signals(spectrum[None, None], frequency, pulse, 7e9, start_distance=[40])
    distance, response = signals.impulse_response(oversampling=64)
    peak = np.abs(response[0, 0]).argmax()
    assert distance[0, peak] == pytest.approx(47.3, abs=2e-3)
    assert response[0, 0, peak] == pytest.approx(3j, abs=0.2)


def test_detections_split_into_steps_and_join_again():
    whole = Detections([[1, 0], [0, 0], [2, 1]], [1, 2, 3, 4], [5, 6, 7, 8], 2, 30, 1e9)
    np.testing.assert_array_equal(whole.indices, [[0, 2, 2, 2], [0, 0, 0, 1]])
    np.testing.assert_array_equal(whole.steps(1, 9).steps(1, 2).distance, [2, 3, 4])
    joined = Detections.join(whole.steps(step, step + 1) for step in range(3))
    np.testing.assert_array_equal(joined.count, whole.count)
    np.testing.assert_array_equal(joined.amplitude, whole.amplitude)
    with pytest.raises(InputError, match="distance has shape"):
        Detections([[2]], [1], [5], 2, 30, 1e9)


@pytest.mark.parametrize("start", [None, -9, -2, -1, 0, 1, 3, 9])
@pytest.mark.parametrize("stop", [None, -9, -1, 0, 2, 180])
def test_detections_are_sliced_as_a_list_is(start, stop):
    by_step = [[1], [], [2, 3, 4]]
    whole = Detections([[1, 0], [0, 0], [2, 1]], [1, 2, 3, 4], [5, 6, 7, 8], 2, 30, 1e9)
    part = whole.steps(start, stop)
    assert part.distance.tolist() == [path for step in by_step[start:stop] for path in step]
    assert part.count.sum(axis=1).tolist() == [len(step) for step in by_step[start:stop]]
