"""Rooms, several people, and what the tracker is not told."""

import re
from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from channel import RANDOM_SCENARIOS, SPEED_OF_LIGHT, InputError, Scenario, random_room, simulate
from scenarios import scenario

pytestmark = pytest.mark.filterwarnings("error")
FLAT = {"bandwidth": 1e9, "rolloff": 0, "snr_db": 0}
NOBODY = {"steps": 1, "waypoints": [(1, 1)], "leaves": 0}


def room(anchors=((1, 1), (4, 1)), walk=NOBODY, **tables):
    """One link between two anchors, in free space unless told otherwise."""
    table = {
        "anchors": dict(zip("ab", anchors, strict=True)),
        "links": {"pairs": "all", "device": False},
        "body": {"model": "cylinder"},
        "radio": FLAT,
    }
    return Scenario(**table | {"walk": walk} | tables)


def response(setting, step=0):
    return simulate(setting).paths.responses(slice(step, step + 1))[0]


def of_paths(setting, lengths, gains):
    radio, lengths = setting.radio.carrier + setting.radio.frequency, np.array(lengths)
    return np.exp(-2j * np.pi * np.outer(radio, lengths) / SPEED_OF_LIGHT) @ (gains / lengths)


def standing(*places):
    first, *others = ({"waypoints": [place]} for place in places)
    return {"walk": first | {"steps": 1}, "people": [{"walk": walk} for walk in others]}


