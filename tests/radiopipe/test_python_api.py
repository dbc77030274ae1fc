"""What a notebook needs: dicts, changed scenarios, slices, reprs and one's own method."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import radiopipe as rp
from radiopipe import inputs, pipeline

PLUGIN = """
import radiopipe as rp

class Still:
    def __init__(self, scene, *, seed, start, x=0.0, offset=(0.0, 0.0), fault=None):
        self.center, self.fault = [x + offset[0], offset[1]], fault

    def step(self, time, detections, available):
        if self.fault == "division":
            return 1 / 0
        return rp.Estimate.at(self.center * (2 if self.fault == "shape" else 1))

METHODS = {"still": Still}
"""


def test_a_dict_is_taken_wherever_a_file_is(scenario_file, campaign, tracked, monkeypatch):
    monkeypatch.chdir(campaign.parent)
    monkeypatch.setattr(pipeline, "report", lambda *arguments: None)
    scenario, table = (tomllib.loads(path.read_text()) for path in (scenario_file, campaign))
    np.testing.assert_equal(rp.simulate(scenario).signals.spectrum, tracked.signals.spectrum)
    expected = rp.import_campaign(campaign).detections.distance
    np.testing.assert_equal(rp.import_campaign(table).detections.distance, expected)
    np.testing.assert_equal(rp.run(table, "out").detections.distance, expected)
    assert [rp.inspect(each)["kind"] for each in (scenario, table)] == ["scenario", "campaign"]
    with pytest.raises(rp.InputError, match="this is a campaign, not a scenario"):
        rp.simulate(table)
    with pytest.raises(rp.InputError, match="as a file or a dict, not as int"):
        rp.simulate(3)


def test_an_input_is_read_once(scenario_file, campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "report", lambda *arguments: None)
    read, loads = [], tomllib.loads
    monkeypatch.setattr(tomllib, "loads", lambda text: read.append(text) or loads(text))
    rp.run(scenario_file, tmp_path / "a", level="detections", bandwidth="500 MHz")
    rp.run(campaign, tmp_path / "b")
    assert len(read) == 2


def test_run_takes_a_recording_from_memory(tracked, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "report", lambda *arguments: None)
    rp.run(tracked.steps(5, 9).without_detections(), tmp_path)
    stored = rp.load(tmp_path / "recording.h5")
    np.testing.assert_equal(stored.signals.spectrum, tracked.signals.spectrum[5:9])
    assert len(stored.track.center) == 4


def test_a_change_to_a_scenario_keeps_the_rest_and_is_checked():
    paper = rp.load_scenario("paper")
    changed = rp.load_scenario(paper, radio={"bandwidth": "500 MHz"}, walk={"steps": 9})
    expected = paper.model_dump()
    expected["radio"]["bandwidth"], expected["walk"]["steps"] = 5e8, 9
    assert changed.model_dump() == expected
    assert rp.load_scenario("paper", blockage={"steps": {}}).blockage.steps == {}
    with pytest.raises(rp.InputError, match=r"'radio.snr'; did you mean 'snr_db'"):
        rp.load_scenario("paper", radio={"snr": 20})


@pytest.mark.parametrize("name", inputs.builtins("scenario"))
def test_a_scenario_given_as_itself_stays_the_same(name):
    scenario = rp.load_scenario(name)
    assert rp.load_scenario(scenario) == rp.load_scenario(name, walk={}) == scenario


def test_a_slice_by_time_cuts_every_part_alike(complete):
    part, kept = complete.between(0.3, 1.2), slice(3, 12)
    step = complete.detections.indices[0]
    paths = (step >= 3) & (step < 12)
    for get, where in (
        (lambda r: r.time, kept),
        (lambda r: r.signals.spectrum, kept),
        (lambda r: r.detections.distance, paths),
        (lambda r: r.track.association, paths),
        (lambda r: r.track.people.center, kept),
        (lambda r: r.truth.parameters["heading"], kept),
        (lambda r: r.track.calibration.offsets, slice(None)),
    ):
        np.testing.assert_equal(get(part), get(complete)[where])
    np.testing.assert_equal(complete.between(2.0).time, complete.steps(-5).time)
    with pytest.raises(rp.InputError, match=r"runs from 0 s to 2\.4 s"):
        complete.between(30, 40)


def test_reprs_are_short_and_say_what_is_there(complete):
    text = repr(complete)
    assert len(text.splitlines()) <= 8
    assert all(words in text for words in ("25 simulated steps", "6 links", "by robust"))
    track, live = complete.track, rp.Tracker(complete.scene, particles=50)
    estimate = live.step(0.0, complete.detections.steps(0, 1))
    parts = (complete.scene, complete.signals, complete.detections, complete.truth, track)
    for value in (*parts, track.people, live, estimate, rp.load_scenario("office")):
        assert len(repr(value)) < 900 and "\n" not in repr(value), type(value)
    assert "center=<25 x 2>" in repr(complete.truth)


def test_a_method_by_value_or_by_plugin_has_its_own_settings(cli, walk, tracked):
    exec(PLUGIN, names := {})
    result = rp.track(tracked, names["Still"], x=1.0)
    assert (result.track.device == [1, 0]).all()
    assert {"method": "Still", "x": 1.0}.items() <= result.provenance["track"].items()
    with pytest.raises(rp.InputError, match="did you mean 'offset'"):
        rp.track(tracked, names["Still"], ofset=1.0)
    Path("tracker.py").write_text(PLUGIN)
    options = ["--plugin", "tracker.py", "--set", "x=1,5", "--set", "offset=1,2"]
    outcome = cli("track", walk, "-o", "a.h5", "--method", "still", *options)
    assert "tracked with still" in outcome.out
    assert (rp.load("a.h5").track.center == [2.5, 2]).all()
    assert "add --method still" in cli("track", walk, "-o", "b.h5", *options[:2]).err


@pytest.mark.parametrize(("fault", "words"), [("division", "1 / 0"), ("shape", "Estimate.at(")])
def test_an_error_in_a_plugin_shows_its_own_traceback(cli, walk, fault, words):
    Path("mine.py").write_text(PLUGIN)
    options = ["--plugin", "mine.py", "--method", "still", "--set", f"fault={fault}"]
    lines = cli("track", walk, "-o", "a.h5", *options, status=1).err.splitlines()
    assert lines[0].startswith("Traceback") and "mine.py" in lines[1] and words in lines[2]
    assert not Path("a.h5").exists()


def python_in(folder, *arguments):
    path = os.pathsep.join([str(Path(rp.__file__).parents[1]), *sys.path])
    how = {"cwd": folder, "env": os.environ | {"PYTHONPATH": path}, "text": True}
    return subprocess.run([sys.executable, *arguments], capture_output=True, **how)


@pytest.mark.parametrize(
    "name", ["tracker.py", "channel.py", "ceda.py", "measurements/__init__.py"]
)
def test_a_module_that_hides_one_of_ours_is_named_and_not_run(tmp_path, name):
    (tmp_path / "measurements").mkdir()
    (tmp_path / name).write_text("print('was run')")
    (tmp_path / "script.py").write_text("import radiopipe")
    script, command = python_in(tmp_path, "script.py"), python_in(tmp_path, "-m", "radiopipe")
    for done in (script, command):
        assert f"{tmp_path / Path(name).parts[0]} hides radiopipe's own package" in done.stderr
        assert done.stdout == ""
    assert (command.returncode, len(command.stderr.splitlines())) == (2, 1)


def test_a_folder_of_data_called_measurements_hides_nothing(tmp_path):
    (tmp_path / "measurements").mkdir()
    assert python_in(tmp_path, "-c", "import radiopipe").returncode == 0
