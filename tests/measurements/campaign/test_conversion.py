from dataclasses import replace

import numpy as np
import pytest

import ceda
from channel import SPEED_OF_LIGHT, InputError, Pulse
from measurements import import_campaign
from measurements.processing.background import without_background
from sounder_bench import (
    CENTER,
    DIRECT,
    RATE,
    RATES,
    baseband,
    load,
    misfit,
    noise,
    peaks,
    radio,
    spectra,
)

WALK = np.linspace(4, 9, 60)
PASSIVE = {"from": "TX"}
JITTER = np.random.default_rng(1).normal(0, 0.005, 60)


def response():
    position = (radio() - CENTER) / 1e9
    return 10 ** (-0.15 * position + 0.1 * np.sin(4 * position)) * np.exp(0.7j * position**2)


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
def test_a_path_is_the_stated_pulse_at_its_length(tmp_path, bandwidth):
    lengths = np.array([0.3, 1.0, 7.77, 12.0])
    cir = baseband([(lengths + 1.2, 1)])
    _, signals = load(tmp_path, cir, [{"offset": 1.2}], {"bandwidth": bandwidth})
    assert misfit(signals, lengths).max() < 1e-3
    assert np.ptp(signals.frequency) == pytest.approx(bandwidth, rel=0.05)
    assert np.ptp(signals.frequency) < bandwidth
    assert signals.window == pytest.approx(15)
    assert signals.spectrum.dtype == np.complex64


def test_real_samples_are_radio_frequency(tmp_path):
    rf = np.fft.irfft(spectra([(WALK, 1)], np.fft.rfftfreq(2000, 1 / 25e9)))
    np.save(tmp_path / "rf.npy", rf)
    _, signals = load(tmp_path, {"path": "rf.npy", "sample_rate": "25 GHz", "interval": 1})
    assert misfit(signals, WALK).max() < 1e-4


def test_a_band_may_fill_the_recording(tmp_path):
    _, signals = load(tmp_path, baseband([(WALK, 1)]), band={"bandwidth": RATE})
    assert misfit(signals, WALK).max() < 1e-3
    assert np.ptp(signals.frequency) > 0.95 * RATE


@pytest.mark.parametrize("band", [{"bandwidth": "8 GHz"}, {"carrier": "4 GHz"}])
def test_a_band_outside_the_recording_is_refused_with_its_range(tmp_path, band):
    with pytest.raises(InputError, match=r"rx\.npy.*has 3\.47\d GHz to 10\.42 GHz"):
        load(tmp_path, baseband([(WALK, 1)]), band=band)


def test_a_band_that_was_sampled_but_is_silent_is_refused(tmp_path):
    cir = baseband([(WALK, 1)], response=radio() < 5e9)
    with pytest.raises(InputError, match=r"with signal from 3\.4\d+ GHz to [45]"):
        load(tmp_path, cir)


def test_a_short_recording_shortens_the_window(tmp_path):
    imported, signals = load(tmp_path, baseband([(WALK, 1)], samples=300), [{"offset": 2.0}])
    assert signals.window == pytest.approx(300 / RATE * 299792458 - 2)
    assert "only up to 10.9 m" in imported.notes[0]
    with pytest.raises(InputError, match=r"links\[1\]: after its offset"):
        load(tmp_path, baseband([(WALK, 1)], samples=300), [{"offset": 41.0}])


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
@pytest.mark.parametrize("slope", [0, 5])
def test_imported_noise_gives_the_false_alarms_of_white_noise(tmp_path, bandwidth, slope):
    tint = 10 ** (slope * np.clip((radio() - CENTER) / bandwidth, -1, 1) / 10)
    recorded = np.fft.ifft(noise((300, 1024), 1) * tint)
    _, signals = load(tmp_path, recorded, band={"bandwidth": bandwidth, "max_distance": 30})
    whitened = signals.spectrum[:, 0] / signals.noise_shape[0]
    thirds = [np.mean(np.abs(part) ** 2) for part in np.array_split(whitened, 3, axis=1)]
    assert max(thirds) / min(thirds) < 1.15
    ideal = replace(signals, spectrum=noise(signals.spectrum.shape, 1, 1) * signals.noise_shape)
    found, expected = (ceda.detect(one, threshold=2.0) for one in (signals, ideal))
    standard_error = np.sqrt(2 * expected.count.sum())
    assert found.count.sum() == pytest.approx(expected.count.sum(), abs=3 * standard_error)
    if not slope:
        assert found.count.mean() == pytest.approx(found.clutter_mean, rel=0.2)