@pytest.mark.parametrize("length", [1.2, 3.0, 11.0, 27.0])
def test_a_free_path_falls_as_one_over_its_length_and_stays_one_path(length):
    setting = room([(0, 0), (length, 0)])
    ratio = response(setting)[0] / of_paths(setting, [length], 1)
    assert np.abs(ratio - ratio[0]).max() < 1e-9
    assert ratio[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("length", [32.0, 65.0, 95.0])
def test_a_path_beyond_the_window_does_not_alias(length):
    assert np.abs(response(room([(0, 0), (length, 0)]))).max() < 0.03 / length


def test_walls_give_the_images_up_to_the_second_order():
    setting = room(room={"walls": [(0, 0), (5, 4)], "reflection": (0.3, 0.4, 0, 0.5)})
    images = {(1, 1): 1, (-1, 1): -0.3, (1, -1): -0.4, (1, 7): -0.5}
    images |= {(-1, -1): 0.12, (-1, 7): 0.15, (1, 9): 0.2, (1, -7): 0.2}
    lengths = np.linalg.norm(np.subtract(list(images), (4, 1)), axis=1)
    expected = of_paths(setting, lengths, np.array(list(images.values())))
    np.testing.assert_allclose(response(setting)[0], expected, atol=0.005)


def test_furniture_adds_a_path_that_a_person_can_shadow():
    furnished = {"room": {"furniture": [(1, 5, 0.3)]}}
    path = response(room(**furnished)) - response(room())
    np.testing.assert_allclose(path[0], of_paths(room(), [9], 0.3 * 3 / 20**0.5), rtol=0.01)
    for place in [(1, 1.6), (3.64, 1.48)]:
        person = standing(place)
        shadowed = response(room(**furnished, **person)) - response(room(**person))
        assert np.abs(shadowed).max() < 0.4 * np.abs(path).max()


def test_a_link_and_its_reverse_agree_among_walls_furniture_and_people():
    links = {"pairs": [("a", "b"), ("b", "a")], "device": False}
    interior = scenario("office").room
    there, back = response(room(links=links, room=interior, **standing((2, 1.1), (3, 2), (5, 4))))
    np.testing.assert_allclose(there, back, atol=1e-5)


def test_one_person_shadows_the_echo_of_another():
    def echo(*others):
        without = room(**standing(*others)) if others else room()
        return np.abs(response(room(**standing((1, 5), *others))) - response(without)).mean()

    assert echo((1, 1.6)) < 0.4 * echo()
    assert echo((3.64, 1.48)) < 0.4 * echo()
    assert echo((6, 3)) == pytest.approx(echo(), rel=0.1)


def test_a_device_is_heard_as_an_anchor_in_its_place_would_be():
    person = standing((2.5, 3)) | {"room": {"walls": [(0, 0), (5, 4)], "reflection": 0}}
    active = room(links={"receivers": ["b"]}, **person)
    device = tuple(simulate(active).truth.device[0])
    np.testing.assert_allclose(response(active), response(room([device, (4, 1)], **person)), 1e-4)


def test_the_snr_follows_the_bandwidth_only_if_asked():
    def snr_db(bandwidth, **radio):
        setting = room(radio=FLAT | {"bandwidth": bandwidth, "snr_db": 90} | radio)
        return 20 * np.log10(3 * np.linalg.norm(simulate(setting).signals().spectrum))

    assert [snr_db(5e8), snr_db(3e9)] == pytest.approx([90, 90], abs=0.1)
    assert snr_db(5e8, snr_bandwidth=3e9) == pytest.approx(90 - 7.78, abs=0.1)


def short(name, **tables):
    return scenario(name, **{"walk": {"steps": 30}, "radio": {"bandwidth": 5e8}} | tables)


def power(recording):
    return np.mean(np.abs(recording.signals.spectrum) ** 2, axis=(0, 2))


def test_an_empty_room_is_noise_once_the_background_is_off_unless_some_is_left():
    empty = {"walk": {"steps": 30, "leaves": 0}}
    raw = simulate(short("one-wall", **empty)).signals().spectrum
    static = np.mean(np.abs(raw[:, 2:]) ** 2)
    assert static > 10
    recording = rp.simulate(short("one-wall", **empty))
    np.testing.assert_allclose(power(recording), 1, atol=0.1)
    assert not recording.truth.present.any() and np.isnan(recording.truth.center).all()
    stale = short("one-wall", **empty, errors={"leftover": 0.3})
    left = np.mean([power(rp.simulate(stale, seed=seed)) for seed in range(12)], axis=0) - 1
    assert left[2:].mean() == pytest.approx(0.09 * static, rel=0.4)
    assert np.abs(left[:2]).max() < 0.1


@pytest.mark.parametrize("name", ["paper", "one-wall"])
def test_errors_move_the_stated_anchors_and_the_paths_and_nothing_else(name):
    radio = {"radio": {"bandwidth": 5e8, "snr_db": 110}, "walk": {"steps": 2}}
    exact = simulate(short(name, **radio))
    wrong = simulate(short(name, **radio, errors={"anchors": 0.03, "offsets": 0.15}))
    assert exact.offsets is None and wrong.scene.offset_deviation == 0
    assert 0.01 < np.std(wrong.scene.anchors - exact.scene.anchors) < 0.06
    assert 0.05 < np.sqrt(np.mean(wrong.offsets**2)) < 0.3
    np.testing.assert_array_equal(wrong.truth.device, exact.truth.device)
    signals = exact.signals()
    delay = np.exp(-2j * np.pi * np.outer(wrong.offsets, signals.frequency) / SPEED_OF_LIGHT)
    np.testing.assert_allclose(wrong.signals().spectrum, signals.spectrum * delay, atol=8)


@pytest.mark.parametrize("passive", [False, True])
def test_a_schedule_silences_the_person_and_leaves_the_room(passive):
    tables = {"links": {"pairs": "all", "receivers": ["b"]}, **standing((2, 3))}
    blocked = response(room(blockage={"steps": {"b": [(1, 1)]}, "passive": passive}, **tables))
    assert not blocked[0].any()
    expected = response(room())[0] if passive else response(room(**tables))[1]
    np.testing.assert_allclose(blocked[1], expected, atol=1e-6)


def test_people_walk_their_routes_between_entering_and_leaving():
    guest = {"walk": {"waypoints": [(2, 2), (-2, 2)], "enters": 3, "leaves": 8}}
    table = scenario(walk={"leaves": 6}, blockage={"steps": {}}).model_dump()
    simulation = simulate(Scenario(**table | {"people": [guest]}))
    truth, time, paths = simulation.truth, simulation.time, simulation.paths
    there = np.isfinite(truth.people).all(axis=2)
    np.testing.assert_array_equal(there.T, [time < 6, (time >= 3) & (time < 8)])
    np.testing.assert_array_equal(truth.present, time < 8)
    np.testing.assert_allclose(truth.people[[30, 55], 1], [(2, 2), (0, 2)], atol=1e-6)
    np.testing.assert_array_equal(truth.blocked[:, [0, 3]].T, [time >= 6, time >= 8])
    heard = paths.amplitude.any(axis=2)
    assert heard[:60, :3].all() and not heard[60:, :3].any()
    assert heard[60:80, 3].mean() > 0.9 and not heard[80:].any()


def test_two_who_meet_head_on_get_past_each_other():
    guest = {"walk": {"waypoints": [(5, 3), (0, 3)]}, "body": {"radius": 0.2}}
    setting = room(walk={"steps": 60, "waypoints": [(0, 3), (5, 3)]}, people=[guest])
    people = simulate(setting).truth.people
    assert np.linalg.norm(people[:, 0] - people[:, 1], axis=1).min() == pytest.approx(0.57)
    assert np.linalg.norm(np.diff(people[:, 1], axis=0), axis=1).max() < 0.25
    np.testing.assert_allclose(people[-1], [(5, 3), (0, 3)], atol=0.15)


def test_a_further_body_takes_what_it_leaves_out_from_the_first_also_after_a_dump():
    table = scenario("people", body={"permittivity": (20, 5)}).model_dump(mode="json")
    guest = Scenario(**table).bodies[1]
    assert (guest.model, guest.radius, guest.permittivity) == ("cylinder", 0.16, (20, 5))


# Tripods and unstated heights change no walk.
@pytest.mark.parametrize(
    "name", [name for name in RANDOM_SCENARIOS if not re.search("^random$|tripods|unstated", name)]
)
def test_random_rooms_keep_everyone_inside_and_the_second_person_passes_closely(name):
    setting = RANDOM_SCENARIOS[name](5)
    truth = simulate(setting, 1).truth
    people = truth.center[:, None] if truth.people is None else truth.people
    assert people.shape[1] == (int(name[-1]) if name[-1].isdigit() else 1)
    assert np.nanmin([people, setting.room.walls[1] - people]) > 0.4
    if truth.people is not None:
        assert 0.5 < np.nanmin(np.linalg.norm(people[:, 0] - people[:, 1], axis=1)) < 0.7
        assert np.isnan(people[[0, -1], 1:]).all() and truth.present is None


def test_the_brisk_walk_is_brisk():
    truth = simulate(scenario("brisk")).truth
    np.testing.assert_allclose(np.linalg.norm(truth.velocity, axis=1), 1.2, atol=0.02)
    assert np.abs(np.diff(np.unwrap(truth.parameters["heading"]))).max() > 0.3
    assert truth.blocked.all(axis=1).sum() == 30


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"body": {"model": "ellipse"}}, "need wave physics"),
        ({"body": {"model": "ellipse", "radius": 0.2}}, "has a radius"),
        ({"room": {"walls": [(0, 0), (7000, 6000)]}}, "too large"),
        ({"room": {"walls": [(0, 0), (5, 6)]}}, "outside room.walls"),
        ({"room": {"furniture": [(0.5, 0.6, 0.2)]}}, "keep 0.1 m"),
        ({"device": {"offset_distance": 0.1}}, "must exceed body.radius"),
        ({"radio": {"carrier": 2e9}}, "band must lie above"),
        ({"walk": {"enters": 5, "leaves": 2}}, "must not lie before"),
        ({"links": {"pairs": [("A1", "A9")]}}, "no anchor 'A9'"),
        ({"anchors": {"A1": (1, 1, 2), "A2": (5, 1, 2)}}, "give no heights"),
    ],
)
def test_what_cannot_be_simulated_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        scenario("office", **tables)


