from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np
import pytest

import radiopipe as rp
from radiopipe.cli import main
from tracker import Calibration, People

SCENARIO = """
[anchors]
A1 = [0.0, 2.5]
A2 = [-3.0, 0.5]
A3 = [3.0, 0.5]
[links]
transmitters = ["A1"]
[walk]
steps = 25
waypoints = [[-1.0, 0.0], [0.0, 0.5]]
[radio]
bandwidth = "1 GHz"
max_distance = 15
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, in this process so that kernels compile once."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        outcome = Outcome(exit_.value.code or 0, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Runs a command that must exit with 2 and one line, change nothing, and returns the line."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def run(*arguments):
        before = contents()
        outcome = cli(*arguments, status=2)
        assert contents() == before
        assert outcome.out == ""
        (message,) = [line for line in outcome.err.splitlines() if "Compiling" not in line]
        return message

    return run


@pytest.fixture(scope="session")
def scenario_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "short.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="session")
def tracked(scenario_file):
    """A simulated recording that has been through every stage."""
    return rp.track(rp.detect(rp.simulate(scenario_file)), particles=1000, smooth=True)


@pytest.fixture(scope="session")
def complete(tracked):
    """That recording with made-up numbers in every optional field."""
    draw = np.random.default_rng(0).random
    steps, links = tracked.available.shape
    everyone = draw((steps, 2, 2))
    everyone[:7, 1] = np.nan
    people = People(
        everyone, draw((steps, 2, 2, 2)), draw((steps, 2)), everyone + 1, draw((steps, 2, 2, 2))
    )
    changes = {
        "scene": {
            "area": [[-3, -2], [3, 4]],
            "names": ("Süd", "<b>", "=1"),
            "device_height": 1.1,
            "body_height": 1.3,
            "anchor_deviation": 0.02,
            "offset_deviation": 0.1,
            "anchor_allowance": 0.0,
            "offset_allowance": 0.4,
            "device_clock": "free",
            "walls": [[-3, -2], [3, -2], [3, 4], [-3, 4]],
            "inner_walls": [[[-3, 3], [-2, 3]]],
        },
        "signals": {"noise_shape": np.abs(tracked.signals.pulse) + 1},
        "detections": {"ranging": np.arange(links) == 1},
        "track": {
            "smoothed_center_covariance": draw((steps, 2, 2)),
            "smoothed_device_covariance": draw((steps, 2, 2)),
            "present": draw(steps),
            "company": draw(steps),
            "fit": draw((steps, links)),
            "residual": draw((steps, links)),
            "people": people,
            "calibration": Calibration(draw((3, 2)), draw(links), draw((3, 2)), draw(links)),
        },
        "truth": {
            "people": draw((steps, 3, 2)),
            "present": np.arange(steps) > 2,
            "device_height": 1.2,
        },
    }
    parts = {name: replace(getattr(tracked, name), **changes[name]) for name in changes}
    return replace(tracked, **parts, notes=("One.", "Zwölf."))


@pytest.fixture
def walk(tracked, tmp_path):
    rp.save(tracked, tmp_path / "walk.h5")
    return tmp_path / "walk.h5"


@pytest.fixture
def version_1(tmp_path):
    """Writes the required parts of docs/file-format.md with h5py alone, and returns the path.

    Each of 5 steps and 4 links holds one path, of `3 + step / 10 + link` metres. `changes` maps
    a dataset, or "group@attribute", to another value or to None; `convert` passes over each.
    """

    def write(changes=(), convert=lambda value: value, name="mine.h5"):
        frequency = np.arange(-32, 32) * 20e6
        distance = 3 + np.arange(5)[:, None] / 10 + np.arange(4)
        noise = np.random.default_rng(0).normal(0, 0.01, (5, 4, 128)).view(complex)
        paths = np.exp(-2j * np.pi * frequency * distance[..., None] / 299_792_458)
        contents = {
            "time": np.array([0.0, 0.1, 0.25, 0.3, 0.4]),
            "scene/anchors": np.array([[0.0, 2.5], [-3.0, 0.5], [3.0, 0.5]]),
            "scene/links": np.array([[-1, 0], [-1, 1], [-1, 2], [0, 1]]),
            "signals/spectrum": paths + noise,
            "signals/frequency": frequency,
            "signals/pulse": np.ones(64),
            "/@format": "radiopipe",
            "/@format_version": 1,
            "signals@carrier_frequency": 6.95e9,
        } | dict(changes)
        with h5py.File(tmp_path / name, "w") as file:
            for key, value in contents.items():
                group, _, attribute = key.partition("@")
                if value is not None and attribute:
                    file.require_group(group).attrs[attribute] = convert(value)
                elif value is not None:
                    file[key] = convert(value)
        return tmp_path / name

    return write


@pytest.fixture
def campaign(tmp_path):
    """A campaign file beside its one data file, a table of ranges to a device at (0.5, 1)."""
    anchors = {"A": (0, 2.5), "B": (-3, 0.5), "C": (3, -1)}
    rows = [
        f"{step / 10},{link},{np.hypot(x - 0.5, y - 1):.3f},10"
        for step in range(20)
        for link, (x, y) in enumerate(anchors.values())
    ]
    (tmp_path / "ranges.csv").write_text("\n".join(["time,link,distance,amplitude", *rows]))
    lines = ['note = "Ranges [by tape]."', "[anchors]"]
    lines += [f"{name} = {list(place)}" for name, place in anchors.items()]
    lines += ["[band]", 'bandwidth = "1 GHz"', "[sources.ranges]", 'path = "ranges.csv"']
    lines += [f'[[links]]\nfrom = "device"\nto = "{name}"' for name in anchors]
    (tmp_path / "campaign.toml").write_text("\n".join(lines))
    return tmp_path / "campaign.toml"
