import numpy as np
import pytest

from channel import InputError
from packet_bench import CENTER, RATES, WIDTH, load, packets, ringing, room
from sounder_bench import misfit, peaks

BAND = {"carrier": CENTER, "bandwidth": WIDTH}
KEYS = {"path": "a.npz", "variable": "cir", "first_path": "index", **RATES}
BETWEEN = {"from": "B"}
STATIC = [(0.0, 1), *room()]
WALK = np.linspace(2, 9, 40)


def test_each_first_path_lies_at_its_range(tmp_path):
    cir, index = packets([(0.0, 1)], 40, samples=64, index=10)
    ranges = WALK.copy()
    ranges[3], ranges[4], index[5] = np.nan, 4e6, 0
    np.savez(tmp_path / "a", cir=cir, index=index, distance=ranges)
    imported, signals = load(tmp_path, KEYS | {"range": "distance"}, **BAND)
    good = imported.available[:, 0]
    assert np.flatnonzero(~good).tolist() == [3, 4, 5]
    assert peaks(signals)[good, 0] == pytest.approx(WALK[good], abs=0.02)
    assert any("continued with noise" in note for note in imported.notes)
    # What the nearest packet did not record has the noise of what it did.
    distance, _ = signals.impulse_response()
    power = np.abs(np.fft.ifft(signals.spectrum[0, 0] * np.hanning(len(signals.frequency)))) ** 2
    beyond, within = (power[(distance[0, ::2] - a) // 6 == 0].mean() for a in (19.5, 9))
    assert 0.2 < beyond / within < 5


@pytest.mark.parametrize("keys", [{}, {"range": "distance"}])
@pytest.mark.parametrize("background", ["median", "empty.npz"])
def test_a_walker_is_all_that_remains_between_two_anchors(tmp_path, keys, background):
    rng = np.random.default_rng(1)
    for name, paths, seed in (("a", [*STATIC, (WALK, 0.15)], 0), ("empty", STATIC, 1)):
        cir, index = packets(paths, 40, seed=seed)
        index += rng.normal(0, 0.15, 40)
        np.savez(tmp_path / name, cir=cir, index=index, distance=rng.normal(3.4, 0.03, 40))
    link = BETWEEN | {"background": background} | ({"offset": "direct"} if keys else {})
    imported, signals = load(tmp_path, KEYS | keys, link, **BAND)
    assert peaks(signals)[:, 0] == pytest.approx(3 + WALK, abs=0.1)
    assert not any(note.startswith("Warning") for note in imported.notes)


@pytest.mark.parametrize("paths", [STATIC, STATIC[:1]])
def test_packets_without_an_index_are_aligned_or_else_named(tmp_path, paths):
    np.save(tmp_path / "a.npy", packets([*paths, (WALK, 0.15)], 40)[0])
    source = {"path": "a.npy", **RATES}
    _, signals = load(tmp_path, source, BETWEEN | {"offset": "direct"}, **BAND)
    assert peaks(signals)[:, 0] == pytest.approx(3 + WALK, abs=0.1)
    imported, _ = load(tmp_path, source | {"drift": False}, BETWEEN, **BAND)
    assert "Warning: the background of B → A stayed in" in imported.notes[-1]


def test_a_shadowed_packet_keeps_its_own_phase(tmp_path):
    weak = np.where(np.arange(40) % 10 == 5, 0.4, 1)
    cir, index = packets([(0.0, weak), (6.0, 0.3)], 40)
    np.savez(tmp_path / "a", cir=cir, index=index)
    raw, clean = (
        load(tmp_path, KEYS, BETWEEN | {"background": choice}, **BAND)[1].impulse_response()
        for choice in ("none", "median")
    )
    wall = np.abs(raw[0][0] - 9).argmin()
    assert np.abs(clean[1][..., wall]).max() < 0.2 * np.abs(raw[1][..., wall]).mean()


@pytest.mark.parametrize("seed", range(3))
def test_a_static_room_with_a_random_phase_is_no_pulse(tmp_path, seed):
    close = [(0.45, 0.8j**seed), *room(seed)]
    np.save(tmp_path / "a.npy", packets([(0.0, 1), *close], 40, jump=0)[0])
    _, signals = load(tmp_path, {"path": "a.npy", **RATES}, **BAND)
    assert np.abs(signals.pulse) == pytest.approx(signals.noise_shape)


def test_a_ringing_pulse_is_learnt_as_causal_and_a_symmetric_one_is_not(tmp_path):
    def imported(early, **pulse):
        cir, index = packets([(0.0, 1)], 20, **pulse)
        np.savez(tmp_path / "a", cir=cir, index=index + early, distance=np.full(20, 5.0))
        return load(tmp_path, KEYS | {"range": "distance"}, **BAND)

    result, signals = imported(2, pulse=ringing)
    assert "a causal pulse" in result.notes[0]
    assert peaks(signals) == pytest.approx(5.0, abs=0.3)
    flat = load(tmp_path, KEYS | {"range": "distance"}, pulse="flat", **BAND)[1]
    learnt, assumed = (misfit(one, peaks(one)[:, 0]).mean() for one in (signals, flat))
    assert learnt < assumed / 3
    for early in (0, -1):
        assert not np.angle(imported(early)[1].pulse).any()


def test_a_pattern_that_repeats_ahead_of_the_first_path_is_taken_off(tmp_path):
    cir, index = packets([(0.0, 1)], 5, samples=512, index=300)
    spurs = np.resize(0.1 * np.array([1, 2, 1j, 0, 1, -1, 1j, 1]), 512)
    np.savez(tmp_path / "a", cir=cir + spurs, index=index, distance=np.full(5, 5.0))
    _, signals = load(tmp_path, KEYS | {"range": "distance"}, **BAND)
    assert misfit(signals, np.full(5, 5.0)).max() < 0.02


@pytest.mark.parametrize(
    ("keys", "scale", "message"),
    [
        ({}, 1, "name the variable that holds them as `range`"),
        ({"range": "distance", "first_path": None}, 1, "`range` needs `first_path`"),
        ({"range": "distance"}, 64, "must count whole samples"),
        ({"range": "far"}, 1, "save them in metres"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, keys, scale, message):
    cir, index = packets([(0.0, 1)], 40)
    np.savez(tmp_path / "a", cir=cir, index=scale * index, distance=WALK, far=1e3 * WALK)
    with pytest.raises(InputError, match=r"a\.npz: .*" + message):
        load(tmp_path, KEYS | keys)
