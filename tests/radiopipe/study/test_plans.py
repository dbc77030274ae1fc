"""What a study file means, and what one run of it does."""

import tomllib
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import ceda
import radiopipe as rp
from radiopipe.study import builtin_studies
from radiopipe.study.plan import Plan
from radiopipe.study.results_file import write_results
from radiopipe.study.sources import Seeds
from radiopipe.study.trial import Trial, run_trial
from tracker import find_method

QUICK = """
level = "detections"
tracker.particles = 300
scenario.base = "paper"
scenario.walk = { steps = 20, waypoints = [[-1.0, 0.0], [0.0, 0.5]] }
"""
PDA = 'methods = ["ap-pda"]\n'


def results(path, runs=1):
    """Run a study's first case in this process."""
    plan = Plan(path, runs)
    (case,) = plan.cases = plan.cases[:1]
    seeds = [Seeds.of(plan.seed, run) for run in range(runs)]
    done = [run_trial(case.source, [case.methods], each)[0] for each in seeds]
    with TemporaryDirectory() as folder:
        return write_results(Path(folder) / "results.h5", plan, {}, [done]).cases[0]


@pytest.mark.parametrize(
    "name",
    [
        "static-extent",
        "detections-500mhz",
        "signals-500mhz",
        "signals-3ghz",
        "sample-count",
        "bandwidth",
    ],
)
def test_the_papers_studies_have_its_setting(name, monkeypatch):
    monkeypatch.setattr(Plan, "_rehearse", lambda plan: None)  # the next test does
    plan = Plan(name)
    assert plan.runs == 100
    for case in (case for case in plan.cases if not case.name.startswith("room")):
        assert "robust" in {each.method.name for each in case.methods}
        for _, method, _, choices in case.methods:
            assert method.settings.particles == 5000
            assert choices.given_start
            assert choices.given_blockage


@pytest.mark.parametrize("name", builtin_studies())
def test_every_built_in_study_loads_and_says_what_it_is(name):
    assert Plan(name, runs=1).description


def test_a_sweep_lies_on_a_named_case_and_a_method_on_both(write):
    text = """
    methods = ["ap-pda", { name = "AP-PDA", label = "fixed", tracker.particles = 50 }]
    Warm-Up = 0.5
    [cases.wide]
    Scenario.Body.Half-Width = 0.25
    tracker = { particles = 70, point_spread = 0.1 }
    [cases.narrow]
    bandwidth = 5e8
    [sweep]
    "tracker.particles" = [100, 200]
    scenario.anchors.A2 = [[-2.0, 0.0]]
    """
    cases = Plan(write(QUICK + text)).cases
    assert [case.name for case in cases[1:3]] == [
        "wide, particles = 200, A2 = [-2.0, 0.0]",
        "narrow, particles = 100, A2 = [-2.0, 0.0]",
    ]
    assert [each.method.settings.particles for each in cases[1].methods] == [200, 50]
    assert [each.method.settings.point_spread for each in cases[1].methods] == [0.1, 0.1]
    wide, narrow = cases[0].source.origin, cases[2].source.origin
    assert (wide.body.half_width, narrow.body.half_width) == (0.25, 0.2)
    assert (wide.radio.bandwidth, narrow.radio.bandwidth) == (3e9, 5e8)
    assert wide.anchors == {"A1": (0, 2.5), "A2": (-2, 0), "A3": (3, 0.5)}
    assert cases[0].warm_up == 0.5


def test_anchors_and_blockage_replace_those_of_the_base(write):
    text = 'scenario.anchors = { A1 = [0, 3], "b.2" = [1, 1] }\nscenario.blockage.steps = {}'
    scenario = Plan(write(QUICK + PDA + text)).cases[0].source.origin
    assert list(scenario.anchors) == ["A1", "b.2"]
    assert scenario.blockage.steps == {}


def test_a_scenario_file_counts_from_the_study_file(write, scenario_file, tmp_path):
    (tmp_path / "room.toml").write_text(scenario_file.read_text())
    plan = Plan(write(PDA + 'scenario = "room.toml"'))
    assert plan.cases[0].source.origin.walk.steps == 25


def test_methods_and_tracker_settings_share_one_detection_pass(write, monkeypatch):
    text = 'methods = ["a-pda", "ap-pda"]\nsweep.tracker.point_spread = [0.1, 0.2]'
    first, second = Plan(write(QUICK.replace("detections", "signals") + text)).cases
    assert first.source is second.source
    passes, detect = [], ceda.detect_blocks

    def counting(*arguments, **options):
        passes.append(1)
        return detect(*arguments, **options)

    monkeypatch.setattr(ceda, "detect_blocks", counting)
    run_trial(first.source, [first.methods, second.methods], Seeds.of(0, 0))
    assert len(passes) == 1


