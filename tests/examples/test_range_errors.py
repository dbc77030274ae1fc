import runpy
from pathlib import Path

import pytest

from tracker import Settings

SCRIPT = Path(__file__).parents[2] / "docs/figures/range_errors.py"


def test_the_default_excess_is_what_the_estimator_shows_and_drawn_detections_have_none():
    measure = runpy.run_path(str(SCRIPT))["measure"]
    assert measure(3e9, [0])[2] == pytest.approx(Settings().excess_share, rel=0.2)
    assert measure(3e9, [0], drawn=True)[2] < 0.01
