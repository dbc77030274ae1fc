import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import radiopipe as rp
from made_up import made_up
from radiopipe.plots import plot_floor_plan
from radiopipe.recording.readings import scene_of
from radiopipe.report import diagnose
from radiopipe.report import page as page_module
from radiopipe.report.page import Page
from radiopipe.report.playback import playback
from radiopipe.report.summary import summarise

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["<b>x</b>", r"$\oops$ & _y", "</script>锚"]
TWO_LINKS = {"links": {"receivers": ["A2"]}}


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.tags and self.tags[-1][0] not in ("style", "script"):
            self.text += data.replace("\u00a0", " ")

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "_DPI", 40)

    def write(recording, **options):
        rp.write_report(recording, tmp_path / "new/report.html", **options)
        return Parsed((tmp_path / "new/report.html").read_text(encoding="utf-8"))

    return write


def test_a_full_report_has_every_part_and_needs_no_other_file(report):
    recording = made_up()
    page = report(replace(recording, notes=("The cable was loose.",)))
    assert page.values("alt") == [
        "The room from above",
        *(f"device → A{n} (active)" for n in "123"),
        *(f"A1 → A{n} (passive)" for n in "123"),
        *("Error over time", "Error distribution", "Expected error", "Blockage"),
        *("Device offset", "Device bearing", "Body extent", "Speed"),
    ]
    assert all(source.startswith("data:image/png;base64,") for source in page.values("src"))
    assert not page.values("href") and "script" not in dict(page.tags)
    order = ["Simulated data", "mean error of 5.0 cm", "The cable was loose.", "Floor plan"]
    order += ["seed 7", f"numpy {np.__version__}"]
    places = [page.text.index(words) for words in order]
    assert places == sorted(places)


def test_names_stay_text(report):
    recording = made_up(**TWO_LINKS)
    recording = replace(
        recording,
        scene=replace(recording.scene, names=NAMES),
        notes=("<img src=x>",),
        provenance={"track": {"method": r"<i>$\x$", "<u>": {"<s>": "</pre><p>"}}},
    )
    page = report(recording, animate=True)
    assert all(words in page.text for words in [*NAMES, "<img src=x>", "</pre><p>"])
    assert not {"i", "u", "s"} & {tag for tag, _ in page.tags}
    assert "x" not in page.values("src")


def test_without_truth_and_device_it_tells_of_the_body(report):
    recording = made_up(links={"device": False, "receivers": ["A2"]}, blockage={"steps": {}})
    page = report(replace(recording, truth=None, simulated=False))
    assert "tracked the body's centre" in page.text and "no truth" in page.text
    assert "Too few links" in page.text and "imulated data" not in page.text
    titles = ["A1 → A2 (passive)", "Expected error", "Blockage", "Body extent", "Speed"]
    assert page.values("alt")[1:] == titles


def test_earlier_stages_say_what_comes_next(report):
    recording = replace(made_up(**TWO_LINKS), truth=None)
    blocks = iter([recording.signals])
    bare = replace(recording.without_detections(), signals=None)
    for page, command in (
        (report(bare, signal_blocks=blocks, animate=True), "radiopipe detect"),
        (report(replace(recording.without_track(), signals=None)), "radiopipe track"),
    ):
        assert command in page.text
        assert len(page.values("alt")) == 3


def test_a_long_recording_gets_close_ups(report):
    recording = made_up(**TWO_LINKS)
    page = report(replace(recording, time=100 * recording.time))
    assert page.values("alt")[1:3] == [
        "device → A2 (active)",
        "device → A2 (active): one minute of it",
    ]


def test_a_single_step_with_heights(report):
    anchors = {"A1": (0, 2.5, 2), "A2": (-3, 0.5, 1)}
    page = report(made_up(1, anchors=anchors, blockage={"steps": {}}, **TWO_LINKS), animate=True)
    assert "over a single step, with a mean error of 5.0 cm" in page.text