def test_a_run_is_what_the_stages_give_with_its_seeds(write):
    text = """
    scenario.blockage.steps = { A1 = [[3, 20]], A2 = [[3, 20]] }
    methods = [
        "ap-prop-smp",
        { name = "ap-prop-smp", label = "untold", given_start = false, given_blockage = false },
        { name = "ap-prop-smp", label = "smoothed", smooth = true },
    ]
    """
    path = write(QUICK.replace("detections", "signals") + text)
    case = results(path)
    _, simulation, seed = case.seeds[0]
    walk = rp.detect(rp.simulate(Plan(path).cases[0].source.origin, seed=simulation))
    truth, options = walk.truth, {"method": "ap-prop-smp", "seed": seed, "particles": 300}
    start = rp.Start(truth.center[0], truth.velocity[0], truth.device[0])
    told = rp.track(replace(walk, available=~truth.blocked), start=start, smooth=True, **options)
    for label, device in {
        "ap-prop-smp": told.track.device,
        "smoothed": told.track.smoothed_device,
        "untold": rp.track(walk, **options).track.device,
    }.items():
        expected = np.linalg.norm(device - truth.device, axis=1)
        np.testing.assert_array_equal(case.methods[label].error[0], expected)
    assert case.blocked_links[0].tolist() == [0, 0] + [2] * 18


def test_a_smoothed_row_shares_its_track_and_has_an_ellipse_of_its_own(write, monkeypatch):
    text = 'methods = ["ap-pda2", { name = "ap-pda2", label = "smoothed", smooth = true }]'
    tracks, timed = [], Trial.timed
    monkeypatch.setattr(Trial, "timed", lambda *given: tracks.append(timed(*given)) or tracks[-1])
    filtered, smoothed = results(write(QUICK + text)).methods.values()
    assert len(tracks) == 1
    assert filtered.seconds_per_step < smoothed.seconds_per_step
    assert (filtered.error != smoothed.error).any()
    assert np.isfinite(smoothed.covered).all()


def test_people_calibration_and_fewer_runs_reach_the_tracker(write, monkeypatch):
    text = """
    people = "auto"
    methods = ["robust", { name = "robust", label = "two", people = 2, calibrate = true }]
    cases = { all = {}, few = { runs = 3 } }
    """
    monkeypatch.setattr(Trial, "rehearse", lambda *_: None)
    whole, few = Plan(write(QUICK + text)).cases
    assert (whole.runs, few.runs) == (100, 3)
    monkeypatch.setattr("tracker.track", lambda *_, **options: options)
    recording = few.source.realise(Seeds.of(0, 0))
    asked = [Trial(recording).track(method, 0, 3) for method in few.methods]
    assert [(each["people"], each["calibrate"]) for each in asked] == [("auto", False), (2, True)]


def test_flags_and_people_are_scored_against_the_truth():
    class Scripted:
        """Beside the person, under a new number from 1 s on, and with a ghost until 0.5 s."""

        def __init__(self, scene, *, people):
            pass

        def step(self, time, detections, available):
            person = replace(rp.Estimate.at([1.1, 1.0], np.eye(2)), present=1.0)
            found = {1 if time < 0.95 else 2: person} if time < 1.25 else {}
            found |= {3: replace(person, mean=person.mean + 5)} if time < 0.45 else {}
            return replace(person, lost=time > 1.25, people=found)

    walk = {"steps": 20, "waypoints": [[1.0, 1.0]], "leaves": 1.45}
    study = {"scenario": {"base": "paper", "walk": walk}, "level": "detections", "people": 2}
    (row,) = results(study | {"methods": [Scripted], "warm_up": 0.2}).summary()
    assert (row.flagged, row.flagged_empty) == pytest.approx((2 / 13, 1))
    assert (row.missed, row.false_tracks, row.switches) == pytest.approx((2 / 13, 3 / 13, 1))
    assert row.matched_rmse == pytest.approx(0.1)
    squares = np.array([11 * 0.1**2 + 5 * 0.18, 2 * 0.18, 3 * 0.18]) / 18
    assert (row.gospa, row.gospa_missed, row.gospa_false) == pytest.approx(np.sqrt(squares))


def test_without_a_device_the_centre_is_judged(write):
    case = results(write(QUICK + 'methods = ["ap-prop-smp"]\nscenario.links.device = false'))
    method = case.methods["ap-prop-smp"]
    assert not case.of_device
    assert np.isfinite([method.error, method.covered]).all()
    np.testing.assert_array_equal(method.error, method.center_error)
    assert "heading" in case.truth and not any("offset" in row.parameter for row in case.biases())


