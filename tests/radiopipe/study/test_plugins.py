"""A user's own method in a study: on any worker, noticed when changed, with its own traceback."""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import radiopipe as rp
from radiopipe.inputs.plugins import load_plugins
from radiopipe.study import workers
from radiopipe.study.plan import Plan
from radiopipe.study.user_code import Code
from tracker import find_method

EXAMPLES = Path(__file__).parents[3] / "examples/plugins"
STILL = """
from __future__ import annotations
import dataclasses
import radiopipe as rp
from still_helper import Y

@dataclasses.dataclass
class Still:
    scene: object
    x: float = 0.0
    fails_at: float = 99.0
    color = "#123456"

    def step(self, time, detections, available):
        if time > self.fails_at:
            return {}["late"]
        return rp.Estimate.at([self.x, Y])

METHODS = {"still": Still}
"""
STUDY = {
    "runs": 2,
    "level": "detections",
    "scenario": {"base": "paper", "walk": {"steps": 8, "waypoints": [[1.0, 3.0]]}},
    "tracker": {"particles": 100},
    "methods": [{"name": "still", "tracker": {"x": 1.0}}],
}


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (folder := tmp_path / "mine").mkdir()
    (folder / "still_helper.py").write_text("Y = 0.0")
    (folder / "tracker.py").write_text(STILL)
    yield folder / "tracker.py"
    sys.modules.pop("still_helper", None)


@pytest.fixture
def dask(tmp_path):
    """Starts a cluster; its workers have neither the plugins' folders nor this test's path."""
    distributed = pytest.importorskip("distributed")
    # Without a dashboard the scheduler still serves HTTP, so that is held to loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    return lambda count: distributed.LocalCluster(
        n_workers=count, threads_per_worker=1, local_directory=tmp_path / "dask", **options
    )


def test_plugins_and_values_give_one_result_on_any_worker(dask, plugin, tmp_path, monkeypatch):
    def by_value(scene, *, seed):
        class Wanderer:
            def step(self, *_):
                return rp.Estimate.at(np.random.default_rng(seed).random(2))

        return Wanderer()

    outside = shutil.copytree(EXAMPLES, tmp_path / "plugins")
    monkeypatch.chdir(tmp_path)

    def errors(folder, **options):
        study = STUDY | {"methods": [*STUDY["methods"], "gated-ekf", "round-body", by_value]}
        files = [plugin, *outside.glob("*.py")]
        (case,) = rp.run_study(
            study, tmp_path / folder, report=False, plugins=files, **options
        ).cases
        assert case.methods["still"].color == "#123456"
        return {label: method.center_error for label, method in case.methods.items()}

    with dask(1) as started, started.get_client() as client:
        remote = {"scheduler": started.scheduler_address}
        local = errors("local", jobs=2)
        np.testing.assert_allclose(local["still"], 3)
        np.testing.assert_equal(errors("alone", jobs=1), local)
        np.testing.assert_equal(errors("remote", **remote), local)

        plugin.with_name("still_helper.py").write_text("Y = 1.25")
        with pytest.raises(rp.InputError, match=r"code of cases\[1\].methods\[1\] has changed"):
            errors("remote", **remote)
        np.testing.assert_allclose(errors("remote", overwrite=True, **remote)["still"], 1.75)

        monkeypatch.setattr(workers, "own_checksum", lambda: "other")
        with pytest.raises(rp.InputError, match="with code other"):
            errors("refused", **remote)
        client.run(exec, "import radiopipe; radiopipe.__version__ = '0.0.1'", {})
        with pytest.raises(rp.InputError, match=f"radiopipe 0.0.1, and this is {rp.__version__}"):
            errors("refused", **remote)
        client.run(exec, "import sys; sys.modules['radiopipe'] = None", {})
        with pytest.raises(rp.InputError, match="cannot import radiopipe"):
            errors("refused", **remote)


def test_a_scheduler_without_workers_is_waited_for_and_given_up(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0.5)
    with (
        dask(0) as started,
        pytest.warns(UserWarning, match="waiting 0.5 s"),
        pytest.raises(rp.InputError, match="no worker joined"),
    ):
        rp.run_study(STUDY | {"methods": ["a-pda"]}, tmp_path, scheduler=started.scheduler_address)


def test_a_scheduler_that_goes_away_ends_the_study(dask):
    impatient = pytest.importorskip("dask.config").set({"distributed.comm.timeouts.connect": "2s"})
    with impatient, dask(0) as started, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda *_: started.close()  # once the study says that it waits
        with pytest.raises(rp.InputError, match="is gone; start it again"):
            workers.run_tasks({0: int}, print, 1, started.scheduler_address)


def test_a_plugin_may_move_but_not_change(plugin, tmp_path):
    before = Plan(STUDY, plugins=plugin).settings
    moved = shutil.copy(plugin, plugin.with_name("renamed.py"))
    assert Plan(STUDY, plugins=moved).settings == before
    plugin.write_text(STILL.replace("self.x, Y", "Y, self.x"))
    assert Plan(STUDY, plugins=plugin).settings != before