def test_a_room_has_no_level_of_detections_and_only_known_layouts():
    with pytest.raises(InputError, match='use the level "signals"'):
        rp.simulate("office", level="detections")
    with pytest.raises(InputError, match="did you mean 'corners'"):
        random_room(0, "corner")


def test_the_responses_match_those_of_an_independent_simulator(real_data):
    folder = real_data / "rooms" / "one-wall"
    with np.load(folder / "sounder.npz") as stored:
        theirs, frequency = stored["h"][::30], stored["frequency"]
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[::30]
    spacing = frequency[1] - frequency[0]
    band = {"carrier": frequency.mean(), "bandwidth": spacing * len(frequency)}
    setting = scenario(
        "one-wall",
        anchors={"RX1": (1, 5.3), "RX2": (6, 5.3), "TX": (3.5, 5.6)},
        room={"reflection": 0.45, "furniture": []},
        radio=band | {"max_distance": SPEED_OF_LIGHT / spacing},
        walk={"steps": len(truth)},
    )
    waves = replace(simulate(setting).paths, centers=truth[:, None, 1:3], device=truth[:, 3:])
    ours = waves.responses(slice(None))
    # What is missing is their noise and their furniture.
    assert np.vdot(ours, theirs).real > 0.88 * np.linalg.norm(ours) * np.linalg.norm(theirs)
