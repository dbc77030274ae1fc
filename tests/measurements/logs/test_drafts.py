"""What `inspect` proposes must read the log, and read it right."""

import json
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from channel import InputError
from log_bench import ANCHORS, NAMES, RANGES, TIME, load, load_draft, long_log, matrix, walk
from measurements import describe

PLACES = {name: f"{x:.2f},{y:.2f},2.20" for name, (x, y) in ANCHORS.items()}
SHAKE = np.random.default_rng(0).normal(0, 0.1, 1000)


def clock(time):
    return f"10:15:{time:06.3f}"


def per_round(write, header=None):
    rounds = zip(TIME, RANGES, strict=True)
    lines = [write(time, dict(zip(NAMES, row.tolist(), strict=True))) for time, row in rounds]
    return [header, *lines] if header else lines


def per_range(write, header=None):
    lines = per_round(lambda time, row: "\n".join(write(time, *pair) for pair in row.items()))
    return [header, *lines] if header else lines


def listed(row):
    return ",".join(map(str, row.values()))


LOGS = {
    "les": per_round(
        lambda _, row: " ".join(f"{n}[{PLACES[n]}]={r}" for n, r in row.items()) + " est[6,3,1,80]",
        "dwm> les",
    ),
    "lec": per_round(
        lambda _, row: "DIST,4," + ",".join(f"AN0,{n},{PLACES[n]},{r}" for n, r in row.items())
    ),
    "serial monitor": per_range(
        lambda t, n, r: f"{clock(t)} -> from: {n}\t Range: {r} m\t RX power: -80.10 dBm",
        "\0\x81boot",
    ),
    "centimetres in colour": per_range(
        lambda t, n, r: f"[{t:8.3f}] \x1b[32mdist={100 * r:.1f}cm\x1b[0m id={n}"
    ),
    "JSON per round": per_round(
        lambda t, row: json.dumps(
            {"links": [{"A": n, "R": str(r)} for n, r in row.items()], "t": t}
        )
    ),
    "JSON per range, two tags": per_range(
        lambda t, n, r: "\n".join(
            json.dumps({"anchor": n, "ts": round(1e3 * t), "range": r + tag, "tag": tag})
            for tag in (0, 2)
        )
    ),
    "labels": per_round(lambda t, row: f"{t:.1f} " + " ".join(f"{n}:{r}" for n, r in row.items())),
    "labels with decimal commas": per_round(
        lambda t, row: f"{t:.1f} " + " ".join(f"{n}={r}".replace(".", ",") for n, r in row.items())
    ),
    "labels with exponents": per_round(
        lambda t, row: f"{t:.1f} " + ",".join(f"{n}:{1e3 * r:.0f}e-3" for n, r in row.items())
    ),
    "lec from a spreadsheet": per_round(
        lambda _, row: "".join(f"AN0,{n},{PLACES[n]},{r}," for n, r in row.items()).replace(
            ",", ";"
        )
    ),
    "keys in two spellings": per_range(
        lambda t, n, r: f"t={t:.1f} " + (f"id={n} range={r}" if t else f"ID=\u00a0{n} RANGE={r}")
    ),
    "a list in a cell": per_round(lambda t, row: f'7,{t:.1f},"[{listed(row)}, 0.0]"', "n,time,d"),
    "a list under a title": per_round(
        lambda t, row: f'{t:.1f},"[{listed(row)}]"', "Walk 3, second try,\ntime,d"
    ),
    "a list before its time": per_round(lambda t, row: f'"[{listed(row)}]",{t:.1f}', "d,time"),
    "no header, hex and mm": per_range(lambda t, n, r: f"{1e3 * t:.0f},{n},-80,{1e3 * r:.0f}"),
    "beside the true range": per_range(
        lambda t, n, r: f"{t:.1f},1,{n},{r},{r + 0.1:.3f}", "time_s,from_id,to_id,range,gt_range"
    ),
    "a column per anchor, two tags": per_round(
        lambda t, row: f"{t:.2f},1,{listed(row)}\n{t + 0.05:.2f},2,1.5,{t + 9:.2f},1.5,1.5",
        "time,id,d1,d2,d3,d4",
    ),
    "beside an accelerometer": per_round(
        lambda t, row: f"{clock(t)},{5e3 + 1e3 * t:.0f},{listed(row)},{9.8 + np.sin(t):.2f},-0.3",
        "timestamp,uptime,b1d,b2d,b3d,b4d,xa,ya",
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_the_draft_reads_the_ranges(tmp_path, name):
    draft, imported = load_draft(tmp_path, LOGS[name])
    anchors = [link["to"] for link in draft["links"]]
    order = [NAMES.index(one) for one in anchors] if set(anchors) == set(NAMES) else [0, 1, 2, 3]
    assert_allclose(matrix(imported), RANGES[:, order])
    assert_allclose(imported.time, TIME)
    if name in ("les", "lec"):
        assert draft["anchors"] == {name: [*place, 2.2] for name, place in ANCHORS.items()}


def test_a_failed_reading_does_not_take_its_neighbours_range(tmp_path):
    lines = LOGS["JSON per round"].copy()
    lines[3] = lines[3].replace(f'"{RANGES[3, 0]}"', '"null"')
    draft, imported = load_draft(tmp_path, lines)
    ((step, link),) = np.argwhere(~imported.available)
    assert (step, draft["links"][link]["to"]) == (3, NAMES[0])


def test_a_range_does_not_stand_in_for_a_missing_time(tmp_path):
    header, first, *rest = LOGS["a list under a title"]
    with pytest.raises(InputError, match="line 3: the time is missing"):
        load_draft(tmp_path, [header, first.removeprefix("0.0"), *rest])


def test_a_draft_of_differences_says_what_they_are_and_how_to_turn_them(tmp_path):
    lines = per_range(lambda t, n, r: f"{t:.1f},{n},{r - 5:.3f}", "time,anchor,tdoa")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    facts, section = describe(tmp_path / "a.csv")
    assert facts["kind"] == "ranges"
    assert "range differences (TDoA)" in section and "# sign = -1" in section


def test_columns_that_may_be_anything_get_no_draft_of_ranges(tmp_path):
    rows = (f"{t:.1f},{20 + t:.2f},{SHAKE[k]:.3f},{3 + np.sin(t):.2f}" for k, t in enumerate(TIME))
    (tmp_path / "a.csv").write_text("\n".join(["time,left,tilt,right", *rows]))
    assert describe(tmp_path / "a.csv")[0]["kind"] != "ranges"


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("(?P<r>.*)", "needs a group"), ("(?P<range>", "no regular"), ("x(?P<range>.)", "no line")],
)
def test_a_pattern_that_cannot_work_is_refused(tmp_path, pattern, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, long_log(), pattern=pattern)


