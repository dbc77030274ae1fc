"""However a study is run, it gives the same result."""

import hashlib
import io
import json
import multiprocessing
import os
import shutil
import signal
import socket

import h5py
import numpy as np
import pytest

from radiopipe import InputError, run_study
from radiopipe.study import load_study, runner, trial, workers

SHUFFLED = "A1 = [0, 2.5], A3 = [3, 0.5], A2 = [-3.0, 0.5]"


def numbers(folder):
    """Return all that a finished study holds, but for the times that it took."""
    arrays = {}

    def read(name, item):
        if isinstance(item, h5py.Dataset) and "seconds" not in name:
            arrays[name] = item[()]

    with h5py.File(folder / "results.h5") as file:
        file.visititems(read)
    rows = [line.split(",") for line in (folder / "summary.csv").read_text().splitlines()]
    return {"summary": [row[:5] + row[6:] for row in rows], **arrays}


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "runs").iterdir()}


@pytest.fixture(scope="module")
def reference(study_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run_study(study_file, folder, jobs=1, report=False)
    return folder


@pytest.fixture
def same_as_reference(reference):
    return lambda folder: np.testing.assert_equal(numbers(folder), numbers(reference))


def test_runs_differ_from_each_other(reference):
    error = numbers(reference)["cases/2/methods/2/error"]
    assert error.shape == (4, 20)
    assert len(np.unique(error[:, -1])) == 4


def test_two_jobs(study_file, tmp_path, same_as_reference):
    run_study(study_file, tmp_path, jobs=2, report=False)
    same_as_reference(tmp_path)


def test_a_killed_worker(study_file, tmp_path, same_as_reference, monkeypatch):
    (seen := tmp_path / "workers").mkdir()

    def die_in_the_second_run(*arguments):
        mine = seen / str(os.getpid())
        if list(seen.iterdir()) == [mine]:
            os.kill(os.getpid(), signal.SIGTERM)
        mine.touch()
        return trial.run_trial(*arguments)

    monkeypatch.setattr(runner, "run_trial", die_in_the_second_run)
    run_study(study_file, tmp_path, jobs=1, report=False)
    assert len(list(seen.iterdir())) == 2
    same_as_reference(tmp_path)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_interrupted_study_resumes_also_with_more_runs(study_file, tmp_path, same_as_reference):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        run_study(study_file, tmp_path, runs=2, jobs=1, progress=interrupt)
    assert set(multiprocessing.active_children()) <= others
    kept = stored(tmp_path)
    assert len(kept) == 3
    assert not (tmp_path / "summary.csv").exists()
    damaged = tmp_path / "runs" / kept.popitem()[0]
    damaged.write_bytes(damaged.read_bytes()[:500])

    run_study(study_file, tmp_path, jobs=1, report=False)
    assert kept.items() <= stored(tmp_path).items()
    same_as_reference(tmp_path)


def test_fewer_runs_need_no_work_and_lose_none(study_file, reference, tmp_path):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    before = stored(tmp_path)
    assert run_study(study_file, tmp_path, runs=2, report=False).summary[0].runs == 2
    assert stored(tmp_path) == before


def test_dask_also_with_a_killed_worker(study_file, tmp_path, same_as_reference):
    distributed = pytest.importorskip("distributed")
    # Without a dashboard the scheduler still serves HTTP, so that is held to loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=quiet,
        local_directory=tmp_path / "dask",
    ) as cluster:
        victim = cluster.workers[0].pid

        def kill_a_worker(done, total):
            if done == 1:
                os.kill(victim, 9)

        options = {"scheduler": cluster.scheduler_address, "progress": kill_a_worker}
        run_study(study_file, tmp_path / "out", report=False, **options)
        assert cluster.scheduler.n_tasks >= 8
    same_as_reference(tmp_path / "out")


def test_a_scheduler_that_does_not_answer(study_file, tmp_path):
    config = pytest.importorskip("dask.config")
    with socket.socket() as deaf, config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no dask scheduler answers"):
            run_study(
                study_file, tmp_path / "out", scheduler="tcp://{}:{}".format(*deaf.getsockname())
            )
    assert not (tmp_path / "out").exists()


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    seen = {}
    workers.run_tasks({0: lambda: os.environ["OPENBLAS_NUM_THREADS"]}, seen.__setitem__, 2, None)
    assert seen == {0: "1"}


