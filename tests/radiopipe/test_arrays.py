"""`from_arrays` and `Live`, on a walk whose paths are written down in closed form."""

import gc
import sys

import numpy as np
import pytest

import radiopipe as rp
from channel import SPEED_OF_LIGHT
from packet_bench import RATES, WIDTH, packets, room
from sounder_bench import noise, peaks

ANCHORS = np.array([[0, 0], [5, 0], [5, 4], [0, 4.0]])
PASSIVE = [(0, 1), (1, 2), (2, 3), (0, 3)]
LINKS = [(-1, 0), *PASSIVE]
CENTER = 6.5e9
FREQUENCY = CENTER + np.arange(-64, 64) * 12.5e6
SETUP = {"anchors": ANCHORS, "links": LINKS, "bandwidth": "1 GHz", "area": [[0, 0], [5, 4]]}
SETUP |= {"max_distance": 15}
SPECTRA = SETUP | {"frequency": FREQUENCY}
TIME = np.arange(90) / 10


def place(time):
    return np.column_stack([2.5 + 1.3 * np.sin(0.6 * time), 2 + np.cos(0.45 * time)])


def paths(center, door=0.0):
    """Return gains and delays (T, L, 4) of the person, the direct path, a wall and a door."""
    scene = rp.Scene(ANCHORS, LINKS)
    direct = np.linalg.norm(np.diff(ANCHORS[scene.links], axis=1)[:, 0], axis=-1)
    lengths = [scene.first_paths(center + np.array([0, 0.2]), center), direct, 11.0, direct + 0.9]
    gains = [1, 10 * ~scene.active, 3 * ~scene.active, np.multiply.outer(door, ~scene.active)]
    *gain, _ = np.broadcast_arrays(*gains, lengths[0])
    delay = np.stack(np.broadcast_arrays(*lengths), -1) / SPEED_OF_LIGHT
    return np.stack(gain, -1) * np.exp(-2j * np.pi * CENTER * delay), delay


def swept(gain, delay, seed=0):
    clean = (gain[..., None] * np.exp(-2j * np.pi * delay[..., None] * (FREQUENCY - CENTER))).sum(2)
    return clean + noise(clean.shape, 0.5, seed)


H = swept(*paths(place(TIME)))
EMPTY = swept(paths(place(TIME))[0] * [0, 1, 1, 1], paths(place(TIME))[1], seed=1)


def error(centers, truth):
    return np.sqrt(np.mean(np.sum((centers - truth) ** 2, axis=1)))


def tracked(h, **setup):
    return rp.track(rp.detect(rp.from_arrays(h, time=TIME, **setup), jobs=1)).track.center


def followed(live, time, steps):
    return np.array([live.step(*step).center for step in zip(time, steps, strict=True)])


def test_arrays_give_the_signals_and_the_scene_that_their_file_gives(tmp_path):
    np.savez(tmp_path / "walk.npz", h=H, frequency=FREQUENCY, time=TIME)
    np.savez(tmp_path / "empty.npz", h=EMPTY, frequency=FREQUENCY)
    links = [
        {"from": f"A{a + 1}", "to": f"A{b + 1}", "background": "empty.npz"} for a, b in PASSIVE
    ]
    links = [{"from": "device", "to": "A1"}, *links]
    campaign = {
        "anchors": {f"A{index}": at for index, at in enumerate(ANCHORS.tolist(), 1)},
        "scene": {"area": SETUP["area"]},
        "band": {"bandwidth": "1 GHz", "max_distance": 15},
        "sources": {"s": {"path": "walk.npz", "axes": ["snapshot", "channel", "sample"]}},
        "links": [link | {"channel": n, "offset": n / 10} for n, link in enumerate(links, 1)],
    }
    filed = rp.import_campaign(campaign, data=tmp_path)
    given = rp.from_arrays(H, time=TIME, background=EMPTY, offset=np.arange(1, 6) / 10, **SPECTRA)
    for part in ("signals", "scene"):
        np.testing.assert_equal(vars(getattr(given, part)), vars(getattr(filed, part)))
    rp.save(given, tmp_path / "given.h5")