def motive(unit, scale):
    rows = (
        f"{k},{TIME[k]:.6f},0,0,0,1,{scale * x:.4f},{1.2 * scale},{-scale * y:.4f},0.0002"
        for k, (x, y) in enumerate(walk(TIME))
    )
    return [
        f"Format Version,1.23,Take Name,walk,Rotation Type,Quaternion,Length Units,{unit}",
        "",
        ",Type" + ",Rigid Body" * 8,
        ",Name" + ",Left_Hand" * 8,
        ",ID" + ",1" * 8,
        "," + ",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error",
        "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,",
        *rows,
    ]


POSES = [f"{t:.3f} {x:.4f} {y:.4f} 1.2 0 0 0 1" for t, (x, y) in zip(TIME, walk(TIME), strict=True)]
TRUTHS = {
    "Motive": motive("Meters", 1),
    "Motive in mm": motive("Millimeters", 1000),
    "TUM": ["# timestamp tx ty tz qx qy qz qw", *POSES],
    "TUM without its comment": POSES,
}


@pytest.mark.parametrize("name", TRUTHS)
def test_poses_are_truth(tmp_path, name):
    (tmp_path / "truth.txt").write_text("\n".join(TRUTHS[name]) + "\n")
    facts, section = describe(tmp_path / "truth.txt")
    assert facts["kind"] == "truth"
    sections = [tomllib.loads(section)]
    if name.startswith("Motive"):
        sections.append({"truth": {"path": "truth.txt", "device": "Left_Hand"}})
    for truth in sections:
        imported = load(tmp_path, long_log(), sections=truth)
        assert_allclose(imported.truth.device, walk(TIME), atol=1e-3)


def test_a_truth_of_several_bodies_needs_where(tmp_path):
    rows = (
        f"{t:.1f},{k},{x + 3 * k},{y}"
        for t, (x, y) in zip(TIME, walk(TIME), strict=True)
        for k in (0, 1)
    )
    (tmp_path / "truth.csv").write_text("\n".join(["time,body,x,y", *rows, ""]))
    with pytest.raises(InputError, match='the column "body"'):
        load(tmp_path, long_log(), sections={"truth": {"path": "truth.csv"}})
    truth = tomllib.loads(describe(tmp_path / "truth.csv")[1])
    assert_allclose(load(tmp_path, long_log(), sections=truth).truth.device, walk(TIME))
