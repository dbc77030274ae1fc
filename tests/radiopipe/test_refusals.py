"""Bad input as the command line shows it. `refused` also checks that nothing on disk changes."""

import errno
import os
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopipe as rp
import tracker
from radiopipe import pipeline

READERS = [
    ("run", "-o", "new/deep"),
    ("simulate", "-o", "new/a.h5"),
    ("import", "-o", "new/a.h5"),
    ("detect", "-o", "new/a.h5"),
    ("track", "-o", "new/a.h5"),
    ("report", "-o", "new/a.html"),
    ("export", "-o", "new/a.csv"),
    ("inspect",),
]
AWKWARD_NAME = "[bold]a long name that a panel would wrap " + "x" * 80 + ".h5"


@pytest.mark.parametrize("command", READERS, ids=lambda command: command[0])
def test_missing_empty_truncated_and_foreign_files(refused, walk, command):
    Path("empty.h5").touch()
    Path("cut.h5").write_bytes(walk.read_bytes()[:5000])
    Path("picture.h5").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    Path("folder.h5").mkdir()
    Path("broken.toml").write_text("[anchors\nA = 1")
    for name in (AWKWARD_NAME, "empty.h5", "cut.h5", "picture.h5", "folder.h5", "broken.toml"):
        assert name in refused(command[0], name, *command[1:])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate papr", "did you mean 'paper'"),
        ("simulate campaign.toml", "campaign.toml: this is a campaign, not a scenario"),
        ("import walk.h5", "walk.h5: this is a recording, not a campaign"),
        ("run ranges.csv", "'radiopipe inspect'"),
        ("simulate paper --bandwidth wide", "'500 MHz'"),
        ("simulate paper --bandwidth 500", "with its unit"),
        ("simulate paper --bandwidth 3000", "with its unit"),
        ("study signals-3ghz --runs 0", "Error: runs must be"),
        ("study robust-room", "built-in study; did you mean 'robust-rooms'"),
        ("simulate paper --seed -1", "seed is -1"),
        ("simulate paper --level detection", "did you mean 'detections'"),
        ("import campaign.toml --data nowhere", "nowhere: there is no such folder"),
        ("detect walk.h5 --threshold 2 --false-alarms 1", "not both"),
        ("detect walk.h5 --threshold nan", "threshold"),
        ("detect walk.h5 --false-alarms 1e9", "at most"),
        ("detect walk.h5 --solver superfest", "did you mean 'superfast'"),
        ("detect walk.h5 --jobs 0", "jobs is 0"),
        ("track walk.h5 --method robost", "did you mean 'robust'"),
        ("track walk.h5 --particles 0", "particles"),
        ("track walk.h5 --people 0", "or 'auto'"),
        ("track walk.h5 --people 2 --method ap-pda", "follows one person"),
        ("track walk.h5 --plugin mine.py", "mine.py: there is no such plugin"),
        ("track walk.h5 --start 1", "two numbers"),
        ("track walk.h5 --start 1e30,0", "in metres"),
        ("track walk.h5 --set max_sped=1", "did you mean 'max_speed'"),
        ("track walk.h5 --set max_speed", "KEY=VALUE"),
        ("track walk.h5 --settings campaign.toml", "campaign.toml: unknown key"),
        ("track mine.h5", "mine.h5: there are no detections"),
        ("run campaign.toml --threshold 3", "campaign.toml: there are no signals"),
        ("run walk.h5 --bandwidth 1GHz", "--bandwidth applies to a scenario or a campaign"),
        ("run paper --data .", "--data applies to a campaign"),
        ("export walk.h5", "end it with .csv or .mat"),
    ],
)
def test_bad_options_name_their_cure(refused, walk, campaign, version_1, arguments, words):
    version_1()
    assert words in refused(*arguments.split(), "-o", "new/out")