def test_the_pulse_is_measured_from_moving_echoes(tmp_path):
    cir = baseband([(WALK, 1)], response=np.exp(-(((radio() - 6.5e9) / 1.6e9) ** 2)))
    assert misfit(load(tmp_path, cir)[1], WALK).max() < 0.005
    assert misfit(load(tmp_path, cir, band={"pulse": "flat"})[1], WALK).min() > 0.05


@pytest.mark.parametrize("lengths", [WALK[:1], WALK[:20:7], np.full(40, 5.0), WALK])
@pytest.mark.parametrize("deviation", [0, 1e-3])
@pytest.mark.parametrize("shape", ["root-raised-cosine", "raised-cosine"])
def test_a_band_limited_pulse_is_one_path_in_any_recording(tmp_path, lengths, deviation, shape):
    response = Pulse(3e9, 0.6, shape).spectrum(radio() - CENTER)
    _, signals = load(tmp_path, baseband([(lengths, 1)], deviation=deviation, response=response))
    assert misfit(signals, lengths).max() < 0.005


def test_a_short_scan_of_a_radar_is_one_path(tmp_path):
    delay = np.arange(480) / 16.384e9 - WALK[:3, None] / SPEED_OF_LIGHT
    scans = np.exp(-0.5 * (delay / 0.3e-9) ** 2) * np.cos(2 * np.pi * 4e9 * delay)
    np.save(tmp_path / "rf.npy", scans + noise(scans.shape, 1e-3).real)
    source = {"path": "rf.npy", "sample_rate": 16.384e9, "interval": 1}
    _, signals = load(tmp_path, source, band={"carrier": 4e9, "bandwidth": 1e9})
    assert misfit(signals, WALK[:3]).max() < 0.005


@pytest.mark.parametrize("gap", [0.1, 0.15, 0.3])
@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
@pytest.mark.parametrize("passband", [RATE, 4e9])
def test_close_static_paths_are_not_taken_for_the_pulse(tmp_path, gap, bandwidth, passband):
    nearly_in_phase = np.exp(2j * np.pi * CENTER * gap / SPEED_OF_LIGHT + 1j)
    paths = [(np.full(3, 5.0), 1), (5 + gap, 0.8 * nearly_in_phase)]
    cir = baseband(paths, response=np.abs(radio() - CENTER) < passband / 2)
    _, signals = load(tmp_path, cir, band={"bandwidth": bandwidth})
    assert np.abs(signals.pulse) == pytest.approx(signals.noise_shape)


def test_two_paths_that_move_together_are_not_taken_for_the_pulse(tmp_path):
    _, signals = load(tmp_path, baseband([(WALK, 1), (WALK + 0.4, 0.6)]))
    assert np.abs(signals.pulse) == pytest.approx(signals.noise_shape)


def test_responses_that_a_cable_keeps_apart_are_split(tmp_path):
    device = WALK[::-1] - 2
    cir = baseband([(WALK + 1.2, 0.03), (DIRECT + 1.2, 1), (device + 21, 1)], deviation=1e-5)
    links = [PASSIVE | {"offset": 1.2}, {"offset": 21.0}]
    _, signals = load(tmp_path, cir, links, {"max_distance": 30})
    assert signals.window == pytest.approx(19.8)
    assert misfit(signals, WALK).max() < 0.02
    assert misfit(signals, device, link=1).max() < 1e-3


def test_a_periodic_response_wraps_around(tmp_path):
    np.save(tmp_path / "a.npy", baseband([(WALK + 40, 1)]))
    source = {"path": "a.npy", "periodic": True, **RATES}
    assert misfit(load(tmp_path, source, [{"offset": 40.0}])[1], WALK).max() < 1e-3


