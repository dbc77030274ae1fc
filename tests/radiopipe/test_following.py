"""`radiopipe live`. Writer and reader take turns, so that nothing depends on a clock."""

import json
import re
import signal
import subprocess
import sys
import time
import tomllib
from collections import namedtuple
from dataclasses import replace
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

import radiopipe as rp
from measurements import validate
from measurements.campaign.settings import Campaign
from packet_bench import log_of, packets
from radiopipe import pipeline
from radiopipe.following import campaigns, feeds, session
from radiopipe.following.keeping import Keeper
from radiopipe.following.view import View
from radiopipe.inputs import recognise
from tracker import People

ANCHORS = {"A": (0.0, 0.0), "B": (6.0, 0.0), "C": (6.0, 5.0), "D": (0.0, 5.0)}
SCENE = rp.Scene(list(ANCHORS.values()), [(-1, index) for index in range(4)])
RANGES = 'sources.log = { kind = "ranges", path = "log.csv" }'
SCANS = 'sources.log = { path = "PATH", interval = 0.1, sample_rate = "1 GHz" }'


def campaign_text(sources, names=ANCHORS, key=""):
    links = (f'[[links]]\nfrom = "device"\nto = "{name}"\n{key.format(name)}' for name in names)
    anchors = (f"anchors.{name} = {list(place)}" for name, place in ANCHORS.items())
    return "\n".join(["simulated = true", sources, *anchors, *links])


def walk_ranges(steps):
    """Ranges (T, 4) of a walk in a circle, with gaps in all but the last step."""
    rng, angle = np.random.default_rng(0), np.arange(steps) / 20
    place = [3, 2.5] + 1.5 * np.column_stack([np.cos(angle), np.sin(angle)])
    ranges = np.linalg.norm(place[:, None] - SCENE.anchors, axis=2) + rng.normal(
        0, 0.03, (steps, 4)
    )
    ranges[1:-1, 1:][rng.random((steps - 2, 3)) < 0.1] = np.nan
    ranges[40:60, 3] = np.nan
    return ranges.round(3)


def log_text(ranges, stamp=lambda step: f"{100 + step / 10:.1f}", names=ANCHORS):
    rows = [
        f"{stamp(step)},{name},{value:.3f}\n"
        for step, row in enumerate(ranges)
        for name, value in zip(ANCHORS, row, strict=True)
        if name in names and np.isfinite(value)
    ]
    return "".join(["time,anchor,range\n", *rows])


