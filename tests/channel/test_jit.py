"""Kernels that call kernels."""

import gc
import runpy
import subprocess
import sys

import numpy as np
import pytest

from channel import jit

SOURCE = """
from channel.jit import inline, kernel

@inline
def square(x):
    return x * x

@kernel
def energy(values):
    if not len(values):
        raise ValueError("empty")
    total = 0.0
    for value in values:
        total += square(value)
    return total

@kernel
def ratio(first, second):
    return energy(first) / energy(second)
"""


@pytest.mark.parametrize("known_numba", [jit._TESTED, False])
def test_a_callee_is_compiled_into_its_caller_which_is_cached_whole(
    tmp_path, monkeypatch, known_numba
):
    monkeypatch.setattr(jit, "_TESTED", known_numba)
    source, values = tmp_path / "kernels.py", np.array([3.0, 4.0])
    source.write_text(SOURCE)
    for hits in (0, 1):
        names = runpy.run_path(str(source), run_name="__main__")
        assert names["ratio"](values, values[:1]) == pytest.approx(25 / 9)
        assert names["ratio"].stats.cache_hits.total() == hits
        with pytest.raises(ValueError, match="empty"):
            names["ratio"](values, values[:0])
    assert names["energy"](values) == 25
    assert gc.isenabled()


NEWER_NUMBA = """
import numba
from numba.core import codegen

numba.version_info = numba.version_info._replace(short=(9, 0))
library = codegen.JITCodeLibrary
del codegen.JITCodeLibrary
from channel.jit import inline

double = inline(lambda x: 2 * x)
codegen.JITCodeLibrary = library
print(double(21), type(double).__name__)
"""


def test_a_newer_numba_without_the_private_classes_compiles_the_usual_way():
    done = subprocess.run([sys.executable, "-c", NEWER_NUMBA], capture_output=True, text=True)
    assert done.stdout == "42 CPUDispatcher\n", done.stderr
