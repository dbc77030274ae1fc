"""What the readers find in a log reaches the user of `radiopipe run`."""

import numpy as np
import pytest

import radiopipe as rp
from log_bench import ANCHORS, NAMES, RANGES, TIME, long_log, walk
from radiopipe import pipeline


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Tracks a log, and returns what was said, each step's error and whether it is lost."""
    monkeypatch.setattr(pipeline, "report", lambda *arguments, **options: None)

    def run(lines, *keys):
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        campaign = [f"anchors.{name} = {place}" for name, place in ANCHORS.items()]
        campaign += [f'[[links]]\nfrom = "device"\nto = "{name}"' for name in NAMES]
        campaign += ['[sources.log]\nkind = "ranges"\npath = "log.csv"', *keys]
        (tmp_path / "walk.toml").write_text("\n".join(campaign))
        said = cli("run", "walk.toml", "-o", "out", "--overwrite")
        recording = rp.load(tmp_path / "out/recording.h5")
        error = np.linalg.norm(recording.track.device - walk(recording.time), axis=1)
        return said, error, recording.track.lost

    return run


def held(links):
    ranges = RANGES.copy()
    ranges[41:90, links] = ranges[40, links]
    return long_log(ranges=ranges)


def test_one_stuck_anchor_is_named_in_a_note_and_the_others_hold_the_track(run):
    said, error, _ = run(held([1]))
    assert f"Note: 49 ranges to {NAMES[1]} only repeat" in said.out
    assert np.sqrt(np.mean(error[41:90] ** 2)) < 0.06


@pytest.mark.parametrize("links", [[0, 2], [0, 1, 2, 3]])
def test_more_stuck_anchors_are_named_in_a_warning(run, links):
    said, _, lost = run(held(links))
    names = ", ".join(NAMES[link] for link in links)
    assert f"Warning: {49 * len(links)} ranges to {names} only repeat" in said.err
    assert links != [0, 1, 2, 3] or lost[60:90].all()


def test_times_that_differ_only_by_rounding_give_a_track(run):
    lines = ["time,anchor,range"] + [
        f"{float(time + 1e-15 * link)!r},{name},{row[link]}"
        for time, row in zip(TIME, RANGES, strict=True)
        for link, name in enumerate(NAMES)
    ]
    _, error, _ = run(lines)
    assert len(error) == len(TIME)
    assert np.median(error) < 0.06


def test_the_sign_of_differences_is_stated_and_its_key_turns_it(run):
    lines = [line for line in long_log(ranges=RANGES[:, :1] - RANGES) if NAMES[0] not in line]
    said, error, _ = run(lines, f'reference = "{NAMES[0]}"')
    assert "less the range to its reference" in said.out and "`sign = -1`" in said.out
    assert np.nanmedian(error) > 1
    said, error, _ = run(lines, f'reference = "{NAMES[0]}"', "sign = -1")
    assert "sign" not in said.out
    assert np.median(error) < 0.1
