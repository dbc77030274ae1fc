"""Backgrounds of a room in which a door opens, or in which somebody only sits down."""

import re

import numpy as np
import pytest

from sounder_bench import DIRECT, RATES, baseband, load, peaks

TIME = np.arange(150) * RATES["interval"]
WALK = 7 + 2 * np.sin(0.7 * TIME)
BREATH = 0.004 * np.sin(1.6 * TIME)
WALLS = [(np.full(len(TIME), DIRECT), 10), (11.0, 3)]


def imported(folder, paths, background=None, bandwidth=3e9):
    np.save(folder / "empty.npy", baseband(WALLS, 500, deviation=0.02, seed=1))
    link = {"from": "TX"} | ({"background": background} if background else {})
    cir = baseband([*WALLS, *paths], 500, deviation=0.02)
    result, signals = load(folder, cir, [link], {"bandwidth": bandwidth})
    return result.notes, peaks(signals)[:, 0]


@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
@pytest.mark.parametrize("background", [None, "empty.npy"])
def test_each_stretch_has_its_background_and_the_note_has_the_time(tmp_path, background, bandwidth):
    notes, found = imported(tmp_path, [(WALK, 1), (12.5, 3 * (TIME >= 9))], background, bandwidth)
    assert found == pytest.approx(WALK, abs=0.1)
    (note,) = notes
    assert float(re.match(r"The room changed at (\S+) s,", note)[1]) == pytest.approx(9, abs=0.1)


def test_a_door_that_opens_and_closes_makes_three_stretches(tmp_path):
    notes, found = imported(tmp_path, [(WALK, 1), (12.5, 3 * ((TIME >= 9) & (TIME < 21)))])
    assert found == pytest.approx(WALK, abs=0.02)
    assert "at 9.0 s, 21.0 s" in notes[0]


@pytest.mark.parametrize("breath", [0, BREATH])
@pytest.mark.parametrize("background", [None, "empty.npy"])
@pytest.mark.parametrize("sits", [(0, 100), (25, 125), (50, 150)])
def test_a_person_who_sits_for_most_of_the_time_is_no_furniture(tmp_path, sits, background, breath):
    seated = np.isin(np.arange(len(TIME)), range(*sits))
    person = WALK[np.cumsum(~seated)] + breath * seated
    notes, found = imported(tmp_path, [(person, 1)], background)
    assert found == pytest.approx(person, abs=0.02)
    assert not notes


def test_nor_is_one_who_breathes_while_another_walks(tmp_path):
    notes, _ = imported(tmp_path, [(WALK, 1), (12.5 + BREATH, 2 * (TIME >= 9))], "empty.npy")
    assert not notes
