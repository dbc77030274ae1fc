import numpy as np
import pytest

from channel import InputError, Scene
from channel.scene import BODY_REACH, directions

ANCHORS = np.array([[0.0, 0.0, 2.4], [6.0, 0.5, 0.8], [3.0, 5.0, 1.5]])
LINKS = [[-1, 0], [0, 0], [0, 1], [2, 1]]
DEVICE, CENTER = np.array([2.2, 1.7]), np.array([2.0, 2.0])


@pytest.mark.parametrize("name", ["anchor_deviation", "offset_deviation"])
@pytest.mark.parametrize("value", [-0.01, np.nan, np.inf, "3 cm"])
def test_a_deviation_must_be_a_length(name, value):
    with pytest.raises(InputError, match=name):
        Scene(ANCHORS, LINKS, **{name: value})


@pytest.mark.parametrize(
    ("heights", "stated", "expected", "deviations"),
    [
        ([2.4, 0.8, 1.5], {}, (1.15, 1.15), (0.25, 0.25)),
        ([2.4, 0.8, 1.5], {"device_height": 0.9}, (0.9, 0.9), (0.0, 0.25)),
        ([351.0, 352.0, 353.0], {}, (352.0, 352.0), (1.0, 1.0)),
        ([0.0, 0.0, 0.0], {}, (0.0, 0.0), (0.0, 0.0)),
    ],
)
def test_heights_that_are_not_stated(heights, stated, expected, deviations):
    scene = Scene(np.column_stack([ANCHORS[:, :2], heights]), LINKS, **stated)
    assert scene.heights[1:] == expected
    assert scene.height_deviations == deviations


def test_the_first_echo_is_the_shortest_path_over_the_outline():
    scene = Scene(ANCHORS, LINKS, device_height=0.9, body_height=1.3)
    angles = np.linspace(0, 2 * np.pi, 5000)
    outline = CENTER + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    shortest = scene.path_lengths(DEVICE, outline).min(axis=0)
    assert scene.first_paths(DEVICE, CENTER, 0.2) == pytest.approx(shortest, abs=2e-4)


@pytest.mark.parametrize("height", [2.25, 2.5, 3.0])
def test_an_upright_body_echoes_from_its_nearest_point(height):
    angles = np.linspace(0, 2 * np.pi, 500)
    outline = CENTER + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    rings = [
        Scene(ANCHORS, LINKS, device_height=0.9, body_height=level).path_lengths(DEVICE, outline)
        for level in height + np.linspace(-0.35, 0.35, 71)
    ]
    scene = Scene(ANCHORS, LINKS, device_height=0.9, body_height=height)
    shortest = np.min(rings, axis=(0, 1))
    assert scene.first_paths(DEVICE, CENTER, 0.2, 0.35) == pytest.approx(shortest, abs=5e-4)


def test_seen_from_above_a_body_is_a_head():
    ceiling = ANCHORS * [1, 1, 0] + [0, 0, 2.5]
    head = Scene(ceiling, LINKS, device_height=0.9, body_height=1.2 + BODY_REACH)
    figure = Scene(ceiling, LINKS, device_height=0.9, body_height=1.2)
    expected = head.first_paths(DEVICE, CENTER, 0.09)
    assert figure.first_paths(DEVICE, CENTER, 0.2, BODY_REACH) == pytest.approx(expected)


def test_the_legs_point_along_the_slopes():
    scene, step = Scene(ANCHORS, LINKS), np.array([1e-6, 0])
    change = scene.first_paths(DEVICE + step, CENTER + step) - scene.first_paths(DEVICE, CENTER)
    slopes = directions(scene.legs(DEVICE, CENTER)).sum(axis=1)
    assert change / 1e-6 == pytest.approx(slopes[:, 0], abs=0.02)
