"""How uncertainty enters the particles of `robust`, and what too much of it does to a link."""

import numpy as np
import pytest

from channel import Scene
from made_up_paths import RECEIVERS, TIME, circling, detections, first_paths
from tracker import Settings, Start, Tracker
from tracker._draws import generator
from tracker.robust import _dynamics, state
from tracker.robust.gait import Gait
from tracker.robust.parameters import DEFAULTS

SCENE = Scene([[0, 0, 350.5], [5, 0, 352.0]], [[-1, 0], [0, 1]])
SPACE = state.StateSpace(SCENE, Settings())


def test_speed_diffuses_as_a_wiener_process_and_carries_the_position_along():
    particles, pair = np.zeros((SPACE.rows, 1), np.float32), SPACE.pair
    particles[state.SPEED], particles[state.SPEED_NOISE] = 1.0, 0.5
    interval, splits = np.float32(0.2), np.zeros(0, np.float32)
    _dynamics.advance(particles, SPACE.layout, interval, splits, DEFAULTS.inertia)
    assert particles[pair[state.SPEED, state.SPEED], 0] == pytest.approx(0.5**2 * 0.2)
    assert particles[pair[0, state.SPEED], 0] == pytest.approx(0.5**2 * 0.2**2 / 2)


def test_particles_each_guess_an_unknown_floor_for_the_device_and_the_body_alike():
    gait = Gait(SCENE, Settings(), SPACE, DEFAULTS)
    particles = gait.draw(np.zeros((2, 1000)), None, generator(0))
    device, body = particles[[state.DEVICE_HEIGHT, state.BODY_HEIGHT]]
    within = particles[SPACE.pair[state.BODY_HEIGHT, state.BODY_HEIGHT]].max()
    assert body.var() > 2 * within
    assert np.ptp(device - body) < 1e-3


def test_a_link_expects_nothing_of_a_person_who_could_be_anywhere():
    walk = circling()
    found = detections((first_paths(RECEIVERS, walk), 20))
    live = Tracker(RECEIVERS, particles=500, start=Start(walk[0]))
    live.step(TIME[0], found.steps(0, 1))
    (person,) = live.follower._crowd.people
    views = person.views.copy()
    assert views["detection"].all()
    person._particles[person._model.space.pair[0, 0]] = 1e14
    person.predict(0.1, live.follower._sources.links, views)
    assert not views["detection"].any()