def test_workers_that_always_die_end_the_study():
    with pytest.raises(InputError, match="keep dying"):
        workers.run_tasks({0: lambda: os._exit(1)}, print, 1, None)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("seed = 3", "seed = 4", "seed was 3, and now is 4"),
        ("particles = 300", "particles = 301", r"methods\[1\].tracker.particles was 300"),
        ("max_distance = 15", "max_distance = 16", "scenario.radio.max_distance was 15"),
        ("[tracker]", "[estimator]\nthreshold = 3\n[tracker]", "estimator.threshold was null"),
        ("[tracker]", f"anchors = {{ {SHUFFLED} }}\n[tracker]", "the order of the anchors"),
        ('"ap-pda2", ', "", "methods had 2 entries, and now has 1"),
    ],
)
def test_other_settings_are_not_mixed_in(study_file, reference, write, old, new, named):
    before = stored(reference)
    with pytest.raises(InputError, match=named):
        run_study(write(study_file.read_text().replace(old, new)), reference)
    assert stored(reference) == before


def test_a_finished_study_opens_without_its_file(study_file, reference):
    opened, again = load_study(reference), run_study(study_file, reference, report=False)
    np.testing.assert_equal(opened.summary, again.summary)
    assert (opened.name, opened.settings) == ("short", again.settings)
    assert opened.cases[1].point == {"bandwidth": "1 GHz"}
    assert len(repr(opened).splitlines()) == 7


def test_runs_of_the_first_release_are_evaluated_but_not_extended(study_file, reference, tmp_path):
    settings = json.loads((reference / "settings.json").read_text())
    del settings["revision"]
    for case in settings["cases"]:
        del case["scenario"]["errors"]
        case["estimator"]["dense_multipath"] = False
        for each in (method["tracker"] for method in case["methods"]):
            del each["as_written"], each["range_excess"]
            each["samples"] = each["samples"] or 100
    (tmp_path / "settings.json").write_text(text := json.dumps(settings))
    (tmp_path / "runs").mkdir()
    for path in (reference / "runs").iterdir():
        with np.load(path) as run:
            arrays = {key: run[key] for key in run if not key.endswith(("lost", "present"))}
        arrays["mark"] = hashlib.sha256(text.encode()).hexdigest() + str(arrays["mark"])[64:]
        np.savez(tmp_path / "runs" / path.name, **arrays)

    with pytest.warns(UserWarning, match="another version"):
        result = run_study(study_file, tmp_path, report=False)
    assert [row[:13] for row in result.summary] == [
        row[:13] for row in load_study(reference).summary
    ]
    assert result.settings == load_study(tmp_path).settings == settings
    with pytest.warns(UserWarning, match="another"), pytest.raises(InputError, match="--runs 4"):
        run_study(study_file, tmp_path, runs=5)


def test_a_run_from_elsewhere_is_refused(study_file, reference, tmp_path):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    shutil.copy(*sorted((tmp_path / "runs").iterdir())[:2])
    with pytest.raises(InputError, match="made with other settings"):
        run_study(study_file, tmp_path)


def test_overwriting_discards_the_study_and_nothing_else(study_file, reference, tmp_path, write):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    other = write(study_file.read_text().replace("seed = 3", "seed = 4"))
    (tmp_path / "runs" / "notes.txt").write_text("mine")
    run_study(other, tmp_path, runs=1, jobs=1, overwrite=True, report=False)
    assert len(stored(tmp_path)) == 3
    name = "cases/1/methods/1/error"
    assert numbers(tmp_path)[name][0, -1] != numbers(reference)[name][0, -1]


@pytest.mark.filterwarnings("error")
def test_every_figure_fits_one_column_of_a_journal(reference):
    figures = load_study(reference).figures((3.5, 3))
    assert {"sweep-1", "bias-2-half_width", "case-2-rmse", "case-1-parameters-shell"} < set(figures)
    for name, figure in figures.items():
        if name.startswith(("sweep", "case-1-r", "case-1-d")) or name.endswith("offset_angle"):
            figure.savefig(pdf := io.BytesIO(), format="pdf")
            assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
            figure.draw_without_rendering()
            (ax,), (legend,) = figure.axes, figure.legends
            for box in (ax.get_tightbbox().padded(-1), legend.get_window_extent()):
                assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
            assert legend.get_window_extent().y0 > ax.bbox.y1
            assert (ax.bbox.size / figure.dpi > 1.8).all()
    assert not load_study(reference).figures(legend=False)["sweep-1"].legends
