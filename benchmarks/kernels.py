"""The trackers' hot kernels beside plain NumPy, and whether they compile to vector instructions."""

import re
import runpy
import timeit
from pathlib import Path

import numba
import numpy as np

from channel import Scene
from tracker import Settings
from tracker.paper import association, bodies
from tracker.robust import _kalman
from tracker.robust.state import StateSpace

TWINS = runpy.run_path(str(Path(__file__).parents[1] / "tests/tracker/paper_twins.py"))
PARTICLES, SAMPLES = 5000, 100


def measure():
    """Return rows of (label, milliseconds per call, "NumPy", its milliseconds)."""
    rng = np.random.default_rng(0)

    def rows(*shape):
        return rng.uniform(0.1, 0.4, (*shape, PARTICLES)).astype(np.float32)

    ends, draws = np.float32([3, 1, 0, 0]), rng.random((2, SAMPLES), np.float32)
    found = np.linspace(0.1, 0.4, 5), np.full(5, 0.02), np.ones(5)
    pair = StateSpace(Scene([[0, 0]], [[0, 0]]), Settings()).pair
    upper = np.triu_indices(len(pair))

    def correct(particles, pair, cross, pull, precision):
        particles[: len(pair)] += cross * pull
        particles[pair[upper]] -= cross[upper[0]] * cross[upper[1]] * precision

    cases = [  # kernel, twin, inputs, outputs
        (
            bodies._unscented,
            TWINS["unscented"],
            (rows(8), rows(2), ends, *np.float32([0.8, 1])),
            rows(2),
        ),
        (
            bodies._sampled_lengths,
            TWINS["sampled_lengths"],
            (rows(9), rows(2), rows(4), rows(2), ends, draws, rows(2)),
            [rows(SAMPLES)],
        ),
        (
            association._add_densities,
            TWINS["densities"],
            (*found, rows(SAMPLES), *rows(2) / 100),
            [rows(5)],
        ),
        (_kalman.correct, correct, (rows(pair.max() + 1), pair, rows(len(pair)), *rows(2)), []),
    ]
    return [
        (
            f"{kernel.__name__.strip('_')}, {_vector_width(kernel, (*inputs, *outputs))} (ms)",
            _milliseconds(kernel, (*inputs, *outputs)),
            "NumPy",
            _milliseconds(twin, inputs),
        )
        for kernel, twin, inputs, outputs in cases
    ]


def _milliseconds(function, arguments):
    return 1e3 * min(timeit.repeat(lambda: function(*arguments), number=1, repeat=20))


def _vector_width(kernel, arguments):
    """Read the widest product off a fresh compilation, since a cached one keeps no listing."""
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    fresh(*arguments)
    widths = re.findall(r"fmul [a-z ]*<(\d+) x float>", fresh.inspect_llvm(fresh.signatures[0]))
    return f"{max(map(int, widths))} lanes" if widths else "NOT VECTORISED"
