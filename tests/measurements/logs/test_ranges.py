import tomllib
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from channel import InputError
from measurements import describe, import_campaign

TIME = 0.125 * np.arange(40)
RANGES = np.round(3 + np.sin(TIME[:, None] + [0, 2, 4]), 3)
ANCHORS = "[anchors]\nA1 = [0, 0]\nA2 = [6, 0]\nA3 = [0, 6]\n"
START = datetime(2024, 5, 31, 23, 59, 58, tzinfo=UTC)
EPOCH = START.timestamp()
LONG = 'anchor = "id"\ndistance = "d"'


def write(path, header, rows, delimiter=","):
    lines = [header] * bool(header) + [delimiter.join(map(str, row)) for row in rows]
    path.write_text("\n".join(lines) + "\n")


def long_rows(stamp=float, scale=1, name="A{}".format):
    """The anchors answer 1 ms apart."""
    return [
        (stamp(time + 0.001 * link), name(link + 1), scale * RANGES[step, link])
        for step, time in enumerate(TIME)
        for link in range(3)
    ]


def load(folder, source="", links=("", "", ""), top="", rest="", kind='kind = "ranges"'):
    text = f'{top}\n{ANCHORS}[sources.log]\npath = "log*.csv"\n{kind}\n{source}\n{rest}\n'
    for number, keys in enumerate(links, 1):
        text += f'[[links]]\nfrom = "device"\nto = "A{number}"\n{keys}\n'
    (folder / "campaign.toml").write_text(text)
    return import_campaign(folder / "campaign.toml")


def assert_in_turn(imported):
    assert imported.time == pytest.approx((TIME[:, None] + [0, 0.001, 0.002]).ravel(), abs=2e-6)
    assert (imported.available == np.tile(np.eye(3, dtype=bool), (40, 1))).all()
    assert imported.detections.distance == pytest.approx(RANGES.ravel())
    assert imported.detections.ranging.all()
    assert imported.detections.clutter_mean == 0


def dated(pattern, hours=0):
    zone = timezone(timedelta(hours=hours))
    return lambda time: (START + timedelta(seconds=time)).astimezone(zone).strftime(pattern)


@pytest.mark.parametrize(
    ("header", "stamp", "keys"),
    [
        ("time", float, ""),
        ("t [ms]", lambda time: 1e3 * time, ""),
        ("time", lambda time: 1e6 * time, 'time_unit = "us"'),
        ("timestamp", lambda time: EPOCH + time, ""),
        ("timestamp", lambda time: round(1e3 * (EPOCH + time)), ""),
        ("%at", lambda time: round(1e9 * (EPOCH + time)), 'time = "%at"'),
        ("time", dated("%Y-%m-%d %H:%M:%S.%f"), ""),
        ("time", dated("%Y-%m-%dT%H:%M:%S.%f%z", -5), ""),
        ("time", dated("%d.%m.%Y %H:%M:%S.%f"), ""),
        ("time", dated("%H:%M:%S.%f"), ""),
        ("time", dated("%m/%d/%Y %H:%M:%S:%f"), 'time_format = "%m/%d/%Y %H:%M:%S:%f"'),
        ("date,clock", dated("%Y/%m/%d,%H:%M:%S.%f"), 'time = ["date", "clock"]'),
        ("sec,nanosec", lambda time: f"{int(time)},{round(time % 1 * 1e9)}", "time = [1, 2]"),
    ],
)
def test_a_row_per_range_with_every_form_of_time(tmp_path, header, stamp, keys):
    write(tmp_path / "log.csv", f"{header},id,d", long_rows(stamp))
    assert_in_turn(load(tmp_path, f"{LONG}\n{keys}"))


def test_ids_and_units_as_the_log_has_them(tmp_path):
    rows = [*long_rows(scale=1000, name=lambda number: f"{number + 6}.0"), (5, 12, 900)]
    write(tmp_path / "log.csv", "time,id,d", rows)
    imported = load(tmp_path, f'{LONG}\ndistance_unit = "mm"', ["id = 7", "id = 8", 'id = "09"'])
    assert_in_turn(imported)
    assert "rows of '12' belong to no link" in imported.notes[0]


def test_a_column_per_anchor_with_gaps_failures_and_far_readings(tmp_path):
    cells = RANGES.astype(object)
    cells[3, 0], cells[4, 1], cells[5, 2], cells[6, 0] = "", 0, -1, 65.535
    write(tmp_path / "log.csv", "", np.column_stack([TIME, cells]))
    imported = load(tmp_path, "time = 1", ["column = 2\noffset = 0.5", "column = 3", "column = 4"])
    assert np.argwhere(~imported.available).tolist() == [[3, 0], [4, 1], [5, 2], [6, 0]]
    assert imported.detections.distance == pytest.approx((RANGES - [0.5, 0, 0])[imported.available])
    assert "2 of 119 ranges are 0 or less" in imported.notes[0]
    assert "1 of 119 ranges lie beyond band.max_distance, 30 m" in imported.notes[1]