@pytest.mark.parametrize(
    ("frequency", "words"),
    [
        (np.arange(-32, 32) * 0.02, "write it in Hz"),
        (np.arange(-32, 32) * 20.0, "write it in Hz"),
        (np.fft.fftfreq(64, 1 / 1.28e9), "fftshift"),
        (np.arange(32, -32, -1) * 20e6, "sort it"),
    ],
)
def test_frequencies_in_another_unit_or_order(refused, version_1, frequency, words):
    message = refused("run", version_1({"signals/frequency": frequency}), "-o", "out")
    assert "mine.h5" in message and "/signals/frequency" in message and words in message


def test_a_bandwidth_of_detections_in_another_unit(refused, walk):
    with h5py.File(walk, "r+") as file:
        file["detections"].attrs["rms_bandwidth"] = 317
    assert "rms_bandwidth of /detections is only 317 Hz" in refused("track", walk, "-o", "a.h5")


def test_faults_in_a_scenario_name_file_and_key(refused, scenario_file):
    Path("a.toml").write_text(scenario_file.read_text().replace("waypoints", "waypionts"))
    message = refused("run", "a.toml", "-o", "out")
    assert "a.toml: unknown key 'walk.waypionts'; did you mean 'waypoints'?" in message
    Path("b.toml").write_text(scenario_file.read_text().replace("25", "9_000_000"))
    assert "b.toml: walk.steps" in refused("run", "b.toml", "-o", "out")


@pytest.mark.parametrize("command", ["detect", "track", "report", "export"])
def test_no_spelling_of_the_input_is_written(refused, walk, command):
    walk = walk.rename("walk.mat")
    Path("soft.mat").symlink_to(walk)
    Path("hard.mat").hardlink_to(walk)
    Path("here").symlink_to(".")
    for output in ("walk.mat", "soft.mat", "hard.mat", "here/walk.mat", "new/../walk.mat"):
        assert "this is the input" in refused(command, walk, "-o", output, "--overwrite")


def test_no_other_input_is_written(refused, walk, campaign):
    Path("robot.toml").write_text("max_speed = 1")
    Path("out").mkdir()
    shutil.copy(walk, "out/recording.h5")
    for arguments in (
        ("import", campaign, "-o", "ranges.csv"),
        ("import", campaign, "-o", campaign),
        ("track", walk, "--settings", "robot.toml", "-o", "robot.toml"),
        ("run", "out/recording.h5", "-o", "out"),
    ):
        assert "this is the input" in refused(*arguments, "--overwrite")


def test_an_earlier_result_needs_overwrite_and_that_is_checked_first(cli, refused, walk):
    Path("out").mkdir()
    Path("out/report.html").write_text("earlier")
    assert "--overwrite" in refused("demo", "-o", "out")
    assert "--overwrite" in refused("track", "absent.h5", "-o", "out/report.html")
    cli("track", walk, "-o", "out/report.html", "--particles", 100, "--overwrite")
    assert rp.load("out/report.html").provenance["track"]["particles"] == 100


def test_unwritable_outputs(refused, walk):
    os.mkfifo("pipe")
    assert "a file stands where its folder" in refused("detect", walk, "-o", "walk.h5/a.h5")
    assert "a file stands where its folder" in refused("run", walk, "-o", "walk.h5")
    assert "this is a folder" in refused("detect", walk, "-o", ".", "--overwrite")
    assert "pipe" in refused("detect", walk, "-o", "pipe", "--overwrite")
    assert "too long" in refused("detect", walk, "-o", "new/" + "x" * 300)


def test_a_full_disk_keeps_the_earlier_result(refused, walk, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(pipeline, "add_group", fail)
    Path("a.h5").write_text("earlier")
    assert "a.h5: this cannot be written" in refused("detect", walk, "-o", "a.h5", "--overwrite")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(cli, walk, monkeypatch, number):
    def interrupt(*arguments, **options):
        assert any(Path("new/deep").iterdir())
        signal.raise_signal(number)

    monkeypatch.setattr(tracker, "track", interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        cli("run", walk, "-o", "new/deep", "--smooth", status=128 + number)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not Path("new").exists()


def test_a_missing_output_is_asked_for(cli):
    assert "Missing option '--output'" in cli("simulate", "paper", status=2).err
