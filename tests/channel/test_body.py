import numpy as np
import pytest
from scipy import stats

from channel import Body

BODY = Body(np.array([1.0, -0.5]), np.array(0.7), 0.3, 0.2, 0.05)
ANCHOR, OTHER = np.array([1.2, 1.0]), np.array([3.0, -1.5])


def faces(angle, anchor):
    """Tell by the outline's normal whether its point at `angle` can be seen from `anchor`."""
    point = BODY.point(angle)
    x, y = (BODY.point(angle + 1e-6) - point).T
    return np.sum(np.column_stack([y, -x]) * (anchor - point), axis=1) > 0


@pytest.mark.parametrize("anchors", [[ANCHOR, ANCHOR], [ANCHOR, OTHER], [OTHER, ANCHOR]])
def test_scatter_points_are_uniform_over_the_visible_sector(anchors):
    rng = np.random.default_rng(0)
    box = BODY.center + rng.uniform(-0.4, 0.4, (200_000, 2))
    x, y = BODY.to_unit_frame(box).T
    kept = np.abs(np.hypot(x, y) - 1) < BODY.shell / BODY.half_length
    rejected_into_shape = box[
        kept & np.all([faces(np.arctan2(y, x), at) for at in anchors], axis=0)
    ]

    sector = BODY.field_of_view(anchors[0]).shared_with(BODY.field_of_view(anchors[1]))
    points = BODY.scatter_points(sector, 20_000, rng)
    for feature in (
        lambda at: at[:, 0],
        lambda at: at[:, 1],
        lambda at: np.linalg.norm(BODY.to_unit_frame(at), axis=1),
    ):
        assert stats.ks_2samp(feature(points), feature(rejected_into_shape)).pvalue > 1e-3


def test_opposite_anchors_share_nothing_and_one_inside_sees_nothing():
    opposite = BODY.field_of_view(2 * BODY.center - ANCHOR)
    assert BODY.field_of_view(ANCHOR).shared_with(opposite).half_angle == 0
    assert BODY.field_of_view(BODY.center + 0.05).half_angle == 0


def test_the_body_hides_the_lines_that_run_through_it():
    device = BODY.point(np.array(1.0), 1.4)
    anchors = np.random.default_rng(0).uniform(-3, 4, (300, 2))
    lines = device + np.linspace(0, 1, 4000)[:, None, None] * (anchors - device)
    expected = np.linalg.norm(BODY.to_unit_frame(lines), axis=-1).min(axis=0) < 1
    assert 30 < expected.sum() < 270
    np.testing.assert_array_equal(BODY.hides(device, anchors), expected)