def test_each_link_may_have_an_empty_room_of_its_own():
    rooms = [EMPTY * (np.arange(5) == link)[:, None] + 1e-3 for link in range(1, 5)]
    own = rp.from_arrays(H, time=TIME, background=[None, *({"path": r} for r in rooms)], **SPECTRA)
    shared = rp.from_arrays(H, time=TIME, background=EMPTY + 1e-3, **SPECTRA)
    np.testing.assert_equal(own.signals.spectrum, shared.signals.spectrum)


def test_impulse_responses_and_a_ray_tracers_paths_are_tracked():
    responses = np.fft.ifft(np.fft.ifftshift(H, axes=-1))
    rates = {"sample_rate": "1.6 GHz", "center_frequency": CENTER}
    assert error(tracked(responses, **SETUP, **rates)[20:], place(TIME)[20:]) < 0.08
    # Like Sionna: a path that is not there has a delay of -1, and their number varies.
    gain, delay = paths(place(TIME))
    delay[..., -1], gain[..., -1] = -1, 50
    gain, delay = ([step[:, : 3 + n % 2] for n, step in enumerate(part)] for part in (gain, delay))
    center = tracked(gain, delays=delay, center_frequency=CENTER, **SETUP)
    assert error(center[20:], place(TIME)[20:]) < 0.08


def test_normalised_delays_are_noticed():
    gain, delay = paths(place(TIME))
    delay -= np.where(gain != 0, delay, 1).min(axis=-1, keepdims=True)
    with pytest.raises(rp.InputError, match="normalize_delays=False"):
        rp.from_arrays(gain, delays=delay, time=TIME, center_frequency=CENTER, **SETUP)
    with pytest.raises(rp.InputError, match="normalize_delays=False"):
        rp.from_arrays(swept(gain, delay), time=TIME, **SPECTRA)
    with pytest.raises(rp.InputError, match="normalize_delays=False"):
        rp.Live(**SPECTRA).step(0, swept(gain, delay)[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h": H[:, :3]}, r"h has shape \(90, 3, 128\), but must have \(T, 5, N\)"),
        ({"time": TIME[1:]}, "time has 89 values, but h has 90"),
        ({"time": None}, "`time`.*`interval`"),
        ({"frequency": None}, "`frequency`.*`sample_rate`"),
        ({"frequency": FREQUENCY[1:]}, "frequency has 127 values"),
        ({"frequency": FREQUENCY / 1e9}, "frequency ends at .* Hz"),
        ({"frequency": FREQUENCY - CENTER}, "baseband; give `center_frequency`"),
        ({"frequency": None, "sample_rate": 1.6e9}, "give `center_frequency`"),
        ({"bandwith": 1e9}, "did you mean 'bandwidth'"),
        ({"rolloff": 2}, "^rolloff must be"),
        ({"offset": [1, 2]}, "offset has 2 entries, but there are 5 links"),
        ({"background": EMPTY[..., 1:]}, "background has 127 samples"),
        ({"links": [(0, 7)]}, "links must hold anchor indices"),
        ({"names": np.array([*"ABBC"])}, "names holds one twice"),
    ],
)
def test_a_refusal_names_the_argument(changes, message):
    with pytest.raises(rp.InputError, match=message):
        rp.from_arrays(**{"h": H, "time": TIME, **SPECTRA, **changes})


def test_a_recording_points_to_the_way_in():
    with pytest.raises(rp.InputError, match="from_arrays"):
        rp.Recording(TIME, rp.Scene(ANCHORS, LINKS), signals=H)


def test_ranges_give_one_track_whole_and_live():
    ranges = np.linalg.norm(place(TIME)[:, None] - ANCHORS, axis=-1) + noise((90, 4), 0.03).real
    ranges[::7, 1] = ranges[40] = np.nan
    setup = {"anchors": ANCHORS, "links": [(-1, anchor) for anchor in range(4)], "offset": 0.5}
    track = rp.track(rp.from_arrays(ranges + 0.5, interval=0.1, **setup)).track
    assert error(track.device[10:], place(TIME)[10:]) < 0.06
    assert followed(rp.Live(**setup), TIME, ranges + 0.5) == pytest.approx(track.center, abs=1e-3)