def pieces(content, mean=90):
    cuts = np.sort(np.random.default_rng(1).choice(len(content), len(content) // mean, False))
    return [content[a:b] for a, b in zip([0, *cuts], [*cuts, len(content)], strict=True)]


def append(path, piece):
    with Path(path).open("ab") as stream:
        stream.write(piece if isinstance(piece, bytes) else piece.encode())


Step = namedtuple("Step", "time data available")


class Following:
    """A follower that is run until it has to wait. Its patience ends when the test says so."""

    def __init__(self, folder, monkeypatch, text):
        self.said, self.steps, self._monkeypatch = [], [], monkeypatch
        self.patience(np.inf)
        (scratch := folder / "scratch").mkdir()
        campaign = validate(Campaign, tomllib.loads(text))
        self.follower = campaigns.Follower(
            campaign, SCENE, folder, scratch, self.said.append, False
        )
        self._stream, self.scratch = iter(self.follower), scratch

    def patience(self, seconds):
        for module in (feeds, campaigns):
            self._monkeypatch.setattr(module, "PATIENCE", seconds)

    def poll(self):
        while step := next(self._stream, None):
            self.steps.append(Step(*step))
        return len(self.steps)

    def close(self):
        self.follower.closing = True
        self.steps += [Step(*step) for step in self._stream if step]

    @property
    def warnings(self):
        return [text for text in self.said if text.startswith("Warning")]

    def check_ranges(self, ranges):
        np.testing.assert_equal([step.data for step in self.steps], ranges)
        times = [step.time for step in self.steps]
        np.testing.assert_allclose(times, np.arange(len(ranges)) / 10, atol=1e-6)

    def snapshots(self, name="log"):
        found = [step.data[name] for step in self.steps if name in step.data]
        return np.array([sounding.read(row, row + 1)[0, 0] for sounding, row in found])


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text: Following(tmp_path, monkeypatch, text)


def around_midnight(step):
    seconds = (86_395 + step / 10) % 86_400
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:04.1f}"


@pytest.mark.parametrize(
    "saved",
    [
        lambda ranges: log_text(ranges, lambda step: 1_700_000_000 + step / 10).encode(),
        lambda ranges: log_text(ranges).replace("\n", "\r\n").encode("utf-16"),
        lambda ranges: ("# Büro\n" + log_text(ranges)).replace(",", ";").encode("utf-8-sig"),
        lambda ranges: log_text(ranges, around_midnight).replace("\n", "\r").encode(),
    ],
    ids=["unix", "utf-16", "semicolons", "midnight"],
)
def test_a_log_in_pieces_gives_each_step_once_and_whole_from_a_short_window(follow, saved):
    ranges, following = walk_ranges(120), follow(campaign_text(RANGES))
    assert following.poll() == 0
    assert "log.csv" in following.said[0]
    for piece in pieces(saved(ranges), mean=150):
        append("log.csv", piece)
        following.poll()
    following.check_ranges(ranges)
    assert following.warnings == []
    (window,) = following.scratch.glob("*/log.csv")
    assert window.stat().st_size < Path("log.csv").stat().st_size / 2


def test_a_step_that_lacks_links_waits_for_them_and_a_half_line_for_its_end(follow):
    following = follow(campaign_text(RANGES))
    append("log.csv", log_text(walk_ranges(20)) + "102.0,A,3.1\n102.0,B,4")
    assert following.poll() == 20
    following.patience(-1)
    assert following.poll() == 20
    append("log.csv", ".2\n")
    assert following.poll() == 21
    np.testing.assert_equal(following.steps[-1].data, [3.1, 4.2, np.nan, np.nan])
    append("log.csv", "102.0,C,2.0\n")
    assert following.poll() == 21
    assert "came after their step" in following.warnings[0]


def test_closing_takes_the_last_step_but_no_half_line(follow):
    following = follow(campaign_text(RANGES))
    append("log.csv", log_text(walk_ranges(20)) + "102.0,A,3.1\n102.1,A,3.2\n102.1,B,4")
    following.close()
    np.testing.assert_equal(
        [step.data[:2] for step in following.steps[20:]], [[3.1, np.nan], [3.2, np.nan]]
    )


def test_a_garbled_line_is_skipped_and_named_but_a_clock_that_restarts_is_refused(follow):
    ranges, following = walk_ranges(80), follow(campaign_text(RANGES))
    lines = log_text(ranges).splitlines(keepends=True)
    lines.insert(250, "10?.9,A,4.17\n")
    for start in range(0, len(lines), 30):
        append("log.csv", "".join(lines[start : start + 30]))
        following.poll()
    following.check_ranges(ranges)
    (warning,) = following.warnings
    assert f"{Path('log.csv').absolute()}: line 251: " in warning
    append("log.csv", "".join(lines[1:100]))
    with pytest.raises(rp.InputError, match="backwards"):
        following.poll()


def test_a_log_that_is_begun_anew_is_refused(follow):
    following = follow(campaign_text(RANGES))
    append("log.csv", log_text(walk_ranges(20)))
    following.poll()
    Path("log.csv").write_text(log_text(walk_ranges(5)))
    with pytest.raises(rp.InputError, match="shorter"):
        following.poll()


def test_a_log_for_each_anchor_waits_for_the_slowest_unless_it_is_silent(follow):
    ranges = np.nan_to_num(walk_ranges(40), nan=2.0)
    following = follow(campaign_text(RANGES.replace("log.csv", "?.csv")))
    logs = {name: log_text(ranges, names=name).splitlines(keepends=True) for name in ANCHORS}
    for name, lines in logs.items():
        append(f"{name}.csv", "".join(lines[: 16 if name == "B" else 41]))
    assert following.poll() == 15
    append("B.csv", "".join(logs["B"][16:31]))
    assert following.poll() == 30
    following.patience(-1)
    following.poll()
    ranges[30:, 1] = np.nan
    following.check_ranges(ranges)


def test_logs_that_overlap_in_time_are_refused_as_by_the_import(follow):
    following = follow(campaign_text(RANGES.replace("log.csv", "walk?.csv")))
    for number in (1, 2):
        append(f"walk{number}.csv", log_text(walk_ranges(20) + number))
    with pytest.raises(rp.InputError, match=r"walk1.csv and .*walk2.csv overlap in time"):
        following.poll()


def test_two_chips_counters_are_not_taken_for_one_clock(follow):
    sources = (f'sources.{name}.path = "{name}.log"' for name in "AB")
    following = follow(campaign_text("\n".join(sources), "AB", 'source = "{}"'))
    for name, start in (("A", 1), ("B", 5)):
        found = packets([(0.0, 1)], 4, samples=256, index=100)
        append(f"{name}.log", log_of(*found, [3.0] * 4, start + np.arange(4)))
    with pytest.raises(rp.InputError, match="a chip's own counter"):
        following.close()


def test_detections_and_the_campaigns_stop_are_those_of_the_import(follow):
    rng = np.random.default_rng(0)
    rows = [
        f"{step / 10},{link},{rng.uniform(1, 9):.3f},{rng.uniform(3, 9):.1f}\n"
        for step in range(70)
        for link in rng.permutation([1, 1, 2, 3, *[4] * (step < 5)])
    ]
    table = 'sources.log.path = "log.csv"\nband.bandwidth = "1 GHz"\ntime.stop = 6'
    following = follow(text := campaign_text(table))
    for piece in pieces("".join(["time,link,distance,amplitude\n", *rows]), mean=200):
        append("log.csv", piece)
        following.poll()
    whole = rp.import_campaign(tomllib.loads(text))
    np.testing.assert_equal([step.time for step in following.steps], whole.time)
    found = rp.Detections.join([step.data for step in following.steps])
    np.testing.assert_equal(found.count, whole.detections.count)
    np.testing.assert_equal(found.distance, whole.detections.distance)


def responses(steps):
    delay = np.arange(64) - 20 - np.arange(steps)[:, None] / 20
    return (np.sinc(delay / 2) + np.random.default_rng(0).normal(0, 0.01, delay.shape)).round(4)


@pytest.mark.parametrize("suffix", ["npy", "txt"])
def test_a_folder_gives_each_file_once_it_is_whole(follow, suffix):
    scans = responses(12)
    following = follow(campaign_text(SCANS.replace("PATH", f"scan_*.{suffix}"), "A"))
    for number, scan in enumerate(scans):
        (np.save if suffix == "npy" else np.savetxt)(f"whole.{suffix}", scan)
        content = Path(f"whole.{suffix}").read_bytes()
        for piece in (b"", content[:3], content[3:400], content[400:-6]):
            append(f"scan_{number}.{suffix}", piece)
            assert following.poll() <= number
        append(f"scan_{number}.{suffix}", content[-6:])
        assert following.poll() == number + 1 or number == 0
    np.testing.assert_equal(following.snapshots(), scans)
    assert following.warnings == []
    assert len(list(following.scratch.iterdir())) <= 2


def test_a_damaged_file_is_left_out_and_keeps_its_place_in_time(follow):
    following = follow(campaign_text(SCANS.replace("PATH", "scan_*.npy"), "A"))
    for number, scan in enumerate(responses(4)):
        np.save(f"scan_{number}.npy", scan[: 50 if number == 2 else None])
    assert following.poll() == 2
    following.patience(-1)
    following.poll()
    assert [step.time for step in following.steps] == pytest.approx([0, 0.1, 0.3])
    assert "scan_2.npy" in following.warnings[0]


def test_two_sounders_logs_are_merged_by_their_times(follow):
    scans, titles = responses(90), ",".join(["time [s]", *(f"h{k}" for k in range(64))])
    sources = [
        f'sources.{name} = {{ path = "{name}.csv", sample_rate = "1 GHz" }}' for name in "AB"
    ]
    following = follow(campaign_text("\n".join(sources), "AB", 'source = "{}"'))
    logs = {}
    for name, stride, start in (("A", 1, 50.0), ("B", 2, 50.02)):
        table = np.column_stack([start + np.arange(90) / 10, scans])[::stride]
        logs[name] = "".join([f"{titles}\n", *(",".join(map(str, row)) + "\n" for row in table)])
    for part in range(17):
        for name, log in logs.items():
            append(f"{name}.csv", log[len(log) * part // 17 : len(log) * (part + 1) // 17])
            following.poll()
    following.close()
    np.testing.assert_equal(following.snapshots("A"), scans)
    np.testing.assert_equal(following.snapshots("B"), scans[::2])
    assert [len(step.data) for step in following.steps] == [2, 1] * 45
    assert [step.time for step in following.steps] == pytest.approx(np.arange(90) / 10)


def test_a_recording_that_grows_is_whole_after_each_part(tmp_path, tracked):
    steps, draw = len(tracked.time), np.random.default_rng(0).random
    center, existence = draw((steps, 3, 2)), draw((steps, 3))
    absent = np.column_stack([np.arange(steps) >= 10, np.zeros(steps, bool), np.arange(steps) < 20])
    center[absent], existence[absent] = np.nan, 0
    keeper = Keeper(path := tmp_path / "new/kept.h5", tmp_path, False, [])
    for start, stop, there in ((0, 10, [0, 1]), (10, 20, [1]), (20, steps, [1, 2])):
        part, span = tracked.steps(start, stop), slice(start, stop)
        people = People(center[span, there], existence=existence[span, there])
        parameters = {"radius": np.ones(10)} if start == 10 else {}
        keeper.add(
            replace(part, track=replace(part.track, people=people, parameters=parameters)), there
        )
        kept, whole = rp.load(path), tracked.steps(0, stop)
        np.testing.assert_equal(kept.signals.spectrum, whole.signals.spectrum)
        np.testing.assert_equal(kept.detections.distance, whole.detections.distance)
        np.testing.assert_equal(kept.track.association, whole.track.association)
        np.testing.assert_equal(kept.truth.device, whole.truth.device)
    np.testing.assert_equal(kept.track.people.center, center)
    np.testing.assert_equal(kept.track.people.existence, existence)
    np.testing.assert_equal(
        kept.track.parameters["radius"], [np.nan] * 10 + [1] * 10 + [np.nan] * 5
    )
    assert kept.provenance == tracked.provenance
    keeper.close()
    assert list(path.parent.iterdir()) == [path]


def test_a_recording_that_begins_in_silence_keeps_its_later_profile(tmp_path, tracked):
    silence = tracked.steps(0, 5)
    keeper = Keeper(path := tmp_path / "kept.h5", tmp_path, False, [])
    none = rp.Detections(0 * silence.detections.count, [], [], 2.0, 30.0, 1e8)
    keeper.add(replace(silence.without_track(), signals=None, detections=none), [])
    keeper.add(later := tracked.without_track().steps(5), [])
    kept = rp.load(path).steps(5)
    np.testing.assert_equal(kept.detections.profile.level, later.detections.profile.level)


@pytest.fixture
def started(tmp_path):
    """Starts `radiopipe live` as a process of its own, which this one then writes to."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "radiopipe", "live", *arguments]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def test_a_log_from_another_process_gives_the_track_of_run(cli, started, monkeypatch):
    Path("lab.toml").write_text(campaign_text(RANGES))
    live, printed = started("lab.toml", "-o", "kept.h5", "--seed", "4"), []
    written = ""
    for piece in pieces(log_text(walk_ranges(100))):
        append("log.csv", piece)
        written += piece
        begun = {line.partition(",")[0] for line in written.split("\n")[1:-1]}
        # Write on only when it has read this piece, so that it meets every cut.
        while len(begun) > 15 and len(printed) < len(begun) - 11:
            printed.append(json.loads(live.stdout.readline()))
    printed += [json.loads(live.stdout.readline()) for _ in range(100 - len(printed))]
    live.send_signal(signal.SIGINT)
    rest, said = live.communicate()
    assert (live.returncode, rest) == (130, ""), said
    assert "Wrote 100 steps to kept.h5" in said

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "report", lambda *arguments: None)
        whole, kept = rp.run("lab.toml", "out", seed=4), rp.load("kept.h5")
    np.testing.assert_equal([step["time"] for step in printed], whole.time)
    np.testing.assert_equal([step["device"] for step in printed], whole.track.device)
    np.testing.assert_equal([step["lost"] for step in printed], whole.track.lost)
    np.testing.assert_equal(kept.track.device_covariance, whole.track.device_covariance)
    np.testing.assert_equal(kept.detections.distance, whole.detections.distance)
    assert kept.simulated
    assert printed[0]["simulated"]
    assert "tracked with robust" in cli("report", "kept.h5", "-o", "kept.html").out


def test_standard_input_is_saved_while_it_is_open_so_that_a_kill_loses_little(tmp_path, started):
    (tmp_path / "lab.toml").write_text(campaign_text(RANGES.replace("log.csv", "-")))
    live = started("lab.toml", "-o", "kept.h5")
    live.stdin.write(log_text(walk_ranges(30)))
    live.stdin.flush()
    printed = [json.loads(live.stdout.readline())["device"] for _ in range(30)]
    while not (tmp_path / "kept.h5").exists():
        assert live.poll() is None
        time.sleep(0.05)
    live.kill()
    live.wait()
    kept = rp.load(tmp_path / "kept.h5").track.device
    np.testing.assert_equal(kept, printed[: len(kept)])


@pytest.fixture
def clock(monkeypatch):
    """The session's clock, which moves only while it sleeps."""
    clock = SimpleNamespace(now=1000.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(session, "time", clock)
    return clock


def test_a_replay_of_a_scenario_keeps_its_pace_and_its_truth(cli, clock, scenario_file, tracked):
    outcome = cli("live", scenario_file, "--replay", "-o", "kept.h5", "--particles", 1000)
    printed, kept = [*map(json.loads, outcome.out.splitlines())], rp.load("kept.h5")
    assert clock.now - 1000 == pytest.approx(np.ptp(tracked.time), abs=0.03)
    assert "behind" not in outcome.err
    np.testing.assert_equal(kept.signals.spectrum, tracked.signals.spectrum)
    np.testing.assert_equal(kept.truth.device, tracked.truth.device)
    np.testing.assert_equal(kept.track.device, [step["device"] for step in printed])
    assert np.linalg.norm(kept.track.device - kept.truth.device, axis=1)[10:].max() < 0.2


def test_it_says_when_it_falls_behind_and_when_it_has_caught_up(cli, clock, monkeypatch):
    Path("lab.toml").write_text(campaign_text(RANGES))
    Path("log.csv").write_text(log_text(walk_ranges(70)))
    step, calls = rp.Live.step, count()
    monkeypatch.setattr(
        rp.Live, "step", lambda *a: (clock.sleep(0.5 * (next(calls) < 10)), step(*a))
    )
    outcome = cli("live", "lab.toml", "--replay")
    behind = [json.loads(line)["behind"] for line in outcome.out.splitlines()]
    assert (len(behind), max(behind), behind[-1]) == pytest.approx((70, 4.1, 0), abs=0.03)
    assert outcome.err.count("s behind") == outcome.err.count("caught up") == 1


def test_a_table_that_does_not_state_its_kind_gives_the_track_of_run(cli, clock):
    text = campaign_text('sources.log.path = "log.csv"').replace("simulated = true", "")
    Path("lab.toml").write_text(text)
    table = log_text(walk_ranges(20)).replace("anchor", "link")
    Path("log.csv").write_text(re.sub(",([A-D])", r",device-\1", table))
    printed = map(json.loads, cli("live", "lab.toml", "--replay").out.splitlines())
    whole = rp.track(rp.import_campaign("lab.toml"))
    np.testing.assert_equal([step["device"] for step in printed], whole.track.device)


def test_steps_before_the_start_are_not_tracked_but_count_for_those_that_are_blocked(cli, clock):
    text = campaign_text(RANGES + "\ntime.start = 1") + "blocked = [[5, 15]]"
    Path("lab.toml").write_text(text)
    Path("log.csv").write_text(log_text(walk_ranges(30)))
    cli("live", "lab.toml", "--replay", "-o", "kept.h5")
    kept, whole = rp.load("kept.h5"), rp.track(rp.import_campaign("lab.toml"))
    np.testing.assert_equal(kept.time, whole.time)
    np.testing.assert_equal(kept.available, whole.available)
    np.testing.assert_equal(kept.track.device, whole.track.device)


def test_a_noisy_serial_port_that_is_cut_off_gives_all_its_whole_readings(cli, monkeypatch):
    Path("lab.toml").write_text(campaign_text(RANGES.replace("log.csv", "-")))
    noisy = log_text(walk_ranges(20)).replace("101.0,A", "\0\x01\x81?\n101.0,A") + "102.0,A,3."
    Path("port").write_bytes(noisy.replace("\n", "\r\n").encode("latin-1"))
    with Path("port").open() as port:
        monkeypatch.setattr(sys, "stdin", port)
        cli("live", "lab.toml", "-o", "kept.h5")
    ranges = walk_ranges(20)
    np.testing.assert_equal(rp.load("kept.h5").detections.distance, ranges[~np.isnan(ranges)])


def test_what_cannot_be_followed_is_refused(refused):
    Path("lab.toml").write_text(campaign_text(RANGES))
    assert "--replay" in refused("live", "people")
    assert "log.csv" in refused("live", "lab.toml", "--replay", "-o", "kept.h5")
    Path("log.csv").write_text(log_text(walk_ranges(20)).replace("range", "other"))
    assert "log.csv" in refused("live", "lab.toml")
    assert "this is the input" in refused("live", "lab.toml", "-o", "log.csv", "--overwrite")


def test_the_view_serves_the_latest_step_to_this_computer_alone(tmp_path, clock, scenario_file):
    table = tomllib.loads(scenario_file.read_text())
    table["anchors"]["<b>Süd</b>"] = table["anchors"].pop("A3")
    options = {"bandwidth": None, "detect": {}, "track": {"seed": 0, "particles": 1000}}
    playing = session.Session(recognise(table, "scenario"), None, True, tmp_path, print, **options)
    view = View(playing, "lab.toml")
    with view.served(0) as address:

        def get(path, **headers):
            connection = HTTPConnection(urlsplit(address).netloc)
            connection.request("GET", path, headers=headers)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()

        assert urlsplit(address).hostname == "127.0.0.1"
        assert json.loads(get("/state")[1])["step"] is None
        for facts in playing.run(None):
            view.show(facts)
        playing.say("Warning: a cable is loose.")
        state, page = json.loads(get("/state")[1]), get("/")[1] + get("/view.js")[1]
        assert get("/state", Host="elsewhere.invalid")[0] == 403
        assert get("/view.py")[0] == 404
        with pytest.raises(rp.InputError, match="--port"), view.served(urlsplit(address).port):
            pass
    assert state["step"] == facts
    assert "<b>Süd</b>" in state["names"]
    assert "Warning: a cable is loose." in state["notes"]
    assert len(state["trail"]) == 25
    peak = np.linspace(*state["span"][0], len(state["response"][0]))[
        np.argmax(state["response"][0])
    ]
    assert peak == pytest.approx(np.linalg.norm(np.subtract(facts["device"], [0, 2.5])), abs=0.2)
    assert "innerHTML" not in page
    assert page.count("://") == page.count("http://www.w3.org/2000/svg")
