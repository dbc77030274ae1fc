"""Compiling the tracker while the estimator compiles.

numba compiles under one lock, so threads gain nothing. A second process tracks a short simulated
walk instead, which leaves the tracker's kernels in the cache on disk.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from numba.core import event

from radiopipe.stages import Tracking, simulate, track
from tracker.methods import BUILT_IN
from tracker.robust.method import rehearse_the_end

_STEPS = 30  # enough to find the person and follow them
_PROGRAM = """
import json, sys
sys.path[:], options = json.loads(sys.argv[1])
from radiopipe.pipeline.rehearsal import rehearse
rehearse(**options)
"""


def rehearse(**options: Any) -> None:
    """Call the kernels that `track` needs with these options."""
    track(simulate("paper", level="detections").steps(0, _STEPS), **options)


@contextmanager
def compiling_beside(tracking: Tracking) -> Iterator[None]:
    """Rehearse `tracking` if anything within has to be compiled, and wait for that at the end.

    With a warm cache this costs nothing. If the rehearsal fails, the tracker compiles as usual.
    """
    understudy = _Understudy(tracking)
    try:
        with event.install_listener("numba:compile", understudy):
            yield
        if understudy.process:
            if tracking.method.name == "robust":
                walk = simulate("paper", level="detections").steps(0, 1)
                assert walk.detections is not None
                rehearse_the_end(walk.scene, walk.detections)
            import_module("radiopipe.report.document")  # slow, needed next, and there is time now
            understudy.process.wait()
    finally:
        if understudy.process:
            understudy.process.kill()
            understudy.process.wait()


class _Understudy(event.Listener):  # type: ignore[misc]
    """Starts the rehearsal at the first kernel that is missing from a cache."""

    def __init__(self, tracking: Tracking) -> None:
        name = tracking.method.name
        self.options = {"method": name, "smooth": tracking.smooth, "people": tracking.people}
        self.wanted = name in BUILT_IN and bool(sys.executable)
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        if self.wanted and compilation.data["dispatcher"].stats.cache_path:
            self.wanted, quiet = False, subprocess.DEVNULL
            order = json.dumps([sys.path, self.options], default=str)
            command = [sys.executable, "-P", "-c", _PROGRAM, order]
            with suppress(OSError):
                self.process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, compilation: Any) -> None:
        """Nothing is left to do."""
