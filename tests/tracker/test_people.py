"""Several people, and one person in rooms with walls."""

from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from channel import Scene, random_room
from made_up_paths import AREA, CORNERS, RADARS, circling, detections, error, first_paths, follow
from radiopipe.metrics import coverage, score_people

FIRST, SECOND = circling(), circling(middle=(3.2, 3.2), radius=1.0, phase=2.5)
SECOND[:30] = SECOND[80:] = np.nan
BOTH = np.stack([FIRST, SECOND], axis=1)


def echoes(scene, walk):
    """Return a body's echo on the passive links, and one off a wall behind it."""
    lengths = np.where(scene.active, np.nan, first_paths(scene, walk))
    return (lengths, 10), (lengths + np.linspace(0.6, 1.4, len(scene.links)), 5)


@pytest.fixture(scope="module")
def pair():
    return detections(*echoes(RADARS, FIRST), *echoes(RADARS, SECOND))


@pytest.mark.parametrize("people", [2, "auto"])
def test_a_second_person_is_followed_while_there_and_wall_echoes_are_nobody(pair, people):
    result = follow(RADARS, pair, people=people, smooth=True)
    assert result.people.center.shape == (100, 2, 2)
    filtered, smoothed = (
        score_people(center[10:], BOTH[10:])
        for center in (result.people.center, result.people.smoothed_center)
    )
    assert filtered.missed + filtered.false < 0.1 and filtered.switches == 0
    assert smoothed.rmse < filtered.rmse < 0.06
    assert error(result.center, FIRST) < 0.05
    assert result.company.max() < 0.99


def test_one_person_is_kept_and_the_company_is_told(pair):
    result = follow(RADARS, pair, smooth=True)
    assert result.people is None
    assert max(error(result.center, FIRST), error(result.smoothed_center, FIRST)) < 0.05
    assert result.company[40:80].min() > 0.5 > result.company[np.r_[:30, 88:100]].max()


def test_the_center_is_that_of_the_person_seen_longest():
    early = np.where(np.arange(100)[:, None] < 30, circling(phase=3), np.nan)
    late = np.where(np.arange(100)[:, None] > 15, FIRST, np.nan)
    found = detections(*echoes(RADARS, early), *echoes(RADARS, late))
    result = follow(RADARS, found, people="auto")
    assert result.lost[5:15].all()
    assert error(result.center, FIRST, slice(25, None)) < 0.06


def test_the_device_stays_with_its_carrier():
    links = [(sender, index) for index in range(4) for sender in (-1, index)]
    scene = Scene(CORNERS, links, AREA)
    direct = (np.where(scene.active, first_paths(scene, FIRST), np.nan), 30)
    alone, met = (
        follow(scene, detections(direct, *echoes(scene, FIRST), *others), people="auto")
        for others in ((), echoes(scene, SECOND))
    )
    assert (alone.people.center.shape[1], met.people.center.shape[1]) == (1, 2)
    assert error(met.device, FIRST) < 1.2 * error(alone.device, FIRST)


@pytest.mark.parametrize(("layout", "target"), [("one-wall", 0.1), ("corners", 0.3)])
def test_rooms_of_wave_physics_at_500_mhz(layout, target):
    errors, inside = [], []
    for seed in range(3):
        room = rp.detect(rp.simulate(random_room(seed, layout), seed=seed, bandwidth=5e8))
        result = rp.track(replace(room, truth=None)).track
        point = "device" if layout == "one-wall" else "center"
        estimate, truth = getattr(result, point), getattr(room.truth, point)
        errors.append(error(estimate, truth))
        inside.append(coverage(estimate, getattr(result, f"{point}_covariance"), truth))
    assert np.median(errors) < target  # a guard; the study `rooms` has the figures
    assert np.mean(inside) > 0.8


@pytest.mark.parametrize(
    ("name", "point", "filtered"), [("one-wall", "device", 0.10), ("no-device", "center", 0.05)]
)
def test_rooms_of_an_independent_simulator(real_data, name, point, filtered):
    folder = real_data / "rooms" / name
    table = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    truth = np.column_stack([table[f"{point}_x"], table[f"{point}_y"]])
    room = rp.detect(rp.import_campaign(folder / "campaign.toml"))
    result = rp.track(room, smooth=True).track
    assert error(getattr(result, point), truth) < filtered
    assert error(getattr(result, f"smoothed_{point}"), truth) < 0.03
    assert np.mean(result.company > 0.5) < 0.03


def test_without_a_device_the_one_who_stays_takes_the_place_of_a_lead_who_left():
    first = np.where(np.arange(100)[:, None] < 60, FIRST, np.nan)
    second = np.where(np.arange(100)[:, None] < 30, np.nan, circling(middle=(3.2, 3.2), phase=2.5))
    found = detections(*echoes(RADARS, first), *echoes(RADARS, second))
    result = follow(RADARS, found, scout_share=0)
    assert error(result.center, FIRST, slice(20, 60)) < 0.05
    assert error(result.center, second, slice(75, None)) < 0.05 and not result.lost[75:].any()