@pytest.mark.parametrize("background", ["median", "running", "empty.npy"])
@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
def test_a_strong_direct_path_with_jitter_leaves_no_residue(tmp_path, background, bandwidth):
    def room(shift, gain):
        return [(DIRECT + shift, 100 * gain), (7 + shift, 10 * gain), (11 + shift, 5 * gain)]

    shift = JITTER + np.linspace(0, 0.4, 60)
    gain = (1 + 5 * JITTER[::-1]) * np.exp(40j * np.roll(JITTER, 7))
    np.save(tmp_path / "empty.npy", baseband(room(JITTER[:9], 1), deviation=0.01, seed=2))
    cir = baseband([*room(shift, gain), (WALK + shift, gain)], deviation=0.01)
    link = PASSIVE | {"background": background}
    _, signals = load(tmp_path, cir, [link], {"bandwidth": bandwidth})
    assert np.median(peaks(signals)[:, 0] - WALK) == pytest.approx(0, abs=0.01)
    distance, magnitude = signals.impulse_response()
    at_direct = np.abs(magnitude[30:, 0, np.abs(distance[0] - DIRECT).argmin()])
    assert at_direct.max() < 0.2

    np.save(tmp_path / "a.npy", cir)
    _, signals = load(tmp_path, {"path": "a.npy", "drift": False, **RATES}, [link])
    assert np.median(peaks(signals)) < DIRECT + 0.5


def test_an_empty_room_from_another_day_is_aligned_to_the_recording(tmp_path):
    np.save(tmp_path / "empty.npy", baseband([(DIRECT + 0.02, 90j), (7.02, 9j)]))
    cir = baseband([(DIRECT, 100), (7, 10), (WALK, 1)], deviation=1e-3)
    _, signals = load(tmp_path, cir, [PASSIVE | {"background": "empty.npy"}])
    assert misfit(signals, WALK).max() < 0.02


def test_drift_is_taken_off_the_device_too_even_while_the_direct_path_is_shadowed(tmp_path):
    drift = np.linspace(0, 0.3, 60)
    seen = np.abs(np.arange(60) - 30) > 4
    cir = baseband([(DIRECT + drift, 1.0 * seen), (WALK + 20 + drift, 1)], deviation=0.003)
    _, signals = load(tmp_path, cir, [PASSIVE, {"offset": 20.0}])
    assert peaks(signals)[:, 1] == pytest.approx(WALK, abs=0.005)


@pytest.mark.parametrize("reach", [0.6, 5])
def test_a_lone_moving_echo_is_not_mistaken_for_drift(tmp_path, reach):
    walk = 5 + np.linspace(0, reach, 60)
    imported, signals = load(tmp_path, baseband([(walk, 1)]), [PASSIVE])
    assert peaks(signals)[:, 0] == pytest.approx(walk, abs=0.02)
    assert not imported.notes


@pytest.mark.parametrize("steps", [3, 5, 12, 20])
@pytest.mark.parametrize("pace", [0.01, 0.1, 0.2])
def test_nor_is_it_in_a_short_recording(tmp_path, steps, pace):
    walk = 5 + pace * np.arange(steps)
    cir = baseband([(walk, 1)], deviation=1e-3)
    _, signals = load(tmp_path, cir, [PASSIVE | {"background": "none"}])
    assert peaks(signals)[:, 0] == pytest.approx(walk, abs=0.005)


def test_a_steady_clock_is_left_alone(tmp_path):
    imported, _ = load(tmp_path, baseband([(DIRECT, 1), (WALK, 0.2)], deviation=0.02), [PASSIVE])
    assert not imported.notes


@pytest.mark.parametrize("walls", [[], [(7.0, 3), (11.0, 2)]])
def test_a_person_who_crosses_the_direct_path_is_no_drift(tmp_path, walls):
    shade = np.exp(-(((np.arange(60) - 25) / 7) ** 2))
    creeping = DIRECT + 0.03, 3 * shade * np.exp(1j * shade)
    cir = baseband([(DIRECT, 10 * (1 - 0.8 * shade)), creeping, *walls, (WALK, 1)], deviation=0.01)
    imported, _ = load(tmp_path, cir, [PASSIVE])
    assert not imported.notes