def test_heights_that_the_scene_lacks_are_the_tracks_or_the_default_and_give_no_warning(report):
    anchors = {"A1": (0, 2.5, 2.6), "A2": (-3, 0.5, 2.4), "A3": (3, 0.5, 2.5)}
    heights = {"device_height": 0.9, "body_height": 1.3}
    stated = made_up(anchors=anchors, blockage={"steps": {}}, scene=heights)
    bare = replace(stated, scene=replace(stated.scene, **dict.fromkeys(heights)), signals=None)
    inferred = {name: np.full(40, height) for name, height in heights.items()}
    recording = replace(bare, track=replace(bare.track, parameters=inferred))
    assert scene_of(bare).heights[1:] == (1.15, 1.15)
    assert scene_of(recording).heights[1:] == (0.9, 1.3)
    for each in (recording, recording.without_track(), replace(recording, truth=None)):
        assert diagnose(each) == []
    page = report(recording)
    assert "puts the device at 0.90 m" in page.text and "nothing amiss" in page.text


def test_gaps_and_a_track_with_only_the_required_fields(report):
    recording = made_up(**TWO_LINKS)
    track, device = recording.track, recording.truth.device.copy()
    device[5:15] = recording.signals.spectrum[20] = np.nan
    recording.signals.spectrum[:, 1] = 0
    page = report(
        replace(
            recording,
            track=rp.Track(track.center, track.velocity, track.device, track.device_covariance),
            truth=rp.Truth(device * np.nan, device),
            provenance={},
        ),
        animate=True,
    )
    assert "mean error of 5.0 cm" in page.text and "at 30 of 40 steps" in page.text
    assert not re.search(r"\bnan\b", page.text, re.IGNORECASE)


def test_a_track_that_is_nowhere_is_reported_as_lost(report):
    recording = made_up(60, **TWO_LINKS)
    nowhere = np.full((60, 2), np.nan)
    track = rp.Track(nowhere, nowhere, nowhere, np.full((60, 2, 2), np.nan))
    page = report(replace(recording, track=track, signals=None), animate=True)
    assert "The track is lost" in page.text
    assert not re.search(r"\bnan\b", page.text, re.IGNORECASE)


def test_the_summary_measures_the_walk():
    recording = made_up(180)
    numbers = {label: value for value, label in summarise(recording).numbers}
    assert numbers["root-mean-square error"] == "5.0\u00a0cm"
    assert numbers["mean error, smoothed"] == "1.0\u00a0cm"
    walked = np.linalg.norm(np.diff(recording.truth.device, axis=0), axis=1).sum()
    (value, _), *_ = summarise(replace(recording, truth=None)).numbers
    assert float(value.split()[0]) == pytest.approx(walked, rel=0.03)


def test_a_false_start_is_no_part_of_the_walk():
    recording = replace(made_up(180), truth=None)
    track = replace(recording.track, smoothed_center=None, smoothed_device=None)
    sound = summarise(replace(recording, track=track))
    track.center[:2] += 3
    track.device[:2] += 3
    recording = replace(recording, track=track)
    lengths = [float(each.numbers[0][0].split()[0]) for each in (sound, summarise(recording))]
    assert lengths[1] == pytest.approx(lengths[0], abs=0.21)
    lines = {line.get_label(): line.get_xydata() for line in plot_floor_plan(recording).lines}
    assert np.array_equal(lines["settling"], track.device[:3])
    assert np.array_equal(lines["robust"], track.device[2:])
    assert np.array_equal(lines["start"], track.device[2:3])


