"""The figure and its room, against closed forms and the proportions of a person."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from channel import RANDOM_SCENARIOS, SPEED_OF_LIGHT, InputError, Scenario, random_room, simulate
from channel.optics import Ellipsoids

pytestmark = pytest.mark.filterwarnings("error")
OPEN = {"floor_reflection": 0, "ceiling_reflection": 0}
NOBODY = {"steps": 1, "waypoints": [(1, 1)], "leaves": 0}


def room(anchors=((1, 1, 1.2), (5, 1, 1.2)), walk=NOBODY, **tables):
    """One link between two anchors, in free space unless told otherwise."""
    table = {
        "anchors": dict(zip("ab", anchors, strict=True)),
        "links": {"pairs": "all", "device": False},
        "body": {"model": "figure"},
        "room": OPEN,
        "radio": {"rolloff": 0, "snr_db": 0},
    }
    return Scenario(**table | {"walk": walk} | tables)


def stand(*place, **keys):
    return {"steps": 1, "waypoints": [place], **keys}


def responses(setting):
    return simulate(setting).paths.responses(slice(None))[:, 0]


def echoes(setting):
    rays = simulate(setting).paths
    return rays.responses(slice(None))[:, 0] - rays.empty()[0]


def of_paths(setting, lengths, amplitudes):
    radio = setting.radio.carrier + setting.radio.frequency
    return np.exp(-2j * np.pi * np.outer(radio, lengths) / SPEED_OF_LIGHT) @ np.array(amplitudes)


def power(response):
    return np.mean(np.abs(response) ** 2, axis=-1)


def first_path(response):
    envelope = np.abs(np.fft.ifft(response * np.hanning(len(response)), 6000))
    rise = np.argmax(envelope > envelope.max() / 5)
    return (rise + np.argmax(np.diff(envelope[rise:]) < 0)) * 30 / 6000


def test_floor_ceiling_and_a_wall_give_their_images():
    interior = {"walls": [(0, 0), (6, 4)], "reflection": (0, 0.5, 0, 0), "height": 3}
    setting = room(room=interior | {"floor_reflection": 0.4, "ceiling_reflection": 0.2})
    images = {(1, 1.2): 1, (1, -1.2): -0.4, (1, 4.8): -0.2, (1, 7.2): 0.08, (1, -4.8): 0.08}
    images |= {(-1, 1.2): -0.5, (-1, -1.2): 0.2, (-1, 4.8): 0.1}
    aside, rise = np.subtract(list(images), (1, 1.2)).T
    lengths = np.sqrt(16 + aside**2 + rise**2)
    gains = np.array(list(images.values())) * (1 - 0.9 * (rise / lengths) ** 2)
    np.testing.assert_allclose(
        responses(setting)[0], of_paths(setting, lengths, gains / lengths), atol=1e-4
    )


def test_a_sphere_in_the_room_echoes_directly_and_by_the_wall():
    wall = {"walls": [(0, 0), (9, 4)], "reflection": (0.5, 0, 0, 0)}
    setting = room(room=OPEN | wall, links={"pairs": [("a", "a")], "device": False})
    center, empty = np.array([[[4, 1, 1.2]]]), simulate(setting).paths
    sphere = Ellipsoids(
        center, np.eye(3)[None, None], np.full((1, 3), 0.2), np.ones((1, 1)), center[..., :2], 1
    )
    found = replace(empty, things=[sphere]).empty() - empty.empty()
    # The mirror equation, for the antenna 2.8 m from the surface and its image at 4.8 m.
    near, far = np.array([[2.8, 2.8], [2.8, 4.8]])
    amplitudes = [1, -2 * 0.5] / (near + far + 2 * near * far / 0.2)
    np.testing.assert_allclose(found[0], of_paths(setting, near + far, amplitudes), atol=1e-5)


@pytest.mark.parametrize(("elevation", "least", "most"), [(0, -7, 0), (30, -14, -6)])
def test_the_radar_cross_section_is_a_person_s(elevation, least, most):
    """Measured people have about -3 dBsm seen level, and much less from above."""
    angle = np.radians(elevation)
    radar = (-8 * np.cos(angle), 0, 1.2 + 8 * np.sin(angle))
    links = {"pairs": [("a", "a")], "device": False}
    received = [
        power(responses(room([radar, radar], stand(0, 0, heading=heading), links=links)))
        for heading in np.arange(8) * np.pi / 4
    ]
    section = 4 * np.pi * 8**4 * np.mean(received) / (1 - 0.9 * np.sin(angle) ** 2) ** 2
    assert least < 10 * np.log10(section) < most


def test_the_first_echo_is_the_head_s_from_above_and_the_chest_s_from_ahead():
    def first(height, **walk):
        radar = (2, 0, height)
        links = {"pairs": [("a", "a")], "device": False}
        return first_path(responses(room([radar, radar], stand(0, 0, **walk), links=links))[0]) / 2

    assert first(1.225) == pytest.approx(2 - 0.126, abs=0.04)
    assert first(3.5) == pytest.approx(np.hypot(1.97, 3.5 - 1.636) - 0.105, abs=0.02)
    seated = first(3.5, sits=[(-5, 5)], heading=np.pi)
    assert seated == pytest.approx(np.hypot(2.03, 3.5 - 1.207) - 0.105, abs=0.02)


def test_a_body_shades_a_level_link_like_two_knife_edges_and_not_one_overhead():
    def loss_db(height, aside):
        anchors = [(1, 1, height), (5, 1, height)]
        rays = simulate(room(anchors, stand(3, 1 + aside))).paths
        return -10 * np.log10(16 * power(replace(rays, people=[]).responses(slice(1)))[0, 0])

    depth = 0.171 * np.sqrt(2 / 0.0431)
    edge = 6.9 + 20 * np.log10(np.hypot(depth - 0.1, 1) + depth - 0.1)  # ITU-R P.526
    assert loss_db(1, 0) == pytest.approx(edge - 6, abs=1.5)
    assert loss_db(1, 0.171) == pytest.approx(6, abs=1.5)
    assert abs(loss_db(2.4, 0)) < 0.5 and abs(loss_db(1, 0.8)) < 0.01


def test_a_device_behind_its_carrier_is_weak_late_and_known_to_be_blocked():
    def heard(heading):
        tables = {"links": {"receivers": ["b"]}, "device": {"place": "chest"}}
        simulation = simulate(room(walk=stand(1, 1, heading=heading), **tables))
        response = replace(simulation.paths, people=[]).responses(slice(1))[0, 0]
        late = first_path(response) - np.linalg.norm(simulation.truth.device[0] - (5, 1))
        return power(response), late, simulation.truth.blocked[0, 0]

    ahead, behind = heard(0), heard(np.pi)
    assert ahead == pytest.approx((1 / 3.85**2, 0, False), abs=0.005)
    assert behind[0] < ahead[0] / 20 and 0.05 < behind[1] < 0.12 and behind[2]


def test_one_figure_shadows_the_echo_of_another():
    def echo(*place):
        other = [{"walk": {"waypoints": [place]}}]
        rays = simulate(room(walk=stand(1, 5), people=other)).paths
        without, within = replace(rays, people=[]), replace(rays, people=rays.people[:2])
        return power(within.responses(slice(1)) - without.responses(slice(1)))

    assert echo(1, 1.5) < 0.2 * echo(8, 8)


def test_a_link_and_its_reverse_agree_and_blocks_change_nothing():
    # No ray between these meets the very end of a wall.
    anchors = {"a": (8.61, 0.37, 1.9), "b": (0.43, 5.52, 1.1)}
    links = {"pairs": [("a", "b"), ("b", "a")], "device": False}
    setting = rp.load_scenario("flat", anchors=anchors, links=links, walk={"steps": 3})
    rays = simulate(setting).paths
    whole = rays.responses(slice(None))
    assert power(whole[:, 0] - whole[:, 1]).max() < 1e-4 * power(whole[:, 0]).min()
    np.testing.assert_allclose(rays.responses(slice(1, 2)), whole[1:2], atol=1e-3)


def test_limbs_swing_against_each_other_at_a_walker_s_cadence_and_rest_when_they_sit():
    walk = {"steps": 200, "interval": 0.05, "waypoints": [(0, 0), (6, 0)], "sits": [(6.3, 10)]}
    simulation = simulate(room(walk=walk))
    truth, parts = simulation.truth, simulation.paths.people[0].center
    ahead = parts[:, :, 0] - truth.center[:, :1]
    left_thigh, left_arm, right_thigh = ahead[:100, [4, 6, 8]].T
    assert (
        np.corrcoef(left_thigh, right_thigh)[0, 1] < -0.95 > np.corrcoef(left_thigh, left_arm)[0, 1]
    )
    assert np.count_nonzero(np.diff(left_thigh > right_thigh)) in (8, 9)  # 5 m in steps of 0.6 m
    assert truth.parameters["stature"][[50, 165]] == pytest.approx([1.75, 1.32], abs=0.03)
    assert np.ptp(parts[152:175], axis=0).max() < 0.02 and not truth.velocity[130:].any()
    assert parts[165, [4, 8], 2] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("key", ["pauses", "sits"])
def test_a_wandering_figure_rests_when_told_and_then_goes_on(key):
    walk = {"steps": 100, "area": [(0, 0), (6, 6)]}
    free, resting = (simulate(room(walk=walk | more)).truth for more in ({}, {key: [(3, 6)]}))
    assert np.ptp(resting.center[31:60], axis=0).max() < 1e-9
    np.testing.assert_allclose(resting.center[76:], free.center[40:64], atol=0.02)


@pytest.mark.parametrize(
    ("place", "height", "distance"),
    [("hand", 1.09, 0.32), ("pocket", 0.82, 0.2), ("chest", 1.3, 0.15)],
)
def test_a_device_is_where_it_is_carried_and_inside_no_part(place, height, distance):
    walk = {"steps": 60, "waypoints": [(0, 0), (3, 3)], "sits": [(4.5, 9)]}
    simulation = simulate(room(walk=walk, links={}, device={"place": place}))
    truth, rays = simulation.truth, simulation.paths
    assert truth.device_height == pytest.approx(height, abs=0.03)
    assert np.median(truth.parameters["offset_distance"]) == pytest.approx(distance, abs=0.03)
    np.testing.assert_allclose(rays.device[:, :2], truth.device)
    parts = rays.people[0]
    local = np.einsum("tnij,tnj->tni", parts.axes, rays.device[:, None] - parts.center)
    assert np.linalg.norm(local / parts.radii, axis=-1).min() > 1


@pytest.mark.parametrize(
    "change",
    [
        {"doors": [{"hinge": (2.6, 3), "angles": (0, 1), "time": 1}]},
        {"chairs": [{"places": [(3, 3), (3, 3.5)], "time": 1}]},
    ],
)
def test_a_room_changes_only_while_something_moves(change):
    found = echoes(room(walk=NOBODY | {"steps": 8, "interval": 0.5}, room=OPEN | change))
    assert not found[:3].any() and power(found[3:]).min() > 1e-4
    np.testing.assert_allclose(found[5], found[7], atol=1e-7)


def test_a_door_that_faces_a_link_is_nearly_a_mirror():
    anchors = [(2, 1, 1), (4, 1, 1)]
    door = {"doors": [{"hinge": (2.575, 2), "angles": (0, 0), "time": 0}]}
    found = responses(room(anchors, room=OPEN | door)) - responses(room(anchors))
    assert np.sqrt(power(found)[0]) == pytest.approx(0.35 / np.sqrt(8), rel=0.2)


def test_an_empty_room_s_recording_keeps_a_person_who_never_moves():
    def left(background):
        tables = {"room": {"background": background}, "radio": {"bandwidth": 5e8, "snr_db": 70}}
        recording = rp.simulate(
            room(walk=stand(3, 3, steps=6, leaves=0.045, interval=0.01), **tables)
        )
        return power(recording.signals.spectrum[:, 0])

    empty, median = left("empty"), left("median")
    assert empty[0] > 20 and empty[5] < 1.5 and median[0] < 1.5
    assert median[5] == pytest.approx(empty[0], rel=0.15)  # the same echo, in other noise


def test_a_schedule_silences_the_figure_and_leaves_the_room():
    blockage = {"steps": {"b": [(1, 1)]}, "passive": True}
    found = echoes(room(walk=stand(3, 3, steps=2), blockage=blockage))
    assert not found[0].any() and found[1].any()


def test_random_figures_vary_and_a_seed_is_one_room_whatever_happens_in_it():
    rooms = [random_room(seed, "ceiling", device="pocket") for seed in range(20)]
    assert np.ptp([each.body.stature for each in rooms]) > 0.35
    assert np.ptp([each.anchors["A1"][2] for each in rooms]) > 0.6
    torso = [each.scene.body_height - 0.7 * each.body.stature for each in rooms]
    assert 0.01 < np.std(torso) < 0.03
    assert rooms[0].scene.device_height == pytest.approx(
        simulate(rooms[0]).truth.device_height, abs=0.06
    )
    sitting = RANDOM_SCENARIOS["random-ceiling-unstated-sit"](0)
    assert (sitting.anchors, sitting.body) == (rooms[0].anchors, rooms[0].body)
    assert sitting.scene.body_height is None and np.ptp(sitting.walk.sits) == pytest.approx(8)
    assert max(at[2] for at in RANDOM_SCENARIOS["random-tripods"](0).anchors.values()) < 1.9
    leaving = simulate(random_room(0, "ceiling", event="leave")).truth
    assert leaving.center[leaving.present][-1, 1] < 0.6 and not leaving.present[-60:].any()


@pytest.mark.parametrize(
    ("name", "tables", "words"),
    [
        ("ceiling", {"room": {"height": 2.2}}, "anchors.A1: a height of 2.4 m"),
        ("ceiling", {"room": {"walls": [(0, 0), (700, 600)]}}, "places are in metres"),
        ("ceiling", {"body": {"radius": 0.2}}, "has a radius"),
        ("ceiling", {"walk": {"sits": [(5, 2)]}}, "from low to high"),
        ("ceiling", {"room": {"chairs": [{"places": [(1, 1), (8, 1)], "time": 1}]}}, "outside"),
        ("office", {"walk": {"sits": [(2, 5)]}}, 'walk.sits needs body.model = "figure"'),
        ("office", {"device": {"place": "pocket"}}, "device.place needs"),
        ("paper", {"body": {"stature": 1.6}}, "body.stature needs"),
    ],
)
def test_what_a_body_cannot_do_is_refused(name, tables, words):
    with pytest.raises(InputError, match=words):
        rp.load_scenario(name, **tables)


def test_a_figure_is_tracked_by_its_device():
    setting = rp.load_scenario("ceiling", walk={"steps": 25}, radio={"bandwidth": 5e8})
    recording = rp.track(rp.detect(rp.simulate(setting), jobs=1))
    assert np.median(np.linalg.norm(recording.track.device - recording.truth.device, axis=1)) < 0.1


@pytest.mark.parametrize("name", ["ceiling-sit", "ceiling-door"])
def test_the_echoes_are_as_strong_as_an_independent_simulator_s(real_data, name):
    folder = real_data / "rooms" / name
    campaign = tomllib.loads((folder / "campaign.toml").read_text(encoding="utf-8"))
    with np.load(folder / "walk.npz") as walk, np.load(folder / "empty.npz") as empty:
        static = empty["h"].mean(axis=0)
        theirs = power(walk["h"][:40] - static).mean() - power(empty["h"] - static).mean()
    course = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:40:3, 1:]
    setting = rp.load_scenario(
        "ceiling",
        anchors=campaign["anchors"],
        links={"device": False},
        room={"walls": campaign["scene"]["area"], "furniture": []},
        walk={"steps": 14, "interval": 0.3, "waypoints": course.tolist()},
    )
    rays = simulate(setting).paths
    ours = power(rays.responses(slice(None)) - rays.empty()).mean() / power(rays.empty()).mean()
    assert 10 * np.log10(ours * power(static).mean() / theirs) == pytest.approx(0, abs=3)


def test_an_offset_delays_a_link_and_the_leftover_is_its_static_path():
    setting = room(errors={"offsets": 0.3, "leftover": 0.2})
    simulation = simulate(setting)
    expected = of_paths(setting, 4 + simulation.offsets, [1 / 4])
    np.testing.assert_allclose(responses(setting)[0], expected, atol=1e-4)
    left = [np.linalg.norm(simulate(setting, seed).leftover()) ** 2 for seed in range(40)]
    assert np.mean(left) == pytest.approx((0.2 / 4) ** 2, rel=0.4)
