import csv
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import radiopipe as rp
from radiopipe import pipeline

ANCHORS = {"A": (0.0, 0.0), "B": (6.0, 0.0), "C": (6.0, 5.0), "D": (0.0, 5.0)}
CAMPAIGN = "\n".join(
    [
        "simulated = true",
        'sources.log = { kind = "ranges", path = "ranges.csv" }',
        'truth = { path = "truth.csv", clock_offset = 0.0 }',
        *(f"anchors.{name} = {list(place)}" for name, place in ANCHORS.items()),
        *(f'[[links]]\nfrom = "device"\nto = "{name}"' for name in ANCHORS),
    ]
)


def write_walk(folder, steps, noise):
    rng, time = np.random.default_rng(steps), np.arange(steps) / 10
    place = np.column_stack([2 + 0.5 * time, 2 + 0.2 * time])
    rows = [
        f"{t:.1f},{name},{np.linalg.norm(at - anchor) + rng.normal(0, noise):.3f}"
        for t, at in zip(time, place, strict=True)
        for name, anchor in ANCHORS.items()
    ]
    folder.mkdir(parents=True)
    (folder / "ranges.csv").write_text("\n".join(["time,anchor,range", *rows]))
    truth = np.column_stack([time, place])
    np.savetxt(folder / "truth.csv", truth, delimiter=",", header="time,x,y", comments="")


@pytest.fixture
def walks(tmp_path, monkeypatch):
    """Two good walks with a bad one between them. Their own reports are not drawn."""
    monkeypatch.setattr(pipeline, "report", lambda *arguments: None)
    (tmp_path / "lab.toml").write_text(CAMPAIGN)
    write_walk(tmp_path / "data/mon/walk", 20, 0.02)
    write_walk(tmp_path / "data/=tue <b>#/walk", 40, 0.1)
    (tmp_path / "data/empty").mkdir()
    return ["data/mon/walk", "data/empty", "data/=tue <b>#/walk/"]


def summary():
    with Path("out/summary.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_each_walk_gets_a_row_and_a_bad_one_stops_no_other(cli, walks):
    outcome = cli("batch", "lab.toml", *walks, "-o", "out", "--seed", 3, "--smooth", status=2)
    first, bad, second, pooled = rows = summary()
    assert [row["walk"] for row in rows] == ["mon/walk", "empty", "'=tue <b>#/walk", "(pooled)"]
    assert "truth.csv" in bad["failure"]
    assert bad["failure"] in outcome.err
    assert "Simulated" in outcome.out
    assert {row["simulated"] for row in rows} == {"1"}

    errors = []
    for row, folder in ((first, walks[0]), (second, walks[2])):
        walk = rp.import_campaign("lab.toml", data=folder)
        alone = rp.track(walk, seed=3, smooth=True).track
        stored = rp.load(Path("out", row["walk"].lstrip("'"), "recording.h5"))
        np.testing.assert_equal(stored.track.device, alone.device)
        assert stored.provenance["track"]["start"] is None
        errors.append(np.linalg.norm(alone.device - walk.truth.device, axis=1))
    for row, error in zip((first, second, pooled), (*errors, np.hstack(errors)), strict=True):
        assert int(row["steps"]) == len(error)
        assert float(row["rmse"]) == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-4)
        assert float(row["error_95"]) == pytest.approx(np.percentile(error, 95), rel=1e-4)
        assert f"{float(row['smoothed_rmse']):.3f}" in outcome.out

    page = Path("out/report.html").read_text(encoding="utf-8")
    links = re.findall(r'href="([^"#]*)"', page)
    assert [Path("out", unquote(link)).is_file() for link in links] == [True, True]
    assert "<b>#" not in page
    assert "empty failed" in page


def test_a_walk_that_breaks_the_program_stops_no_other(cli, walks, monkeypatch):
    def run(campaign, output, *, data, run=pipeline.run, **options):
        return run(campaign, output, data=data, **options) if "tue" in data else 1 / 0

    monkeypatch.setattr(pipeline, "run", run)
    cli("batch", "lab.toml", walks[0], walks[2], "-o", "out", status=2)
    broken, _, pooled = summary()
    assert "ZeroDivisionError" in broken["failure"]
    assert pooled["steps"] == "40"


def test_what_would_fail_every_walk_is_refused_before_any(cli, refused, walks):
    assert "particles" in refused("batch", "lab.toml", *walks, "-o", "out", "--particles", 0)
    absolute = Path(walks[0], "ranges.csv").absolute().as_posix()
    Path("same.toml").write_text(CAMPAIGN.replace("ranges.csv", absolute))
    assert "every walk would read the same" in refused("batch", "same.toml", *walks, "-o", "out")
    cli("batch", "lab.toml", walks[0], "-o", "out")
    assert "--overwrite" in refused("batch", "lab.toml", *walks, "-o", "out")
