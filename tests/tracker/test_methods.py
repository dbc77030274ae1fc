"""A method is a value: its settings, its links, its name, and what the front checks for it."""

import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from channel import Detections, InputError, Scene, simulate
from scenarios import scenario
from tracker import Estimate, Method, Settings, Start, Tracker, find_method, track
from tracker.paper import (
    VELOCITY,
    BodyMotion,
    MultipleAssociation,
    ParticleFilter,
    PointMotion,
    Scatter,
)

PLUGINS = Path(__file__).parents[2] / "examples/plugins"
SCENE = Scene([[0, 0], [4, 0], [0, 4]], [[-1, 0], [-1, 1], [-1, 2], [0, 1]])
NOTHING = [None] * 4


class Spy:
    def __init__(self, scene, *, seed, start, x=0.0):
        self.seed, self.start, self.x, self.mean = seed, start, x, np.zeros(6)

    def step(self, time, detections, available):
        self.detections, self.available = detections, available
        self.mean += self.x
        return Estimate(self.mean, np.eye(6), {}, False)


@pytest.fixture(scope="module")
def walk():
    """The first 3 s of `paper`, in which no link is blocked."""
    simulation = simulate(scenario("paper", radio={"bandwidth": 5e8}))
    inputs = simulation.scene, simulation.time[:30], simulation.detections().steps(0, 30)
    return inputs, simulation.truth


def test_a_class_gets_its_keywords_a_whole_seed_and_a_start():
    live = Tracker(SCENE, partial(Spy, x=1), seed=7, start=(1, 2), settings={"X": 2.0})
    assert (live.follower.x, live.follower.seed, live.method.name) == (2, 7, "Spy")
    assert live.follower.start.center.tolist() == [1, 2]
    assert live.method.record == {"x": 2.0, "method": "Spy", "links": "all", "color": None}
    assert 0 <= Tracker(SCENE, Spy, seed=np.random.default_rng(0)).follower.seed < 2**32


def test_an_estimate_outlasts_the_array_that_its_method_goes_on_changing():
    live = Tracker(SCENE, Spy, x=1)
    assert [each.center[0] for each in [live.step(t, NOTHING) for t in (0, 1)]] == [1, 2]


@pytest.mark.parametrize(("links", "heard"), [("active", [1, 0, 1, 0]), ("passive", [0, 0, 0, 1])])
def test_a_method_hears_only_its_links_whatever_its_name(links, heard):
    live = Tracker(SCENE, Method("a-spy", Spy, links))
    live.step(0, [[1.0]] * 4, [True, False, True, True])
    assert live.follower.available.tolist() == heard


def test_without_active_links_there_is_no_device():
    estimate = Tracker(replace(SCENE, links=[[0, 1]]), Spy).step(0, [[]])
    assert np.isnan(estimate.device).all()
    assert np.isfinite(estimate.center).all()


def test_plain_distances_are_ranges_paths_or_nothing():
    live = Tracker(SCENE, Spy)
    live.step(0, [2.5, np.nan, None, [45.0, 6.0]], bandwidth="3 GHz")
    found = live.follower.detections
    assert (found.count.tolist(), found.distance.tolist()) == ([[1, 0, 0, 2]], [2.5, 6, 45])
    assert found.ranging.tolist() == [True, True, True, False]
    assert live.follower.available.tolist() == [True, False, False, True]
    assert (found.max_distance, found.rms_bandwidth) == (45, pytest.approx(0.95e9, rel=0.01))


@pytest.mark.parametrize("method", ["robust", "a-pda"])
def test_plain_ranges_find_a_device(method):
    live, ranges = Tracker(SCENE, method, particles=500), np.hypot([1, 3, 1], [2, 2, 2])
    estimates = [live.step(step / 10, [*ranges, None]) for step in range(20)]
    assert estimates[-1].device == pytest.approx([1, 2], abs=0.1)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: Tracker(SCENE, Spy, particles=100), "unknown key 'particles' for the method Spy"),
        (lambda: Tracker(SCENE, "ap-pda", particle=100), "did you mean 'particles'"),
        (lambda: Tracker(SCENE, "ap-pda", settings={"particles": 1}), "particles is 1"),
        (lambda: Tracker(SCENE, "ap-pda", people=2), "follows one person"),
        (lambda: Tracker(SCENE, people=0), "people must be"),
        (lambda: Tracker(SCENE, 3), "a method is a name"),
        (lambda: Tracker(SCENE, lambda scene, gain: None), "missing a required argument"),
        (lambda: Tracker(SCENE, lambda scene: None), "step method"),
        (lambda: Tracker(SCENE, Spy).step(0, [1.0]), "each of 4 links"),
        (lambda: Tracker(SCENE, Spy).step(0, [1, 2, -3, 4]), "link 3"),
        (lambda: Tracker(SCENE, Spy).step(np.nan, NOTHING), "time must be finite"),
    ],
)
def test_a_wrong_call_names_its_cause(call, cure):
    with pytest.raises(InputError, match=cure):
        call()


