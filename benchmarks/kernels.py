"""The trackers' hot kernels beside plain NumPy, and whether they compile to vector instructions."""

import re
import runpy
import timeit
from pathlib import Path

import numpy as np

from benchmarks.timing import Row
from channel.jit import inline
from tracker.paper import association, bodies, integrals
from tracker.robust import _kalman

TWINS = runpy.run_path(str(Path(__file__).parents[1] / "tests/tracker/paper_twins.py"))
PARTICLES, SAMPLES, VARIABLES = 5000, 100, 9


def measure() -> list[Row]:
    rng = np.random.default_rng(0)

    def rows(*shape):
        return rng.uniform(0.1, 0.4, (*shape, PARTICLES)).astype(np.float32)

    ends, draws = np.float32([3, 1, 0, 0]), rng.random((2, SAMPLES), np.float32)
    found = np.linspace(0.1, 0.4, 5), np.full(5, 0.02), np.ones(5)
    pair, upper = np.zeros((VARIABLES, VARIABLES), np.int64), np.triu_indices(VARIABLES)
    pair[upper] = pair[upper[::-1]] = VARIABLES + np.arange(len(upper[0]))

    def correct(particles, pair, cross, pull, precision):
        particles[: len(pair)] += cross * pull
        particles[pair[upper]] -= cross[upper[0]] * cross[upper[1]] * precision

    cases = [  # kernel, twin, inputs, outputs
        (
            bodies._unscented,
            TWINS["unscented"],
            (rows(8), rows(2), ends, *np.float32([0.8, 1, 1])),
            rows(2),
        ),
        (
            integrals._sampled_lengths,
            TWINS["sampled_lengths"],
            (rows(9), rows(2), rows(4), rows(2), ends, draws, rows(2)),
            [rows(SAMPLES)],
        ),
        (
            association._add_densities,
            TWINS["densities"],
            (*found, rows(SAMPLES), rows(1) / 100, rows()),
            [rows(5)],
        ),
        (_kalman.correct, correct, (rows(pair.max() + 1), pair, rows(len(pair)), *rows(2)), []),
    ]
    return [
        Row(
            f"`{kernel.__name__.strip('_')}`, {_vector_width(kernel, (*inputs, *outputs))}",
            _milliseconds(kernel, (*inputs, *outputs)),
            "ms",
            _milliseconds(twin, inputs),
            "NumPy",
        )
        for kernel, twin, inputs, outputs in cases
    ]


def _milliseconds(function, arguments):
    return 1e3 * min(timeit.repeat(lambda: function(*arguments), number=1, repeat=20))


def _vector_width(kernel, arguments):
    """Read the widest product off a fresh compilation, since a cached one keeps no listing."""
    fresh = inline(kernel.py_func)
    fresh(*arguments)
    widths = re.findall(r"fmul [a-z ]*<(\d+) x float>", fresh.inspect_llvm(fresh.signatures[0]))
    return f"{max(map(int, widths))} lanes" if widths else "NOT VECTORISED"