def test_live_is_as_good_as_the_whole_recording_despite_drift_and_outages(tmp_path):
    gain, delay = paths(place(TIME))
    drift = 1e-11 * noise((90, 1, 1), 1).real + 1 / SPEED_OF_LIGHT
    h = swept(gain * np.exp(-2j * np.pi * CENTER * drift), delay + drift)
    h[:12, 2] = h[0] = h[30:34] = h[::5, 3] = np.nan
    setup = SPECTRA | {"offset": [1.0, *["direct"] * 4]}
    live, steps = rp.Live(**setup), []
    for time, step in zip(TIME, h, strict=True):
        estimate = live.step(time, step)
        assert live.step(time - 0.05, step) is estimate
        steps.append(live.latest)
    recording, truth = live.recording(steps), place(TIME)[50:]
    whole = error(tracked(h, **setup)[50:], truth)
    assert error(recording.track.center[50:], truth) < max(1.3 * whole, whole + 0.01) < 0.1
    assert (recording.available[20:] == np.isfinite(h[20:, :, 0])).all()
    for said in ("were not later", "offset of A1 → A2 was derived as 1.0", "Drift and jitter"):
        assert said in " ".join(live.notes)
    assert recording.detections.profile
    rp.save(recording, tmp_path / "live.h5")


def test_a_person_who_stands_for_a_minute_stays_and_memory_is_flat():
    time = np.arange(330) / 5
    center = place(np.minimum(time, 6)) + 0.002 * np.sin(1.6 * time)[:, None]
    live, h = rp.Live(**SPECTRA), swept(*paths(center))
    followed(live, time[:210], h[:210])
    gc.collect()
    before = sys.getallocatedblocks()
    last = followed(live, time[210:], h[210:])[-20:]
    gc.collect()
    assert sys.getallocatedblocks() - before < 3 * 120  # A kept step is dozens of objects.
    assert error(last, center[-20:]) < 0.1
    assert not live.latest.estimate.lost
    assert np.abs(live.latest.signals.impulse_response(8)[1]).max(axis=-1).min() > 0.8


@pytest.mark.parametrize("background", [None, EMPTY])
def test_live_recovers_from_a_door(background):
    time = np.arange(120) / 10
    live = rp.Live(**SPECTRA, background=background)
    followed(live, time, swept(*paths(place(time), door=3.0 * (time >= 6))))
    assert np.abs(live.latest.signals.impulse_response(8)[1]).max() < 1.3
    assert [note for note in live.notes if "changed" in note] == [
        "The room changed at about 6.0 s; its background followed."
    ]


def test_links_may_come_and_go_for_good():
    time = np.arange(200) / 10
    h = swept(*paths(place(time)))
    h[:45, 1] = h[55:, 1] = h[:190, 2] = np.nan
    live = rp.Live(**SPECTRA)
    followed(live, time, h)
    assert live.latest.available.tolist() == [True, False, True, True, True]


def test_live_says_each_thing_about_ranges_once_and_doubts_their_unit():
    live = rp.Live(anchors=ANCHORS, links=[(-1, anchor) for anchor in range(4)])
    ranges = 1e3 * np.linalg.norm(place(TIME)[:, None] - ANCHORS, axis=-1)
    followed(live, TIME[:40], ranges[:40])
    counted, doubted = live.notes
    assert counted.startswith("160 of 160 ranges")
    assert doubted.startswith("Warning") and "unit" in doubted


