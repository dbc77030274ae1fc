import json
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import radiopipe as rp
from radiopipe import pipeline
from radiopipe.file import layout
from radiopipe.report import document
from radiopipe.report.page import Page
from tracker import People, Settings

QUICK = ("--particles", 200)


@pytest.fixture
def no_report(monkeypatch):
    """Saves the seconds that drawing takes."""
    monkeypatch.setattr(pipeline, "report", lambda *arguments: None)


def test_the_demo_tracks_the_papers_scene_and_labels_it_simulated(cli):
    outcome = cli("demo")
    recording = rp.load("demo/recording.h5")
    error = np.linalg.norm(recording.track.device - recording.truth.device, axis=1).mean()
    assert error < 0.3
    assert f"mean device error {error:.3f} m" in outcome.out
    assert recording.available.all()
    assert recording.provenance["track"]["method"] == rp.DEFAULT_METHOD
    assert "simulated" in outcome.out
    assert "simulated" in Path("demo/report.html").read_text(encoding="utf-8").lower()
    assert sorted(path.name for path in Path("demo").iterdir()) == ["recording.h5", "report.html"]


def test_commands_in_small_blocks_give_what_python_gives(cli, scenario_file, tracked, monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_VALUES", 5000)
    cli("simulate", scenario_file, "-o", "a.h5")
    cli("detect", "a.h5", "-o", "b.h5", "--jobs", 2)
    cli("track", "b.h5", "-o", "c.h5", "--particles", 1000, "--smooth")
    result = rp.load("c.h5")
    assert len(list(rp.signal_blocks("c.h5"))) > 2
    np.testing.assert_equal(result.signals.spectrum, tracked.signals.spectrum)
    np.testing.assert_equal(result.detections.distance, tracked.detections.distance)
    np.testing.assert_equal(result.track.smoothed_device, tracked.track.smoothed_device)
    assert result.provenance == tracked.provenance
    assert result.simulated


def test_simulate_takes_bandwidth_seed_and_level(cli, scenario_file):
    cli("simulate", scenario_file, "-o", "a.h5", "--bandwidth", "500MHz", "--seed", 7)
    cli("simulate", scenario_file, "-o", "b.h5", "--level", "detections")
    narrow, drawn = rp.load("a.h5"), rp.load("b.h5")
    assert np.ptp(narrow.signals.frequency) == pytest.approx(1.6 * 500e6, rel=0.05)
    other_seed = rp.simulate(scenario_file, bandwidth=500e6)
    assert not np.array_equal(narrow.signals.spectrum, other_seed.signals.spectrum)
    assert drawn.signals is None
    assert drawn.detections.count.shape == (25, 6)


def test_detect_takes_its_options_and_drops_the_track(cli, walk, tracked):
    cli("detect", walk, "-o", "a.h5", "--false-alarms", 0.01, "--solver", "semifast")
    result = rp.load("a.h5")
    assert result.detections.clutter_mean == pytest.approx(0.01)
    assert len(result.detections.distance) < len(tracked.detections.distance)
    assert result.track is None
    assert set(result.provenance) == {"simulate", "detect"}
    assert result.provenance["detect"]["solver"] == "semifast"


def test_track_takes_its_options_in_order_of_precedence(cli, walk, tracked):
    Path("robot.toml").write_text("max_speed = 1\nmax_offset = 0.2\nparticles = 50")
    options = ["--method", "AP-PDA", "--seed", 3, "--start", "-1,0", "--settings", "robot.toml"]
    options += ["--set", "max-offset=0,4", "--set", "body_radius=0.2,0.3", *QUICK]
    cli("track", walk, "-o", "a.h5", *options)
    settings = {"max_speed": 1, "max_offset": 0.4, "body_radius": [0.2, 0.3], "particles": 200}
    expected = rp.track(tracked, "ap-pda", seed=3, start=(-1, 0), **settings)
    result = rp.load("a.h5")
    assert settings.items() <= result.provenance["track"].items()
    np.testing.assert_equal(result.track.device, expected.track.device)
    assert result.track.smoothed_device is None


def test_import_prints_its_notes_and_finds_its_data_elsewhere(cli, campaign):
    Path("data").mkdir()
    Path("ranges.csv").rename("data/ranges.csv")
    outcome = cli("import", campaign, "-o", "a.h5", "--data", "data")
    assert "Note: Ranges [by tape]." in outcome.out
    assert "simulated" not in outcome.out
    expected = rp.import_campaign(campaign, data="data")
    np.testing.assert_equal(rp.load("a.h5").detections.distance, expected.detections.distance)
    assert rp.load("a.h5").notes == expected.notes


def test_run_tells_its_input_by_content(cli, campaign, scenario_file, walk, no_report):
    campaign.rename("first.h5")
    Path("second.txt").write_text(scenario_file.read_text())
    walk.rename("third.toml")
    for name, origin in (("first.h5", "import"), ("second.txt", "simulate"), ("third.toml", None)):
        cli("run", name, "-o", f"out/{name}", "--particles", 1000)
        assert {origin or "detect", "track"} <= set(rp.load(f"out/{name}/recording.h5").provenance)
    device = rp.load("out/first.h5/recording.h5").track.device
    np.testing.assert_allclose(device[-1], [0.5, 1], atol=0.2)


@pytest.mark.parametrize(
    ("options", "threshold", "particles"),
    [
        ((), 3, 100),
        (("--jobs", 1), 3, 100),
        (QUICK, 3, 200),
        (("--seed", 1), 3, Settings().particles),
        (("--threshold", 4), 4, Settings().particles),
    ],
)
def test_run_redoes_only_what_its_options_touch(
    cli, tracked, no_report, options, threshold, particles
):
    rp.save(rp.track(rp.detect(tracked, threshold=3), particles=100), "done.h5")
    cli("run", "done.h5", "-o", "out", *options)
    result = rp.load("out/recording.h5")
    assert result.detections.threshold == threshold
    assert result.provenance["track"]["particles"] == particles


def test_report_works_on_signals_alone(cli, version_1):
    cli("report", version_1(), "-o", "a.html")
    assert "<html" in Path("a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["report", "run", "demo"])
def test_animate_reaches_the_report(cli, walk, monkeypatch, command):
    asked = []
    monkeypatch.setattr(document, "build_report", lambda _, **how: asked.append(how) or Page(""))
    monkeypatch.setattr("radiopipe.inputs.builtin_scenario", lambda name: walk)
    cli(command, *[walk] * (command != "demo"), "-o", "out", "--animate")
    assert [how["animate"] for how in asked] == [True]


def test_inspect_a_recording(cli, walk, tracked):
    facts = json.loads(cli("inspect", walk, "--json").out)
    assert (facts["kind"], facts["steps"], facts["simulated"]) == ("recording", 25, True)
    assert facts["groups"] == ["signals", "detections", "track", "truth"]
    assert facts["detections"] == tracked.detections.count.sum()
    assert "6.95 GHz" in cli("inspect", walk).out


def test_inspect_a_sounder_file_and_draft_its_campaign_section(cli):
    np.save("cir.npy", np.random.default_rng(0).normal(size=(40, 2, 511)))
    facts = json.loads(cli("inspect", "cir.npy", "--json").out)
    assert (facts["snapshots"], facts["channels"], facts["samples"]) == (40, 2, 511)
    assert '[sources.cir]\npath = "cir.npy"' in cli("inspect", "cir.npy").out


def test_inspect_the_other_kinds(cli, campaign):
    Path("s.toml").write_text('scenario = "paper"\nruns = 3')
    kinds = {
        campaign: "campaign",
        "paper": "scenario",
        "ranges.csv": "detections",
        "s.toml": "study",
        "ablation": "study",
    }
    for name, kind in kinds.items():
        assert json.loads(cli("inspect", name, "--json").out)["kind"] == kind
        assert kind in cli("inspect", name).out


def test_a_readers_warning_is_one_plain_line(cli, scenario_file):
    Path("a.toml").write_text('description = "Гезо"' + scenario_file.read_text(), encoding="cp1251")
    (line,) = cli("simulate", "a.toml", "-o", "a.h5").err.splitlines()
    assert line.startswith("Warning: a.toml")


def test_inspect_every_real_file(cli, real_data):
    files = [*real_data.glob("delft/101*.mat"), *real_data.glob("qualisys/*-*")]
    kinds = [json.loads(cli("inspect", file, "--json").out)["kind"] for file in files]
    assert kinds == ["sounder"] + ["qualisys"] * (len(files) - 1)


def test_help_imports_no_heavy_library():
    script = """
import runpy, sys, typer.main
from radiopipe.cli import app
for command in [[], *([name] for name in typer.main.get_command(app).commands)]:
    sys.argv = ["radiopipe", *command, "--help"]
    try:
        runpy.run_module("radiopipe", run_name="__main__")
    except SystemExit as stop:
        assert not stop.code
assert not {"numba", "scipy", "matplotlib", "numpy"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Usage: radiopipe study" in done.stdout


def test_help_names_every_method_and_the_default(cli):
    words = cli("track", "--help").out.replace(",", " ").replace(".", " ")
    assert set(rp.METHODS) <= set(words.split())
    assert f"{rp.DEFAULT_METHOD} (the default)" in words
    assert rp.__version__ in cli("--version").out


def test_compiling_is_announced_once_and_not_when_cached(tmp_path, capsys):
    from channel.jit import kernel
    from radiopipe.cli.guard import guarded

    source = tmp_path / "kernels.py"
    source.write_text("def one(x):\n    return x + 1\ndef two(x):\n    return x + 2\n")
    names = {"__name__": __name__}
    exec(compile(source.read_text(), str(source), "exec"), names)
    command = guarded(lambda: [kernel(names[name])(1) for name in ("one", "two")])
    command()
    assert capsys.readouterr().err.count("Compiling") == 1
    command()
    assert capsys.readouterr().err == ""


def test_threads_that_take_whole_blocks_find_the_same_paths(monkeypatch):
    recording = rp.simulate("paper", bandwidth="500 MHz")
    alone = rp.detect(recording, jobs=1).detections
    monkeypatch.setattr("radiopipe.inputs.sources.steps_per_block", lambda *shape: 7)
    together = rp.detect(recording, jobs=2).detections
    np.testing.assert_array_equal(together.count, alone.count)
    np.testing.assert_array_equal(together.distance, alone.distance)


def test_every_command_prints_the_reports_warnings(cli, scenario_file, campaign, no_report):
    """Anchors on one line have a mirror solution, whatever the stage."""
    Path("line.toml").write_text(scenario_file.read_text().replace("2.5]", "0.5]"))
    campaign.write_text(campaign.read_text().replace("2.5]", "-0.25]"))
    for command in (
        "simulate line.toml -o a.h5",
        "import campaign.toml -o b.h5",
        "detect a.h5 -o c.h5",
        "track c.h5 -o d.h5 --particles 200",
        "run d.h5 -o out",
        "report d.h5 -o a.html",
        "export d.h5 -o a.csv",
        "inspect d.h5",
    ):
        assert "Warning: The geometry has a mirror solution." in cli(*command.split()).err, command


def test_waypoints_outside_the_area_are_named_as_the_cause(cli, scenario_file, no_report):
    area = "[scene]\narea = [[1.0, -3.0], [3.0, -1.0]]"
    Path("a.toml").write_text(scenario_file.read_text() + area)
    warnings = cli("run", "a.toml", "-o", "out", "--level", "detections", *QUICK).err
    assert any("outside" in line and "area" in line for line in warnings.splitlines())


def test_the_summary_gives_the_smoothed_error(cli, walk, tracked):
    error = np.hypot(*(tracked.track.smoothed_device - tracked.truth.device).T).mean()
    assert f"({error:.3f} m smoothed)" in cli("export", walk, "-o", "a.csv").out


def test_calibrate_prints_its_estimates_and_the_lines_to_paste(cli, no_report):
    anchors = {"A": [0, 0], "B": [6, 0], "C": [6, 5], "D": [0, 5]}
    time = np.arange(300) / 10
    walk = np.stack([3 + 2.3 * np.sin(0.3 * time), 2.5 + 1.8 * np.sin(0.47 * time)], axis=1)
    ranges = np.linalg.norm(walk[:, None] - list(anchors.values()), axis=2)
    ranges += np.random.default_rng(0).normal([0, 0.4, 0, 0], 0.02, ranges.shape)
    scene = rp.Scene(list(anchors.values()), [[-1, j] for j in range(4)], names=tuple(anchors))
    found = rp.Detections(np.ones((300, 4)), ranges.ravel(), np.full(1200, 10), 2, 30, 3e8)
    rp.save(rp.Recording(time, scene, detections=found), "a.h5")
    for command in ("track a.h5 -o b.h5", "run a.h5 -o out"):
        printed = cli(*command.split(), "--calibrate").out
        assert "Note: Calibrated" in printed
        lines = printed[printed.index("# Put these") : printed.index("300 steps")]
        offsets = [link["offset"] for link in tomllib.loads(lines)["links"]]
        np.testing.assert_allclose(offsets, [0, 0.4, 0, 0], atol=0.06)
    assert lines.partition("\n")[2].strip() in cli("inspect", "b.h5").out


@pytest.mark.parametrize("people", ["2", "auto"])
def test_people_reaches_the_tracker_and_the_file(cli, walk, people):
    outcome = cli("track", walk, "-o", "a.h5", "--people", people)
    result = rp.load("a.h5")
    assert str(result.provenance["track"]["people"]) == people
    np.testing.assert_allclose(result.track.people.center[-1, 0], result.truth.center[-1], atol=0.4)
    assert re.search(r"tracked \d (person|people) with robust", outcome.out)


def test_among_several_people_the_summary_compares_with_whomever_was_tracked(cli, tracked):
    center = tracked.track.center
    everyone = np.stack([center + 3, center + np.array([0.03, 0.04])], axis=1)
    nowhere = np.full_like(center, np.nan)
    truth = rp.Truth(everyone[:, 0], nowhere, people=everyone)
    track = replace(tracked.track, device=nowhere, people=People(center[:, None]))
    rp.save(replace(tracked, track=track, truth=truth), "a.h5")
    printed = cli("export", "a.h5", "-o", "a.csv").out
    assert "mean centre error 0.050 m" in printed
    assert "RMSE 0.050 m where matched; 50% of the person-steps missed and 0% false" in printed


def test_export_gives_each_links_fit_and_residual(cli, tracked):
    fit = np.random.default_rng(0).random(tracked.available.shape)
    rp.save(replace(tracked, track=replace(tracked.track, fit=fit, residual=-fit)), "fit.h5")
    cli("export", "fit.h5", "-o", "fit.csv")
    table = np.genfromtxt("fit.csv", delimiter=",", names=True)
    np.testing.assert_equal(table["fit_1"], fit[:, 1])
    np.testing.assert_equal(table["residual_2"], -fit[:, 2])