def test_the_playback_is_to_scale_and_bounded():
    time = np.arange(10_000) / 10
    position = np.column_stack([time / time[-1] * 4, np.zeros_like(time)])
    position[:100] = np.nan
    scene = rp.Scene([[0, 3], [4, 0]], [[-1, 0]])
    html = playback(rp.Recording(time, scene, truth=rp.Truth(position, position)))
    frames = json.loads(re.search(r'application/json">(.*?)</script>', html).group(1))
    assert len(frames["time"]) == len(frames["truth"]) == 3000
    assert frames["truth"][0] is None
    anchors = np.array(re.findall(r'<text x="(.*?)" y="(.*?)"', html), float)
    (right, down) = anchors[1] - anchors[0]
    assert down / right == pytest.approx(3 / 4, rel=1e-3)
    assert frames["truth"][-1][0] == pytest.approx(anchors[1, 0], abs=0.1)


def test_a_page_escapes_all_that_it_is_given():
    page = Page("<q>", "<q>", badge="<q>")
    page.heading("<q>")
    page.paragraph("<q>")
    page.warning("<q>", "<q>")
    page.numbers([("<q>", "<q>")])
    page.table(["<q>"], [["<q>"]])
    page.listing("<q>", "<q>")
    assert "<q>" not in page.html()
    assert page.html().count("&lt;q&gt;") == 14


def test_an_import_s_doubt_is_a_warning(report):
    page = report(replace(made_up(), notes=("Warning: The time offset is a guess.",)))
    assert "From the import" in page.text and "The time offset is a guess." in page.text
    assert "nothing amiss" not in page.text and "Notes on the data" not in page.text


def test_the_fit_is_shown_and_a_plot_of_nothing_is_left_out(report):
    recording = replace(made_up(links={"transmitters": [], "receivers": ["A2"]}), signals=None)
    ones, fit = np.ones(40), np.ones((40, 1))
    found = replace(recording.track, present=np.minimum(recording.time, 1))
    titles = report(replace(recording, track=replace(found, fit=fit), truth=None)).values("alt")
    assert "Fit" in titles and "Presence" not in titles
    leaving = replace(found, present=ones * (recording.time < 3), parameters={})
    assert "Presence" in report(replace(recording, track=leaving, truth=None)).values("alt")


def test_a_report_is_not_written_under_the_name_of_a_pdf(tmp_path):
    with pytest.raises(rp.InputError, match=r"fig.PDF: a report is an HTML page"):
        rp.write_report(made_up(2), tmp_path / "fig.PDF")
    assert not list(tmp_path.iterdir())


def test_the_playback_breaks_its_trail_at_a_gap():
    time = np.arange(40) / 10 + 60 * (np.arange(40) >= 25)
    position = np.column_stack([time / 20, time * 0])
    html = playback(
        rp.Recording(time, rp.Scene([[0, 3]], [[-1, 0]]), truth=rp.Truth(*[position] * 2))
    )
    frames = json.loads(re.search(r'application/json">(.*?)</script>', html).group(1))
    assert [index for index, row in enumerate(frames["truth"]) if row is None] == [25]
    assert frames["time"][24:27] == [2.4, 2.4, 62.5] and len(frames["nobody"]) == 41


def test_a_stated_floor_plan_is_drawn_and_played_back():
    walls, inner = [[0, 0], [9, 0], [9, 3], [4, 3], [4, 6], [0, 6]], [[[6, 0], [6, 2]]]
    scene = rp.Scene([[1, 1]], [[-1, 0]], walls=walls, inner_walls=inner)
    recording = rp.Recording([0.0], scene, truth=rp.Truth([[2, 2]], [[2, 2]]))
    (drawn,) = plot_floor_plan(recording).collections
    assert np.array(drawn.get_segments())[:, 0].tolist() == [*walls, inner[0][0]]
    assert playback(recording).count('stroke-width="4"') == 7


def test_a_gap_is_a_note_and_no_warning(report):
    recording = replace(made_up(), signals=None)
    page = report(replace(recording, time=recording.time + 60 * (np.arange(40) >= 25)))
    assert "Notes on the data" in page.text
    assert "nothing amiss" not in page.text and "Warnings" not in page.text
