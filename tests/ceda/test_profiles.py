"""The power profile that goes with the detections."""

from dataclasses import replace

import numpy as np
import pytest

import ceda
import radiopipe as rp
from channel import SPEED_OF_LIGHT, Detections, Scene, Signals
from channel.detections import LEVELS_PER_DECIBEL, NOISE_LEVEL

STILL, MOVING, STEPS = 4.0, 9.0, 40  # m, m


def two_paths(band=1e9, scale=1.0):
    """Return two links with a path that stands and one whose phase flips, each 30 dB strong."""
    frequency = np.arange(-band / 2, band / 2, SPEED_OF_LIGHT / 20)
    still, moving = np.exp(-2j * np.pi * np.outer([STILL, MOVING], frequency) / SPEED_OF_LIGHT)
    paths = still + moving * (-1) ** np.arange(STEPS)[:, None, None]
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (STEPS, 2, 2 * len(frequency)))
    spectrum = scale * (paths * (1000 / len(frequency)) ** 0.5 + noise.view(complex))
    return Signals(spectrum, frequency, np.ones(len(frequency)), 7e9, start_distance=[0, 2.5])


@pytest.fixture(scope="module")
def found():
    return ceda.detect(two_paths())


@pytest.mark.parametrize(("band", "scale"), [(5e8, 1e-25), (4e9, 1e25)])
def test_paths_stand_at_their_lengths_with_their_snr(band, scale):
    profile = ceda.detect(two_paths(band, scale)).profile
    decibels = (profile.level[20:].mean(axis=0) - NOISE_LEVEL) / LEVELS_PER_DECIBEL
    for start, (power, change, departure) in zip(profile.start, decibels.mT, strict=True):
        still, moving = (round((each - start) / profile.spacing) for each in (STILL, MOVING))
        assert power[[still, moving]] == pytest.approx(29, abs=2.5)
        assert abs(change.argmax() - moving) <= 1 and abs(departure.argmax() - moving) <= 1
        assert max(change[still], departure[still]) < 5


def test_it_is_causal_whatever_the_blocks_and_the_jobs(found):
    signals = two_paths()
    blocks = [replace(signals, spectrum=part) for part in np.split(signals.spectrum[:30], [1, 8])]
    joined = Detections.join(ceda.detect_blocks(blocks, jobs=2))
    np.testing.assert_array_equal(joined.profile.level, found.steps(0, 30).profile.level)


def test_a_missing_snapshot_is_blank_and_spoils_no_other():
    signals, available = two_paths(), np.ones((STEPS, 2), bool)
    signals.spectrum[0, 0], signals.spectrum[5, 0, 3], available[9, 0] = 0, np.nan, False
    level = ceda.detect(signals, available).profile.level[:, 0]
    rest = replace(signals, spectrum=np.delete(signals.spectrum, [0, 5, 9], axis=0))
    assert not level[[0, 5, 9]].any()
    np.testing.assert_array_equal(
        np.delete(level, [0, 5, 9], axis=0), ceda.detect(rest).profile.level[:, 0]
    )


def test_edited_detections_lose_it_and_corrected_ones_move_it(found):
    assert replace(found, threshold=3.0).profile is found.profile
    assert replace(found, distance=found.distance + 0.1).profile is None
    assert replace(found, count=found.count.reshape(2, -1)).profile is None
    assert Detections.join([found, replace(found, profile=None)]).profile is None
    moved = found.without_offsets(np.array([0.5, -0.2]))
    assert moved.profile.start - found.profile.start == pytest.approx([-0.5, 0.2])


def test_a_recording_keeps_it_when_cut_and_stored(found, tmp_path):
    scene = Scene([[0, 0], [1, 0]], [(0, 0), (1, 1)])
    recording = rp.Recording(np.arange(STEPS) / 10, scene, detections=found)
    rp.save(recording.steps(3, 9), tmp_path / "cut.h5")
    profile = rp.load(tmp_path / "cut.h5").detections.profile
    assert profile.level.dtype == np.uint8 and profile.spacing == found.profile.spacing
    np.testing.assert_array_equal(profile.level, found.profile.level[3:9])