def test_a_step_of_the_gain_is_taken_out(tmp_path):
    gain = np.where(np.arange(60) < 45, 1, 0.7)
    paths = [(DIRECT, 30 * gain), (10.0, 20 * gain), (12.0, 15 * gain), (WALK, gain)]
    _, signals = load(tmp_path, baseband(paths, deviation=0.01), [PASSIVE])
    assert peaks(signals)[:, 0] == pytest.approx(WALK, abs=0.01)


def test_the_simulated_rooms_have_no_drift(real_data):
    assert not import_campaign(real_data / "rooms/no-device/campaign.toml").notes


def test_simulated_signals_lose_the_same_background_as_a_recording(tmp_path):
    cir = baseband([(DIRECT, 10), (7, 3), (WALK, 1)], deviation=0.01)
    _, raw = load(tmp_path, cir, [PASSIVE | {"background": "none"}, {}])
    _, clean = load(tmp_path, cir, [PASSIVE, {}])
    removed = without_background(raw, np.array([True, False]))
    assert removed.spectrum == pytest.approx(clean.spectrum, abs=1e-4)
    assert misfit(removed, WALK).max() < 0.05


def test_a_running_background_follows_a_room_that_changes(tmp_path):
    door = np.arange(60) >= 24
    cir = baseband([(DIRECT, 10), (12, 3.0 * door), (WALK, 1)])
    link = PASSIVE | {"background": "running", "background_window": 2}
    assert peaks(load(tmp_path, cir, [link])[1])[:18, 0] == pytest.approx(WALK[:18], abs=0.01)


@pytest.mark.parametrize("background", ["median", "running"])
def test_a_resting_device_survives_background_removal(tmp_path, background):
    device = np.minimum(WALK, WALK[18])
    cir = baseband([(device, 1), (12.0, 2)], deviation=0.003)
    _, signals = load(tmp_path, cir, [{"background": background}])
    assert misfit(signals, device).max() < 0.05
    resting = np.full(60, 4.0)
    imported, signals = load(tmp_path, baseband([(resting, 1)]), [{"background": background}])
    assert misfit(signals, resting).max() < 1e-3
    assert "was left in" in imported.notes[0]


def test_offsets_follow_from_the_direct_path_and_from_a_known_distance(tmp_path):
    device = np.maximum(WALK, WALK[9])
    cir = baseband([(DIRECT + 1.234, 1), (8.0, 0.4), (device + 21.5, 3)], deviation=0.003)
    known = {"distance": WALK[9], "snapshots": [1, 10]}
    imported, signals = load(tmp_path, cir, [PASSIVE | {"offset": "direct"}, {"offset": known}])
    offsets = [link["offset"] for link in imported.settings["links"]]
    assert offsets == pytest.approx([1.234, 21.5], abs=0.002)
    assert peaks(signals)[:, 1] == pytest.approx(device, abs=0.004)
    assert "1.23" in imported.notes[0]


def test_a_stronger_echo_behind_the_direct_path_is_named(tmp_path):
    cir = baseband([(np.full(5, DIRECT + 1), 0.6), (7.0, 1)])
    imported, _ = load(tmp_path, cir, [PASSIVE | {"offset": "direct"}])
    assert "is not its first" in imported.notes[0]
    imported, _ = load(tmp_path, cir, [PASSIVE | {"offset": {"search": [3, 5]}}])
    assert imported.notes[0].startswith("The offset of TX → RX was derived as 1.000 m")


def test_a_target_is_found_behind_a_stronger_coupling(tmp_path):
    room = [(np.full(10, 1.5), 100), (9.0, 10)]
    np.save(tmp_path / "empty.npy", baseband(room, deviation=0.01, seed=1))
    np.save(tmp_path / "cable.npy", baseband([(np.full(3, 5.2), 5)], deviation=0.01))
    cir = baseband([*room, (5.2, 1)], deviation=0.01)
    radar = {"from": "RX", "background": "empty.npy", "offset": {"distance": 4.0}}
    imported, signals = load(tmp_path, cir, [radar])
    assert imported.settings["links"][0]["offset"] == pytest.approx(1.2, abs=0.003)
    assert peaks(signals) == pytest.approx(4.0, abs=0.01)
    assert "They were kept" in imported.notes[-1]

    imported, _ = load(tmp_path, cir, [radar | {"offset": {"path": "cable.npy", "distance": 4.0}}])
    assert imported.settings["links"][0]["offset"] == pytest.approx(1.2, abs=0.003)
    imported, _ = load(tmp_path, cir, [radar | {"background": "none"}])
    assert "if that is the antennas' coupling" in imported.notes[0]


