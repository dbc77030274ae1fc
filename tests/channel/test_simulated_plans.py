"""Rooms of any shape, and walls within them, for the cylinder and the figure."""

import numpy as np
import pytest

import radiopipe as rp
from channel import SPEED_OF_LIGHT, InputError, Scenario, simulate

pytestmark = pytest.mark.filterwarnings("error")
MODELS = pytest.mark.parametrize("model", ["cylinder", "figure"])
ELL = [(0, 0), (9, 0), (9, 3), (4, 3), (4, 6), (0, 6)]
NOBODY = {"steps": 1, "waypoints": [(1, 1)], "leaves": 0}


def setting(model, anchors, walk=NOBODY, **room):
    level = {"floor_reflection": 0, "ceiling_reflection": 0} if model == "figure" else {}
    return Scenario(
        anchors=dict(zip("ab", anchors, strict=True)),
        links={"pairs": "all", "device": False},
        body={"model": model},
        walk=walk,
        room=room | level,
        radio={"bandwidth": 1e9, "rolloff": 0, "snr_db": 0},
    )


def response(scenario):
    return simulate(scenario).paths.responses(slice(1))[0]


def of_paths(scenario, lengths, gains):
    radio, lengths = scenario.radio.carrier + scenario.radio.frequency, np.array(lengths)
    return np.exp(-2j * np.pi * np.outer(radio, lengths) / SPEED_OF_LIGHT) @ (gains / lengths)


@MODELS
def test_a_rectangle_written_as_a_polygon_is_the_same_room(model):
    def heard(walls):
        room = {"walls": walls, "furniture": [(3, 5, 0.3)]}
        tables = setting(model, [(1, 1), (5, 2)], {"steps": 1, "waypoints": [(3, 3)]}, **room)
        company = [{"walk": {"waypoints": [(2, 2)]}}]
        return response(rp.load_scenario(tables, links={"device": True}, people=company))

    np.testing.assert_allclose(
        heard([(0, 0), (7, 0), (7, 6), (0, 6)]), heard([(0, 0), (7, 6)]), atol=2e-3
    )


@MODELS
def test_a_wall_reflects_only_along_its_length(model):
    # Only the wall from (9, 3) to (4, 3) is there.
    room = {"walls": ELL, "reflection": (0, 0, 0.5, 0, 0, 0)}
    under, beside = (setting(model, [(x, 1), (x + 3, 1)], **room) for x in (4, 1))
    np.testing.assert_allclose(response(under)[0], of_paths(under, [3, 5], [1, -0.5]), atol=0.005)
    np.testing.assert_allclose(response(beside)[0], of_paths(beside, [3], [1]), atol=0.005)


@MODELS
def test_a_path_through_a_wall_is_weak_and_late(model):
    wall = {"ends": [(3, 0), (3, 2)], "loss_db": 20, "thickness": 0.25, "reflection": 0}
    divided = setting(model, [(1, 1), (7, 1)], walls=ELL, reflection=0, inner_walls=[wall])
    np.testing.assert_allclose(response(divided)[0], of_paths(divided, [6.3], [0.1]), atol=1e-3)
    around = setting(model, [(8, 2), (2, 5.5)], walls=ELL, reflection=1e-9, loss_db=10)
    expected = of_paths(around, [np.hypot(6, 3.5) + 2 * 0.24], [0.1])
    np.testing.assert_allclose(response(around)[0], expected, atol=1e-3)


@MODELS
def test_the_echo_of_somebody_behind_a_wall_passes_it_twice(model):
    def echo(**room):
        anchors, room = [(1, 1), (1, 2)], {"walls": ELL, "reflection": 0} | room
        there = setting(model, anchors, {"steps": 1, "waypoints": [(6, 1.5)]}, **room)
        return (response(there) - response(setting(model, anchors, **room)))[0], there.radio

    (free, radio), (behind, _) = (
        echo(),
        echo(inner_walls=[{"ends": [(3, 0), (3, 4)], "reflection": 0}]),
    )
    late = np.exp(-2j * np.pi * (radio.carrier + radio.frequency) * 0.24 / SPEED_OF_LIGHT)
    np.testing.assert_allclose(behind, free * late * 10 ** (-12 / 20), atol=0.02 * abs(free).max())


def test_wanderers_reach_every_part_of_a_flat_and_touch_no_wall():
    inner = [[(0, 3), (3.1, 3)], [(6, 0), (6, 2.1)]]
    flat = Scenario(
        anchors={"a": (1, 1)},
        room={"walls": ELL, "inner_walls": inner},
        walk={"steps": 1200, "speed": (0.8, 1.8), "stop_probability": 0.2},
        people=[{}],
    )
    simulation, plan = simulate(flat), flat.room.plan
    people = simulation.truth.people
    assert plan.contains(people).all() and plan.distances(people).min() > 0.2
    assert not plan.crossings(people[:-1], people[1:]).any()
    assert (people.max(axis=0) > (6.5, 3.5)).all() and (people[-300:].std(axis=0) > 0.4).all()
    assert np.linalg.norm(np.diff(people, axis=0), axis=-1).max() < 0.3
    behind = plan.crossings(simulation.truth.device, np.array([1, 1])).any(axis=1)
    assert behind.any() and simulation.truth.blocked[behind].all()


@pytest.mark.parametrize(("reflection", "blocked"), [(0.45, True), (0, False)])
def test_a_wall_that_is_taken_away_blocks_nothing(reflection, blocked):
    walk, room = {"steps": 1, "waypoints": [(2, 5.5)]}, {"walls": ELL, "reflection": reflection}
    flat = Scenario(anchors={"a": (8, 2)}, room=room, walk=walk)
    assert simulate(flat).truth.blocked[0, 0] == blocked


def test_the_scene_has_the_plan_unless_it_is_a_plain_rectangle():
    flat, office = (rp.load_scenario(name).make_scene() for name in ("flat", "office"))
    assert (flat.walls.shape, flat.inner_walls.shape) == ((6, 2), (1, 2, 2))
    assert flat.area.tolist() == [[0, 0], [9, 6]]
    assert office.walls is None and office.inner_walls is None


@pytest.mark.parametrize(("anchor", "model"), [((1, 1), "cylinder"), ((1, 1, 2), "figure")])
@pytest.mark.parametrize("walls", [ELL, [(0, 0), (9, 6)]])
def test_anchors_and_walls_are_a_whole_scenario(walls, anchor, model):
    scenario = Scenario(anchors={"a": anchor}, room={"walls": walls})
    assert scenario.body.model == model and scenario.area == ((0, 0), (9, 6))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"room": {"walls": [(0, 0), (9, 6), (9, 0), (0, 6)]}}, "room.walls: the wall .* crosses"),
        ({"anchors": {"A1": (1, 1, 2), "A2": (7, 5, 2)}}, r"anchors: \(7, 5\) lies outside"),
        ({"anchors": {"A1": (1, 3.5, 2)}}, "on an inner wall"),
        ({"room": {"reflection": (0.1, 0.2, 0.3, 0.4)}}, "one number, or 6"),
        ({"room": {"walls": None}}, "need room.walls"),
        ({"walk": {"waypoints": [(1, 1), (1, 5)], "steps": 1}}, r"through a wall at \(1.0, 3.5\)"),
        ({"people": [{"walk": {"waypoints": [(1, 1), (1, 5)]}}]}, r"people\[1\].walk.waypoints"),
        ({"walk": {"area": [(5, 4), (9, 6)]}}, "no floor to wander on"),
    ],
)
def test_what_does_not_fit_the_plan_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        simulate(rp.load_scenario("flat", **tables))
