"""Logs whose ranges share an unknown delay in each round, and logs of range differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from channel import InputError
from log_bench import (
    ANCHORS,
    NAMES,
    RANGES,
    TIME,
    load,
    load_draft,
    long_log,
    matrix,
    ranges_of,
    walk,
)

FREE = {"scene": {"device_clock": "free"}}
DELAY = np.random.default_rng(1).uniform(0, 80, (len(TIME), 1)).round(3)


def assert_same_differences(imported, ranges=RANGES, sign_in_doubt=False):
    assert imported.scene.device_clock == "free"
    assert_allclose(matrix(imported), ranges - np.nanmin(ranges, axis=1)[:, None], atol=1e-6)
    assert ["`sign = -1`" in note for note in imported.notes] == [True] * sign_in_doubt


@pytest.mark.parametrize("apart", [0, 0.002, 0.02, 0.025])
@pytest.mark.parametrize("lost", [0, 0.1])
def test_each_round_is_one_step_whatever_its_delay(tmp_path, apart, lost):
    ranges = np.where(np.random.default_rng(2).random(RANGES.shape) < lost, np.nan, RANGES)
    ranges[0] = RANGES[0]
    imported = load(tmp_path, long_log(ranges=ranges + DELAY, apart=apart), sections=FREE)
    assert_same_differences(imported, ranges)


def test_a_log_may_begin_within_a_round(tmp_path):
    header, _, _, *rows = long_log(ranges=RANGES + DELAY, apart=0.01)
    ranges = RANGES.copy()
    ranges[0, :2] = np.nan
    assert_same_differences(load(tmp_path, [header, *rows], sections=FREE), ranges)


def test_a_reference_reads_zero_and_the_others_may_be_negative(tmp_path):
    lines = long_log(ranges=RANGES - RANGES[:, :1])
    assert_same_differences(load(tmp_path, lines, sections=FREE), sign_in_doubt=True)
    with pytest.raises(InputError, match=r'range differences.*device_clock = "free"'):
        load(tmp_path, lines)
    without = [line for line in lines if NAMES[0] not in line]
    assert_same_differences(load(tmp_path, without, reference=NAMES[0]), sign_in_doubt=True)
    stated = {"scene": {"device_clock": "synchronised"}}
    with pytest.raises(InputError, match="reference needs"):
        load(tmp_path, without, sections=stated, reference=NAMES[0])


def test_a_reading_far_from_its_round_is_left_out(tmp_path):
    ranges = RANGES + DELAY + 1000
    ranges[5, 2] = 0
    imported = load(tmp_path, long_log(ranges=ranges), sections=FREE)
    assert np.argwhere(~imported.available).tolist() == [[5, 2]]


@pytest.mark.parametrize("pairs", [[(0, 1), (1, 2), (2, 3), (3, 0)], [(2, 3), (1, 0), (1, 3)]])
def test_differences_of_changing_pairs_are_read_as_inspect_proposes(tmp_path, pairs):
    lines = ["time,idA,idB,tdoa"] + [
        f"{time + 0.02 * turn:.3f},{a},{b},{row[a] - row[b]:.3f}"
        for time, row in zip(TIME, RANGES, strict=True)
        for turn, (a, b) in enumerate(pairs)
    ]
    draft, imported = load_draft(tmp_path, lines)
    order = [int(link["to"]) for link in draft["links"]]
    assert_same_differences(imported, RANGES[:, order], sign_in_doubt=True)


def test_a_column_of_time_differences_per_anchor(tmp_path):
    delays = (RANGES - RANGES[:, :1])[:, 1:] / 0.299792458
    rows = (",".join(map(str, [time, *row])) for time, row in zip(TIME, delays, strict=True))
    lines = ["time,tdoa2 [ns],tdoa3 [ns],tdoa4 [ns]", *rows]
    assert_same_differences(load_draft(tmp_path, lines)[1], sign_in_doubt=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stated_sign_is_followed_and_needs_no_note(tmp_path, sign):
    lines = long_log(ranges=sign * (RANGES - RANGES[:, :1]))
    assert_same_differences(load(tmp_path, lines, sections=FREE, sign=sign))
    without = [line for line in lines if NAMES[0] not in line]
    assert_same_differences(load(tmp_path, without, reference=NAMES[0], sign=sign))


def test_a_number_names_the_column_of_references_even_if_an_anchor_has_it_too(tmp_path):
    lines = [
        f"{time:.1f},{a},{(a + 1) % 4},{row[a] - row[(a + 1) % 4]:.3f}"
        for time, row in zip(TIME, RANGES, strict=True)
        for a in range(3)
    ]
    numbered = {
        "anchors": dict(zip("0123", ANCHORS.values(), strict=True)),
        "links": [{"from": "device", "to": name} for name in "0123"],
    }
    keys = {"time": 1, "anchor": 2, "reference": 3, "distance": 4, "sign": 1}
    assert_same_differences(load(tmp_path, lines, sections=numbered, **keys))


def test_differences_are_told_from_ranges_however_long_the_log(tmp_path):
    time = 0.1 * np.arange(2000)
    ranges = ranges_of(walk(time), digit=0.01)
    with pytest.raises(InputError, match="range differences"):
        load(tmp_path, long_log(time, ranges - ranges[:, :1]))


@pytest.mark.parametrize("failed", [-1.0, np.linspace(-0.3, -0.01, len(TIME))])
def test_failures_and_readings_next_to_an_anchor_are_no_differences(tmp_path, failed):
    ranges = RANGES.copy()
    ranges[:, 0] = failed
    assert load(tmp_path, long_log(ranges=ranges)).available[:, 1:].all()