def test_a_bad_step_is_refused_and_the_next_is_taken():
    live = rp.Live(**SPECTRA, drift=True)
    assert live.step(0, None).lost
    live.step(0.1, [None, *H[1, 1:]])
    with pytest.raises(rp.InputError, match="128 values, but h has 100 samples"):
        live.step(0.2, H[2, :, :100])
    live.step(0.2, H[2])
    assert live.latest.available[0]
    live.step(0.3, H[2])
    assert not live.latest.available.any()
    assert "froze" in live.notes[-1]


def test_impulse_responses_must_keep_the_length_of_the_first():
    live = rp.Live(**SETUP, sample_rate="1.6 GHz", center_frequency=CENTER)
    responses = np.fft.ifft(np.fft.ifftshift(H[:2], axes=-1))
    live.step(0, responses[0])
    with pytest.raises(rp.InputError, match=r"h: a snapshot is complex128 of shape \(5, 100\)"):
        live.step(0.1, responses[1, :, :100])
    live.step(0.1, responses[1])
    assert live.latest.available[0]


def test_a_packet_radio_is_followed_with_its_ranges_and_its_random_phase():
    walk = np.linspace(2, 9, 50)
    ranged, index = packets([(0.0, 1)], 50)
    between, other = packets([(0.0, 1), *room(), (walk, 0.15)], 50, seed=1)
    band = {"sample_rate": RATES["sample_rate"], "center_frequency": RATES["center_frequency"]}
    live = rp.Live(anchors=[[0, 0], [3, 0]], links=[(-1, 0), (1, 0)], bandwidth=WIDTH, **band)
    found = []
    for step, length in enumerate(walk):
        packet = {"first_path": [index[step], other[step]], "range": [length, 3]}
        live.step(step / 10, [ranged[step], between[step]], **packet)
        found.append(peaks(live.latest.signals)[0])
    assert live.scene.offset_deviation == 0.15  # that of ranges, as in an import
    assert np.array(found)[20:] == pytest.approx(np.add.outer(walk[20:], [0, 3]), abs=0.1)


@pytest.mark.parametrize(("people", "kept"), [(1, False), (2, True)])
def test_one_of_several_people_may_rest_while_another_walks(people, kept):
    time = np.arange(110) / 10
    other = np.column_stack([np.minimum(1 + 0.7 * time, 3.8), np.full(110, 0.8)])
    (gain, delay), late = paths(place(time)), paths(other)
    both = np.dstack([gain, late[0][..., :1]]), np.dstack([delay, late[1][..., :1]])
    live = rp.Live(**SPECTRA | {"links": PASSIVE}, background=EMPTY[:, 1:], people=people)
    followed(live, time, swept(*both)[:, 1:])
    assert any("room changed" in note for note in live.notes) != kept


def test_live_takes_references_from_its_own_first_snapshots():
    names = dict(zip("ABCD", ANCHORS, strict=True))
    links = [("device", "A"), *(("ABCD"[a], "ABCD"[b]) for a, b in PASSIVE)]
    empty = [None, *[{"snapshots": [3, 50]}] * 4]
    live = rp.Live(**SPECTRA | {"anchors": names, "links": links}, background=empty)
    followed(live, TIME, [*EMPTY[:50], *swept(*paths(place(0 * TIME[:40])))])
    assert np.abs(live.latest.signals.impulse_response(8)[1]).max(axis=-1).min() > 0.8


def test_the_empty_room_may_lie_in_steps_that_are_skipped():
    live = rp.Live(**SPECTRA, background=[None, *[{"snapshots": [1, 50]}] * 4])
    for step in zip(TIME[:50], EMPTY, strict=False):
        live.skip(*step)
    followed(live, TIME[50:60], swept(*paths(place(0 * TIME[:10]))))
    assert np.abs(live.latest.signals.impulse_response(8)[1]).max(axis=-1).min() > 0.8


def test_a_simulated_door_is_found_as_a_recorded_one_is():
    scenario = rp.load_scenario(rp.random_room(1, "ceiling", event="door"), walk={"steps": 150})
    (note,) = rp.simulate(scenario, bandwidth="500 MHz").notes
    assert 0 <= float(note.split()[4]) - scenario.room.doors[0].time <= 1.5