def test_random_rooms_differ_and_weigh_the_same_whatever_their_rate(write):
    text = 'scenario = "random"\nlevel = "detections"\ntracker.particles = 50\nwarm_up = 2\n'
    case = results(write(PDA + text), runs=3)
    lengths = np.isfinite(case.time).sum(axis=1)
    assert len(set(lengths)) > 1
    constant = np.where(case.time < 2 - 1e-9, 9.0, [[0.1], [0.2], [0.6]]) + 0 * case.time
    case = replace(case, methods={"m": replace(case.methods["ap-pda"], error=constant)})
    (row,) = case.summary()
    assert row.rmse == pytest.approx(np.sqrt((0.01 + 0.04 + 0.36) / 3))
    assert (row.runs, row.lost_runs, row.median_error) == (3, 1, 0.2)
    assert 0.1 <= row.rmse_low < row.rmse < row.rmse_high <= 0.6 + 1e-9


def test_an_estimate_that_is_no_number_is_a_lost_run(write, monkeypatch):
    path, track = write(QUICK + PDA), rp.Track.from_estimates

    def failing(estimates):
        estimates[-1].mean[:] = np.nan
        return track(estimates)

    monkeypatch.setattr(rp.Track, "from_estimates", failing)
    (row,) = results(path, runs=2).summary()
    assert (row.rmse, row.lost_runs) == (np.inf, 2)


def test_a_recording_is_repeated_with_other_seeds(write, walk, tracked):
    path = write(PDA + 'recording = "walk.h5"\ntracker.particles = 300')
    source = Plan(path).cases[0].source
    np.testing.assert_array_equal(source.origin.detections.distance, tracked.detections.distance)
    error = results(path, runs=2).methods["ap-pda"].error
    assert error.shape == (2, 25)
    assert (error[0] != error[1]).all()

    before = Plan(path).settings
    rp.save(replace(tracked, time=2 * tracked.time), walk, overwrite=True)
    assert Plan(path).settings != before
    stricter = Plan(write(PDA + 'recording = "walk.h5"\nestimator.threshold = 3'))
    assert stricter.cases[0].source.origin.detections.amplitude.min() >= 3


def test_a_campaign_is_swept_over_bandwidth(write, campaign):
    rows = [f"{frame + 1}\t{frame / 10}\t500\t1000\t1200" for frame in range(20)]
    header = ["NO_OF_FRAMES\t20", "NO_OF_MARKERS\t1", "FREQUENCY\t10", "DATA_INCLUDED\t3D"]
    header += ["MARKER_NAMES\tTag", "Frame\tTime\tTag X\tTag Y\tTag Z"]
    campaign.with_name("walk.tsv").write_text("\n".join(header + rows))
    campaign.write_text(campaign.read_text() + '\n[truth]\npath = "walk.tsv"\ndevice = "Tag"')
    path = write(PDA + 'campaign = "campaign.toml"\nsweep.bandwidth = ["3GHz", 5e8]')
    wide, narrow = Plan(path).cases
    assert (wide.name, narrow.name) == ("bandwidth = 3 GHz", "bandwidth = 500 MHz")
    bandwidths = [case.source.origin.detections.rms_bandwidth for case in (wide, narrow)]
    assert bandwidths[0] == pytest.approx(6 * bandwidths[1])
    case = results(path)
    assert case.summary()[0].rmse < 0.02
    assert np.isfinite(case.bounds["pcrlb"]).all()
    assert np.isnan(case.bounds["pcrlb_unblocked"]).all()


def test_any_change_to_a_recording_is_noticed(write, walk, tracked):
    path = write('methods = ["robust"]\nrecording = "walk.h5"\ntracker.particles = 300')
    wider = {**tracked.truth.parameters, "half_width": np.ones(25)}
    digests = set()
    for changes in (
        {},
        {"scene": replace(tracked.scene, device_clock="free")},
        {"truth": replace(tracked.truth, parameters=wider)},
        {"notes": ("This changes no result.",)},
    ):
        rp.save(replace(tracked, **changes), walk, overwrite=True)
        digests.add(Plan(path).settings["cases"][0]["data"])
    assert len(digests) == 3


def test_a_built_in_method_on_other_links_gets_a_track_of_its_own():
    active = {"name": replace(find_method("ap-pda2"), links="active"), "label": "active"}
    case = results(tomllib.loads(QUICK) | {"methods": ["ap-pda2", active]})
    assert (case.methods["active"].error != case.methods["ap-pda2"].error).any()