def test_a_step_that_returns_no_estimate_is_told_how_to():
    live = Tracker(SCENE, Spy)
    live.follower.step = lambda *_: [0.0, 0.0]
    with pytest.raises(InputError, match=r"Estimate\.at"):
        live.step(0, NOTHING)


def test_an_installed_package_offers_a_method_by_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "offered.py").write_text("def mine(scene): ...\nmine.links = 'active'")
    (info := tmp_path / "offered-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: offered\nVersion: 1")
    (info / "entry_points.txt").write_text("[radiopipe.methods]\nmy-own = offered:mine")
    monkeypatch.syspath_prepend(tmp_path)
    method = find_method("My_Own")
    assert (method.name, method.links, method.build.__name__) == ("my-own", "active", "mine")
    with pytest.raises(InputError, match="did you mean 'my-own'"):
        find_method("my-onw")


@pytest.mark.parametrize("file", ["gated_ekf.py", "round_body.py"])
def test_an_example_plugin_follows_the_device(walk, file):
    (inputs, truth), (method,) = walk, runpy.run_path(str(PLUGINS / file))["METHODS"].values()
    start = Start(truth.center[0], truth.velocity[0], truth.device[0])
    result = track(*inputs, method=method, start=start)
    assert np.linalg.norm(result.device - truth.device[:30], axis=1).mean() < 0.2


def test_the_motion_and_the_association_can_be_replaced(walk):
    class Marching(BodyMotion):
        def predict(self, particles, interval, rng):
            particles[VELOCITY] = [[1.0], [0.0]]
            particles[0] += interval

    class Deaf(MultipleAssociation):
        def weigh(self, particles, scan, rng):
            return np.zeros(particles.shape[1])

    method = partial(ParticleFilter, motion=Marching, association=Deaf)
    result = track(*walk[0], method=method, start=(0, 0), particles=200)
    assert result.center[-1] == pytest.approx([2.9, 0], abs=0.03)


def test_parts_that_do_not_fit_are_refused_before_a_kernel_sees_them(walk):
    class Short:
        def __init__(self, scene, settings):
            self.extent_priors = {}

        def scatter(self, particles, pose, link, rng):
            return Scatter(np.ones(7), 0.1)

    for parts, cure in ({"body": Short}, "must be shaped"), ({"motion": PointMotion}, "rows"):
        with pytest.raises(InputError, match=cure):
            track(*walk[0], method=partial(ParticleFilter, **parts), particles=20)


@pytest.mark.parametrize(("as_written", "drawn"), [(False, 1000), (True, 100)])
def test_the_first_step_weighs_more_particles_unless_as_written(as_written, drawn):
    sizes = []

    class Counting(BodyMotion):
        def summarise(self, particles, weights):
            sizes.append(len(weights))
            return super().summarise(particles, weights)

    settings = Settings(particles=100, as_written=as_written)
    live = Tracker(SCENE, ParticleFilter, settings=settings, start=(1, 1), motion=Counting)
    live.step(0, NOTHING), live.step(1, NOTHING)
    assert sizes == [drawn, 100]


def test_trying_several_offsets_keeps_the_posterior_and_lessens_its_noise():
    class Unguided(MultipleAssociation):
        foresee = None

    def posterior(association, seed):
        options = {"association": association, "seed": seed, "particles": 2000}
        live = Tracker(SCENE, ParticleFilter, start=Start([1, 2], [1, 0]), **options)
        live.step(0, NOTHING)
        estimate = live.step(0.1, [[2.4, 2.6], [3.35], None, [5.4]], bandwidth="3 GHz")
        return *estimate.device, estimate.evidence

    tried, plain = (
        np.array([posterior(each, seed) for seed in range(30)])
        for each in (MultipleAssociation, Unguided)
    )
    error = np.hypot(tried.std(axis=0), plain.std(axis=0)) / np.sqrt(30)
    assert (np.abs(tried.mean(axis=0) - plain.mean(axis=0)) < 4 * error).all()
    assert tried[:, 2].std() < 0.8 * plain[:, 2].std()


def test_detections_that_overflow_leave_a_finite_estimate():
    absurd = Detections([[1, 0, 0, 0]], [1.0], [1e30], 2, 30, 1e13, 0)
    live = Tracker(SCENE, "ap-prop", start=(1, 0), particles=50, as_written=True)
    assert np.isfinite(live.step(0, absurd).mean).all()
