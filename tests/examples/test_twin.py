import csv
import runpy
from pathlib import Path

import numpy as np
import pytest

from channel import Signals
from measurements import import_campaign
from radiopipe.cli import main
from sounder_bench import peaks

SCRIPT = Path(__file__).parents[2] / "examples/twin.py"
PAPER_RMSE = {"3 GHz": 0.134, "500 MHz": 0.209}


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """A short twin that reaches into the first blockage, and the simulation behind it."""
    folder = tmp_path_factory.mktemp("twin")
    return folder, runpy.run_path(str(SCRIPT))["write_twin"](folder, steps=70, runs=1)


def test_the_raw_files_give_back_the_simulation(twin):
    folder, simulation = twin
    imported = import_campaign(folder / "campaign.toml")
    assert imported.simulated
    assert "SYNTHETIC" in imported.notes[0]
    assert imported.scene.anchors[:, :2] == pytest.approx(simulation.scene.anchors, abs=1e-3)
    assert imported.settings["truth"]["time_offset"] == pytest.approx(3.37, abs=0.03)
    assert np.nanmax(np.abs(imported.truth.device - simulation.truth.device)) < 0.03

    direct = imported.scene.path_lengths(simulation.truth.device, simulation.truth.center)
    error = peaks(Signals.join(imported.blocks())) - direct
    assert np.median(np.abs(error[imported.available & imported.scene.active])) < 0.01
    # What is left on a passive link is the body's near side, and no wall or direct path.
    # Now and then the body scatters too little, and noise has the peak.
    assert (np.abs(error[:, ~imported.scene.active] + 0.4) < 0.5).mean() > 0.95


def test_one_study_gives_the_papers_table(twin):
    folder, _ = twin
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["study", str(folder / "study.toml"), "-o", str(folder / "results"), "--jobs", "1"])
    with (folder / "results/summary.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 2 * 5
    for bandwidth, limit in PAPER_RMSE.items():
        (row,) = (r for r in rows if r["method"] == "robust" and bandwidth in r["case"])
        assert float(row["rmse"]) < limit
