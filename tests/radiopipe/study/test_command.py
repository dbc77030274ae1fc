import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from radiopipe.study import Summary
from radiopipe.study.settings import Frame, MethodEntry, Setup

GOOD = 'scenario = "paper"\nmethods = ["ap-pda"]\n'


def test_a_study_writes_its_tables_figures_and_report(cli, write, study_file, tmp_path):
    label = "=<b>$x^$"
    text = study_file.read_text().replace("few samples", label).replace('"ap-pda2", ', "")
    outcome = cli("study", write("warm_up = 0.5\n" + text), "-o", "out", "--runs", 3, "--jobs", 1)
    assert "Simulated" in outcome.out
    assert label in outcome.out

    with (tmp_path / "out/summary.csv").open() as stream:
        header, _, row = csv.reader(stream)
    assert header[:6] == ["case", "method", "runs", "rmse", "lost_runs", "seconds_per_step"]
    assert row[:3] == ["bandwidth = 1 GHz", f"'{label}", "3"]
    assert 0 < float(row[5]) < 1
    with h5py.File(tmp_path / "out/results.h5") as file:
        method = file["cases/2/methods/1"]
        assert [method.attrs[key] for key in ("label", "name", "links")] == [
            label,
            "ap-prop",
            "all",
        ]
        error, length = method["error"][:, 5:], method["parameters/half_length"][:, -1]
        assert method["covered"].shape == file["cases/2/bounds/pcrlb"].shape == (3, 20)
    assert float(row[3]) == pytest.approx(np.sqrt((error**2).mean(axis=0)).mean(), rel=1e-5)
    with (tmp_path / "out/parameters.csv").open() as stream:
        bias = {row["parameter"]: float(row["bias"]) for row in csv.DictReader(stream)}
    assert bias["half_length"] == pytest.approx(length.mean() - 0.3, rel=1e-5)

    plates = ["sweep-1", "bias-1"]
    plates += [
        f"case-{n}-{kind}" for n in (1, 2) for kind in ("rmse", "distribution", "parameters")
    ]
    for plate in plates:
        assert (tmp_path / f"out/figures/{plate}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"out/figures/{plate}.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<img") == len(plates)
    assert "Simulated data" in page
    assert "=&lt;b&gt;$x^$" in page
    assert label not in page


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("", "empty"),
        ("scenario = ", "line 1"),
        ('scenario = "paper"', "'methods' is missing"),
        ('methods = ["robust"]', "give one of scenario, recording and campaign"),
        (GOOD + 'recording = "walk.h5"', "give one of"),
        (GOOD + "run = 3", "did you mean 'runs'"),
        (GOOD + "runs = 0", "runs must be"),
        (GOOD + "warm_up = 60", "warm_up leaves nothing of the 17.9 s"),
        (GOOD + "bandwidth = 500", "unit"),
        (GOOD + "tracker.particle = 10", "did you mean 'particles'"),
        (GOOD + "estimator.false_alarms = 1e6", "false_alarms"),
        (GOOD + 'level = "detections"\nestimator.threshold = 3', "estimator does nothing"),
        (GOOD + "sweep.scenario.radio.snr = [1]", "'scenario.radio.snr'; did you mean 'snr_db'"),
        (GOOD + "sweep.scenario.radio.snr_db.x = [1]", "snr_db is not a table"),
        (GOOD + "sweep.tracker.particles = [100, -1]", "case 'particles = -1'"),
        (GOOD + "sweep.tracker.particles = 100", "must be a list"),
        (GOOD + "sweep.bandwidth = ['1 GHz', 1e9]", "comes twice"),
        (GOOD + "sweep.seed = [1, 2]", "holds for the whole study"),
        (GOOD + f"sweep.warm_up = {list(range(1001))}", "beyond the limit"),
        (GOOD + "cases.bare.scenario.anchors = { B = [0, 0] }", "no anchor 'A1'"),
        (GOOD.replace("ap-pda", "robbust"), "did you mean 'robust'"),
        (GOOD.replace('"ap-pda"', '"a-pda", "a-pda"'), "label of its own"),
        (GOOD.replace('"ap-pda"', '{ name = "a-pda", smoth = true }'), "did you mean 'smooth'"),
        (GOOD.replace("paper", "papr"), "did you mean 'paper'"),
        (GOOD.replace("paper", "room.toml"), "room.toml"),
        ('methods = ["a-pda"]\nscenario = { base = "lab", links.device = false }', "active link"),
        (
            'methods = ["a-pda"]\nscenario = { base = "random", links.receivers = ["A5"] }',
            "room of",
        ),
        ('methods = ["a-pda"]\nrecording = "none.h5"', "none.h5"),
        ('methods = ["a-pda"]\ncampaign = "campaign.toml"', "no truth"),
        ("[anchors]\nA1 = [0, 0]", "this is a scenario, not a study"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_bad_study_file_is_refused_before_anything_is_written(
    refused, write, campaign, text, cure
):
    message = refused("study", write(text), "-o", "out")
    assert "study.toml" in message
    assert cure in message


def test_bad_arguments_are_refused(refused, study_file, tmp_path, walk):
    assert "did you mean 'signals-3ghz'" in refused("study", "signals-3g", "-o", "out")
    assert "not a study" in refused("study", walk, "-o", "out")
    assert "runs must be" in refused("study", study_file, "-o", "out", "--runs", 0)
    assert "jobs is 0" in refused("study", study_file, "-o", "out", "--jobs", 0)
    assert "this is a file" in refused("study", study_file, "-o", walk)
    (tmp_path / "report.html").write_text("an earlier result")
    assert "--overwrite" in refused("study", study_file, "-o", tmp_path)


def test_a_study_never_replaces_its_input(refused, write, walk, tmp_path):
    walk.rename(tmp_path / "results.h5")
    study = write('recording = "results.h5"\nmethods = ["ap-pda"]')
    assert "would replace this" in refused("study", study, "-o", tmp_path, "--overwrite")


def test_the_guide_explains_every_key():
    guide = (Path(__file__).parents[3] / "docs/studies.md").read_text(encoding="utf-8")
    keys = {*Frame.model_fields, *Setup.model_fields, *MethodEntry.model_fields}
    keys |= set(Summary._fields)
    assert keys - set(re.findall(r"`([\w.]+)`", guide)) == set()