def test_a_file_per_anchor(tmp_path):
    for link, name in enumerate(("log", "b", "c")):
        write(tmp_path / f"{name}.csv", "time,id,range", long_rows(lambda t: t + 7)[link::3])
    others = "".join(f'[sources.{n}]\npath = "{n}.csv"\nkind = "ranges"\n' for n in "bc")
    links = [f'source = "{name}"' for name in ("log", "b", "c")]
    assert_in_turn(load(tmp_path, links=links, rest=others))
    late = load(tmp_path, links=links, rest=others + "start_time = 1.06")
    assert late.time[late.available[:, 2]] == pytest.approx(TIME + 1.06)

    for name in "bc":
        (tmp_path / f"{name}.csv").rename(tmp_path / f"log{name}.csv")
    assert_in_turn(load(tmp_path, 'anchor = "id"'))
    with pytest.raises(InputError, match=r"logb\.csv: its ranges to A1 overlap in time"):
        load(tmp_path, links=[""])


def test_rows_a_little_out_of_order_are_sorted_and_repeats_left_out(tmp_path):
    rows = long_rows()
    write(tmp_path / "log.csv", "time,id,d", [*rows[3:6], *rows[:3], *rows[6:], rows[-1]])
    imported = load(tmp_path, LONG)
    assert_in_turn(imported)
    assert "1 of 41 rows repeat a time" in imported.notes[0]


def test_a_table_without_amplitudes_is_taken_as_ranges_unless_told_otherwise(tmp_path):
    write(tmp_path / "log.csv", "time,link,distance", long_rows(name="device-A{}".format))
    imported = load(tmp_path, kind="")
    assert_in_turn(imported)
    assert "taken as ranges" in imported.notes[0]
    assert not load(tmp_path).notes
    paths = load(tmp_path, kind='kind = "detections"', rest='[band]\nbandwidth = "500 MHz"')
    assert paths.available.all()
    assert paths.detections.ranging is None


def test_a_link_without_any_range_gets_a_warning(tmp_path):
    write(tmp_path / "log.csv", "time,id,d", long_rows())
    assert load(tmp_path, LONG, ["", "", "id = 4"]).notes[0].startswith("Warning: the link device")


@pytest.mark.parametrize(
    ("header", "rows", "source", "message"),
    [
        ("time,id,d", long_rows(), 'distance = "d"', "two links would get the same"),
        ("time,id,d", long_rows(), 'anchor = "id"', "name the column of the ranges"),
        ("when,id,d", long_rows(), LONG, "name the column of the times"),
        ("time,ident,d", long_rows(), LONG, "there is no column 'id'"),
        ("time,id,d", long_rows(scale=1000), LONG, "exceed max_distance.*distance_unit"),
        ("time,id,d [cm]", long_rows(), f'{LONG}\ndistance_unit = "mm"', "is in cm"),
        ("time,id,d", long_rows(lambda time: 1e3 * time), LONG, "125 s apart; give `time_unit`"),
        ("time,id,d", long_rows(dated("day %j %H:%M:%S")), LONG, "line 2.*`time_format`"),
        ("time,id,d", 2 * long_rows(), LONG, "line 122: time runs backwards"),
        ("time,id,d", long_rows(name=str), LONG, "no row belongs to a link"),
        *(
            (
                f"time,link,distance,{title}",
                [(0, 0, 3, -79.5), (1, 1, 4, -81)],
                "",
                "received power",
            )
            for title in ("snr [dB]", "amplitude [dBm]", "amplitude")
        ),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, header, rows, source, message):
    write(tmp_path / "log.csv", header, rows)
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        load(tmp_path, source)


def test_the_keys_of_ranges_need_their_kind(tmp_path):
    with pytest.raises(InputError, match='add kind = "ranges"'):
        load(tmp_path, LONG, kind="")
    with pytest.raises(InputError, match="`interval` does not apply to ranges"):
        load(tmp_path, "interval = 0.1")


@pytest.mark.parametrize(
    ("top", "deviations", "allowances"),
    [
        ("", (0.02, 0.15), (0.03, 0.5)),
        ("simulated = true", (0, 0), (0.03, 0.5)),
        ("scene = {anchor_deviation = 0, offset_deviation = 0.1}", (0, 0.1), (0, 0.1)),
    ],
)
def test_deviations_are_realistic_unless_stated_or_simulated(tmp_path, top, deviations, allowances):
    write(tmp_path / "log.csv", "time,id,d", long_rows())
    scene = load(tmp_path, LONG, top=top).scene
    assert (scene.anchor_deviation, scene.offset_deviation) == deviations
    assert scene.allowances == allowances


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("stamp,anchor_id,range_mm", long_rows(lambda time: round(1e6 * (EPOCH + time)), 1000)),
        ("", long_rows()),
        ("", long_rows(name=str)),
        ("time,A1,A2,A3", np.column_stack([TIME, RANGES])),
        ("", [(dated("%Y-%m-%d %H:%M:%S.%f")(t), *r) for t, r in zip(TIME, RANGES, strict=True)]),
    ],
)
def test_the_section_that_inspect_proposes_reads_the_log(tmp_path, header, rows):
    write(tmp_path / "log.csv", header, rows)
    facts, section = describe(tmp_path / "log.csv")
    names = [link["to"] for link in tomllib.loads(section)["links"]]
    anchors = "".join(f"anchors.{name} = [{x}, 0]\n" for x, name in enumerate(names))
    (tmp_path / "campaign.toml").write_text(anchors + section)
    assert facts["kind"] == "ranges"
    found = import_campaign(tmp_path / "campaign.toml").detections
    assert found.distance == pytest.approx(RANGES.ravel())