def test_a_method_from_a_script_counts_by_what_it_runs():
    def checksum(script):
        names = {"__name__": "__main__"}
        exec(script, names)
        return Code.of(rp.Method.of(names["Mine"])).checksum

    script = "GAIN = 1\ndef twice(x): return 2 * x\nclass Mine:\n def step(s): return twice(GAIN)"
    assert checksum(script) == checksum(f"runs = 5\n{script}")
    changed = [
        script.replace(*change) for change in [("= 1", "= 2"), ("2 *", "3 *"), ("(GAIN", "(-GAIN")]
    ]
    assert len({checksum(each) for each in [script, *changed]}) == 4
    assert Code.of(find_method("ap-prop")).checksum == ""
    one, other = (rp.Method.of(find_method(name), "mine") for name in ("ap-prop", "ap-trad"))
    assert Code.of(one).checksum != Code.of(other).checksum


@pytest.mark.parametrize("fails_at", [-1, 0.5], ids=["in the rehearsal", "on a worker"])
def test_an_error_in_a_plugin_shows_the_users_own_traceback(cli, write, plugin, fails_at):
    text = 'scenario = "paper"\nlevel = "detections"\nmethods = ["still"]\n'
    text += f"tracker.fails_at = {fails_at}"
    outcome = cli("study", write(text), "-o", "out", "--runs", 1, "--plugin", plugin, status=1)
    assert outcome.err.count("File ") == 1
    assert f'File "{plugin}", line 16, in step\n    return {{}}["late"]' in outcome.err
    assert outcome.err.endswith("KeyError: 'late'\n")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("", "must define its methods"),
        ("METHODS = {'Robust': print}", "'Robust' already"),
        ("METHODS = {'mine': 3}", "a method is a name"),
    ],
)
def test_a_file_that_is_no_plugin_is_refused_by_its_name(plugin, text, cure):
    plugin.write_text(text)
    with pytest.raises(rp.InputError, match=rf"tracker\.py: .*{cure}"):
        load_plugins(plugin)


def plugin_in(folder, x):
    """Write a plugin that stands where the `helper` beside it says."""
    folder.mkdir()
    (folder / "helper.py").write_text(f"X = {x}")
    (folder / "plug.py").write_text(AWKWARD.replace("NAME", folder.name))
    return folder / "plug.py"


AWKWARD = """
import functools, threading
import radiopipe as rp
import helper

LOCK = threading.Lock()

@functools.cache
def place():
    from helper import X
    return [X, 3.0]

class Mine:
    def __init__(self, scene): pass
    def step(self, *_):
        with LOCK:
            return rp.Estimate.at(place())

METHODS = {"NAME": Mine}
"""


def test_a_plugin_never_runs_the_helper_of_another(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    a, b, twin = (plugin_in(tmp_path / name, x) for name, x in {"a": 1, "b": 3, "twin": 3}.items())
    with pytest.raises(rp.InputError, match=r"b.plug\.py: .*a.helper\.py, and not .*b.helper\.py"):
        load_plugins([a, b])
    assert load_plugins(a)["a"].build(None).step().center[0] == 1
    study = STUDY | {"runs": 1, "methods": ["b", "twin"], "tracker": {}}
    result = rp.run_study(study, tmp_path / "out", report=False, plugins=[b, twin])
    assert [row.center_rmse for row in result.summary] == pytest.approx([2, 2])
    load_plugins(None)
    assert "helper" not in sys.modules


SCRIPT = """
import dataclasses, enum, functools, typing
import numba, numpy as np
import radiopipe as rp
from radiopipe.study.user_code import Code

T = typing.TypeVar("T")
WORDS, TABLE = {"one", "two", "three"}, np.arange(3.0)
Side = enum.Enum("Side", "LEFT RIGHT")
compiled, cached = numba.njit(lambda x: 5 * x), functools.cache(lambda x: 7 * x)

@dataclasses.dataclass
class Mine(typing.Generic[T]):
    scene: T
    def step(self):
        return WORDS, TABLE, Side, compiled, cached
"""


def test_a_scripts_checksum_is_the_same_in_another_process_and_sees_into_wrappers():
    def checksum(script):
        exec(script, names := {"__name__": "__main__"})
        return Code.of(rp.Method.of(names["Mine"])).checksum

    command = [sys.executable, "-c", f"{SCRIPT}\nprint(Code.of(rp.Method.of(Mine)).checksum)"]
    assert subprocess.check_output(command, text=True).strip() == checksum(SCRIPT)
    changes = ("two", "2"), ("3.0", "4.0"), ("LEFT", "UP"), ("5 *", "6 *"), ("7 *", "8 *"), ("", "")
    assert len({checksum(SCRIPT.replace(*change)) for change in changes}) == len(changes)
