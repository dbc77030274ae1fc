"""Logs as radios, serial ports and spreadsheets leave them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from channel import InputError, Scene
from log_bench import ANCHORS, NAMES, RANGES, TIME, load, long_log, matrix, ranges_of, walk
from measurements.logs import RangeSteps

COLUMNS = [{"column": number} for number in (2, 3, 4, 5)]
SCENE = Scene(np.array([*ANCHORS.values()], float), np.array([[-1, k] for k in range(4)]))


def wide_log(stamps, ranges=RANGES, title="time"):
    rows = (",".join(map(str, [stamp, *row])) for stamp, row in zip(stamps, ranges, strict=True))
    return [f"{title},d1,d2,d3,d4", *rows]


def held(links, digit=0.001):
    ranges = ranges_of(walk(TIME), digit=digit)
    ranges[41:90, links] = ranges[40, links]
    return ranges


@pytest.mark.parametrize("digit", [0.001, 0.01])
@pytest.mark.parametrize("links", [[1], [0, 2], [0, 1, 2, 3]])
def test_frozen_ranges_are_dropped_and_their_anchors_named(tmp_path, links, digit):
    imported = load(tmp_path, long_log(ranges=held(links, digit)))
    assert not imported.available[41:90, links].any()
    assert np.delete(imported.available, links, axis=1).all()
    assert imported.available[:39].all()
    assert imported.available[91:].all()
    (note,) = imported.notes
    assert f"ranges to {', '.join(NAMES[link] for link in links)} only repeat" in note
    assert note.startswith("Warning") == (len(links) > 1)


def test_an_anchor_that_never_moves_is_frozen_too(tmp_path):
    ranges = RANGES.copy()
    ranges[:, 3] = 4.5
    assert load(tmp_path, long_log(ranges=ranges)).available[:, 3].sum() == 1


def test_step_by_step_a_frozen_anchor_is_found_within_a_second():
    steps, ranges = RangeSteps(SCENE), held([1])
    count = np.concatenate([steps(TIME[k : k + 1], ranges[k : k + 1]).count for k in range(120)])
    dropped = np.argwhere(count == 0)
    assert set(dropped[:, 1]) == {1}
    assert (dropped[0, 0] <= 50, dropped[-1, 0]) == (True, 89)


@pytest.mark.parametrize(
    ("noise", "digit"), [(0.03, 0.1), (0.02, 0.05), (0.012, 0.01), (0.003, 0.01), (0, 0.001)]
)
def test_the_readings_of_a_tag_at_rest_repeat_and_stay(noise, digit):
    time = 0.1 * np.arange(1500)
    ranges = ranges_of(walk(np.minimum(time, 20)), noise, digit)
    assert np.mean(np.diff(ranges[200:], axis=0) == 0) > 0.2
    assert RangeSteps(SCENE)(time, ranges).count.all()


def test_a_logger_that_writes_each_reading_many_times_is_not_frozen():
    ranges = np.repeat(RANGES, 12, axis=0)
    assert RangeSteps(SCENE)(np.arange(len(ranges)) / 120, ranges).count.all()


@pytest.mark.parametrize(
    "stamps",
    [
        np.floor(TIME + 1e-9) + 0.9,
        np.floor(TIME + 1e-9) + 0.891 + TIME.round(1) % 1 / 100,
        np.floor(TIME + 1e-9),
    ],
    ids=["equal", "close", "whole seconds"],
)
def test_stamps_in_bursts_are_spread_evenly(tmp_path, stamps):
    truth = {"truth": {"path": "truth.csv", "clock_offset": 0.0}}
    table = np.column_stack([TIME, walk(TIME)])
    np.savetxt(tmp_path / "truth.csv", table, delimiter=",", header="time,x,y")
    imported = load(tmp_path, long_log(stamps), sections=truth)
    assert_allclose(imported.time, TIME, atol=1e-3)
    assert_allclose(matrix(imported), RANGES)
    assert_allclose(imported.truth.device[1:-1], walk(TIME)[1:-1], atol=1e-3)
    assert "spread evenly" in imported.notes[-1]


def test_a_radio_that_measures_in_bursts_keeps_its_times(tmp_path):
    time = np.arange(120) // 5 + np.arange(120) % 5 * 0.01
    imported = load(tmp_path, long_log(time, ranges_of(walk(time))))
    assert_allclose(imported.time, time)
    assert not imported.notes


@pytest.mark.parametrize(
    ("title", "second", "period"),
    [("time [us]", 10**6, 2**32), ("time [ms]", 1000, 2**16), ("time", 1, 65.536)],
)
def test_a_counter_that_wraps_is_unwrapped(tmp_path, title, second, period):
    stamps = (np.round(second * (TIME - 5), 3) % period).round(3)
    assert_allclose(
        load(tmp_path, wide_log(stamps, title=title), links=COLUMNS).time, TIME, 0, 1e-6
    )


def test_a_clock_that_was_reset_is_no_wrap(tmp_path):
    stamps = np.round(1000 * np.where(TIME < 5, TIME + 50, TIME - 5))
    with pytest.raises(InputError, match="line 52: time runs backwards"):
        load(tmp_path, wide_log(stamps, title="time [ms]"), links=COLUMNS)


@pytest.mark.parametrize(
    ("layout", "day"),
    [
        ("%d/%m/%Y %H:%M:%S.%f", 30),
        ("%m/%d/%Y %I:%M:%S.%f %p", 30),
        ("%m/%d/%y %H:%M:%S.%f", 3),
        ("%d/%m/%Y %H:%M:%S.%f", 3),
        ("%d-%b-%Y %H:%M:%S.%f", 3),
        ("%B %d %Y %H:%M:%S.%f", 3),
    ],
)
def test_dates_are_read_as_the_file_itself_settles_them(tmp_path, layout, day):
    start = datetime(2024, 5, day, 23, 59, 55)
    stamps = [(start + timedelta(seconds=moment)).strftime(layout) for moment in TIME]
    imported = load(tmp_path, wide_log(stamps), links=COLUMNS)
    assert_allclose(imported.time, TIME, atol=1e-5)
    assert not imported.notes


def test_a_date_that_reads_both_ways_gets_a_note_and_days_of_a_spreadsheet_are_read(tmp_path):
    stamps = [f"03/05/2024 10:00:{moment:06.3f}" for moment in TIME]
    assert "day was taken to come first" in load(tmp_path, wide_log(stamps), links=COLUMNS).notes[0]
    days = load(tmp_path, wide_log(45_415.5 + TIME / 86_400), links=COLUMNS)
    assert_allclose(days.time, TIME, atol=1e-5)


def test_times_that_differ_only_by_rounding_are_one_step(tmp_path):
    lines = long_log()
    lines[1:] = [
        f"{0.1 * (k // 4) + k % 4 * 1e-13!r},{line[-10:]}" for k, line in enumerate(lines[1:])
    ]
    assert_allclose(matrix(load(tmp_path, lines)), RANGES)


def test_error_cells_stray_lines_and_a_total_are_not_measured(tmp_path):
    lines = long_log()
    lines[10], lines[20] = lines[10][:-5] + "ERR", lines[20][:-5] + "inf"
    lines[30:30] = ["\0\x01 timeout", "0.7,1A2B,3.1,0.7,0C3D,4.2"]
    imported = load(tmp_path, [*lines, "Total,,2345.6"])
    assert np.argwhere(~imported.available).tolist() == [[2, 1], [4, 3]]
    assert_allclose(matrix(imported)[imported.available], RANGES[imported.available])
    assert "2 lines, from line 31 on" in imported.notes[0]
    assert "2 cells of column 3 hold no number, as 'ERR' on line 11" in imported.notes[1]


@pytest.mark.parametrize("cut", range(1, 20))
def test_a_half_written_last_line_is_left_out(tmp_path, cut):
    lines = long_log()
    imported = load(tmp_path, [*lines[:-1], lines[-1][:-cut]], end="")
    assert np.argwhere(~imported.available).tolist() == [[119, 3]]
    assert len(imported.time) == 120


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    assert_allclose(matrix(load(tmp_path, long_log(), end="")), RANGES)


@pytest.mark.parametrize("cell", ["", "n/a"])
def test_a_missing_first_time_is_named_by_its_line(tmp_path, cell):
    lines = long_log()
    lines[1] = cell + lines[1][8:]
    with pytest.raises(InputError, match="line 2: the time is missing"):
        load(tmp_path, lines)


def test_a_long_silence_gets_a_note(tmp_path):
    (note,) = load(tmp_path, long_log(TIME + 60 * (TIME > 5.05))).notes
    assert note == "Nothing was measured for 60 s, from 5.0 s on."


@pytest.mark.parametrize(("scale", "away"), [(5, 0), (1, 60)], ids=["a hall", "far outside"])
def test_the_default_window_covers_the_scene_and_the_walk(tmp_path, scale, away):
    ranges = ranges_of(walk(TIME) + away, scale=scale)
    ranges[7, 2] = 655.35
    anchors = {"anchors": {name: [scale * x, scale * y] for name, (x, y) in ANCHORS.items()}}
    imported = load(tmp_path, long_log(ranges=ranges), sections=anchors)
    assert np.argwhere(~imported.available).tolist() == [[7, 2]]
    assert imported.detections.distance.max() < imported.detections.max_distance


def test_a_stated_window_holds_and_feet_are_a_unit(tmp_path):
    short = load(tmp_path, long_log(), sections={"band": {"max_distance": 7.0}})
    assert (short.available == (RANGES <= 7)).all()
    feet = load(tmp_path, long_log(ranges=RANGES / 0.3048), distance_unit="ft")
    assert_allclose(matrix(feet), RANGES, atol=1e-3)


def two_tags(title):
    other = long_log(TIME + 0.05, ranges_of(walk(TIME + 9)))
    rows = [f"{row},{tag}" for tag, log in (("07", long_log()), ("8", other)) for row in log[1:]]
    return [f"time,anchor,range,{title}", *sorted(rows, key=lambda row: float(row[:8]))]


@pytest.mark.parametrize("title", ["tag_id", "who"])
def test_several_tags_are_refused_until_where_picks_one(tmp_path, title):
    with pytest.raises(InputError, match=f'the column "{title}" seems to tell several tags apart'):
        load(tmp_path, two_tags(title))
    assert_allclose(matrix(load(tmp_path, two_tags(title), where={title: 7})), RANGES)
    assert len(load(tmp_path, two_tags(title), where={title: [7, 8]}).time) == 240
    with pytest.raises(InputError, match=r"where: no row has 9 in the column"):
        load(tmp_path, two_tags(title), where={title: 9})


def test_tags_that_follow_one_another_are_told_by_their_title_and_a_flag_is_no_tag(tmp_path):
    header, *rows = long_log()
    with pytest.raises(InputError, match="several tags"):
        load(tmp_path, [f"{header},tag", *(f"{row},{k // 240}" for k, row in enumerate(rows))])
    flagged = [f"{header},channel", *(f"{row},{k // 4 % 2}" for k, row in enumerate(rows))]
    assert_allclose(matrix(load(tmp_path, flagged)), RANGES)


def test_where_picks_ranges_and_truth_from_one_file_of_several_kinds_of_row(tmp_path):
    lines = [f"range,{row}" for row in long_log()[1:]]
    lines += [f"true,{t:.3f},{x:.4f},{y:.4f},0" for t, (x, y) in zip(TIME, walk(TIME), strict=True)]
    lines.sort(key=lambda line: float(line.split(",")[1]))
    truth = {"path": "log.csv", "where": {"1": "true"}, "time": 2, "position": [3, 4]}
    keys = {"where": {"1": "range"}, "time": 2, "anchor": 3, "distance": 4}
    imported = load(tmp_path, lines, sections={"truth": truth}, **keys)
    assert_allclose(matrix(imported), RANGES)
    assert_allclose(imported.truth.device, walk(TIME), atol=1e-3)
