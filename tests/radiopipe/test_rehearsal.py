"""The second process that compiles the tracker."""

import json
import runpy
import subprocess
import sys
from functools import partial

import pytest

from radiopipe.pipeline import rehearsal
from radiopipe.stages import Tracking
from tracker.robust import gait, sources
from tracker.robust._dynamics import advance
from tracker.robust._learning import learn

KERNEL = "from channel.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def order(tmp_path, monkeypatch):
    """The file in which a stand-in for the rehearsal notes what it was told."""
    path = tmp_path / "order.json"
    program = f"import sys; open({str(path)!r}, 'w').write(sys.argv[1])"
    monkeypatch.setattr(rehearsal, "_PROGRAM", program)
    return path


def run_kernel(folder):
    source = folder / "twice.py"
    if not source.exists():
        source.write_text(KERNEL)
    assert runpy.run_path(str(source), run_name="__main__")["twice"](2) == 4


def test_it_starts_at_a_cache_miss_only_and_is_waited_for(tmp_path, order):
    with rehearsal.compiling_beside(Tracking.of("ap-pda", smooth=True)):
        run_kernel(tmp_path)
    assert json.loads(order.read_text())[1] == {"method": "ap-pda", "smooth": True, "people": 1}
    order.unlink()
    with rehearsal.compiling_beside(Tracking.of()):
        run_kernel(tmp_path)
    assert not order.exists()


def noting(calls, kernel, *arguments):
    calls.append(kernel)
    return kernel(*arguments)


def test_meanwhile_the_last_kernels_of_robust_are_compiled_as_tracking_calls_them(
    tmp_path, order, monkeypatch
):
    rehearsal.rehearse()
    known, calls = [list(each.signatures) for each in (learn, advance)], []
    for module, each in (sources, learn), (gait, advance):
        monkeypatch.setattr(module, each.__name__, partial(noting, calls, each))
    with rehearsal.compiling_beside(Tracking.of()):
        run_kernel(tmp_path)
    assert calls == [learn, advance]
    assert [each.signatures for each in (learn, advance)] == known


def test_an_error_ends_it(tmp_path, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(rehearsal, "_PROGRAM", "import threading; threading.Event().wait()")
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[0]
    )
    with pytest.raises(KeyboardInterrupt), rehearsal.compiling_beside(Tracking.of()):
        run_kernel(tmp_path)
        raise KeyboardInterrupt
    assert started[0].returncode  # it would never end by itself


def test_its_program_tracks_with_the_options(monkeypatch):
    tracks = []
    track = rehearsal.track
    monkeypatch.setattr(
        rehearsal, "track", lambda *a, **options: tracks.append(track(*a, **options))
    )
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.setattr("sys.argv", ["-c", json.dumps([sys.path, {"method": "ap-pda"}])])
    exec(rehearsal._PROGRAM)
    assert tracks[0].provenance["track"]["method"] == "ap-pda"