@pytest.mark.parametrize("moved", [0, 0.02])
def test_an_outdated_empty_room_is_named_and_a_person_who_stands_is_kept(tmp_path, moved):
    np.save(tmp_path / "empty.npy", baseband([(np.full(9, DIRECT), 10), (10.0, 3)], deviation=0.01))
    person = np.minimum(WALK, WALK[20]) + 0.002 * np.sin(np.arange(60))
    cir = baseband([(DIRECT, 10), (10.0 + moved, 3), (person, 1)], deviation=0.01, seed=1)
    imported, signals = load(tmp_path, cir, [PASSIVE | {"background": "empty.npy"}])
    assert misfit(signals, person).max() < 0.1
    assert ["out of date" in note for note in imported.notes] == [True] * bool(moved)


def test_a_pulse_with_a_flat_top_is_one_path(tmp_path):
    cir = baseband([(WALK[:5], 1)], response=Pulse(3e9, 0.4).spectrum(radio() - CENTER))
    imported, signals = load(tmp_path, cir, band={"bandwidth": 4e9})
    assert misfit(signals, WALK[:5]).max() < 0.005
    assert "fitted with a symmetric pulse" in imported.notes[0]


def test_a_dip_is_not_taken_for_the_pulse(tmp_path):
    cancelling = -0.9 * np.exp(2j * np.pi * CENTER * 0.05 / SPEED_OF_LIGHT)
    _, signals = load(tmp_path, baseband([(WALK, 1), (WALK + 0.05, cancelling)], deviation=0.01))
    assert np.abs(signals.pulse) == pytest.approx(signals.noise_shape)


def test_an_offset_is_not_derived_from_noise(tmp_path):
    with pytest.raises(InputError, match=r"links\[1\]\.offset.*no static path"):
        load(tmp_path, noise((60, 1024), 1), [PASSIVE | {"offset": "direct"}])


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
def test_the_system_response_is_deconvolved(tmp_path, bandwidth):
    reference = baseband([(1.0 + 2.5, 1), (6.0, 0.3)], response=response())
    np.save(tmp_path / "reference.npy", reference)
    cir = baseband([(WALK + 2.5, 1)], response=response(), deviation=1e-3)
    link = {"calibration": {"path": "reference.npy", "distance": 1.0}}
    imported, signals = load(tmp_path, cir, [link], {"bandwidth": bandwidth})
    assert misfit(signals, WALK).max() < 2e-3
    assert tmp_path / "reference.npy" in imported.inputs
    shape = np.interp(CENTER + signals.frequency, radio(), abs(response()), period=RATE)
    ratio = np.abs(signals.pulse[0]) / signals.noise_shape[0] / shape
    assert ratio == pytest.approx(ratio.mean(), rel=0.1)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_samples_does_not_matter(tmp_path, scale):
    cir = baseband([(DIRECT + JITTER, 10), (WALK + JITTER, 1)], deviation=0.01)
    plain, scaled = (load(tmp_path, cir * factor, [PASSIVE])[1] for factor in (1, scale))
    assert scaled.spectrum / scale == pytest.approx(plain.spectrum, abs=1e-3)


def test_the_direct_path_can_calibrate_its_own_link(tmp_path):
    paths = [(DIRECT + 1.5 + JITTER, 10), (WALK + 2.5 + JITTER, 1)]
    cir = baseband(paths, response=response(), deviation=1e-3)
    link = PASSIVE | {"offset": "direct", "calibration": "direct"}
    _, signals = load(tmp_path, cir, [link])
    assert misfit(signals, WALK + 1).max() < 0.01
