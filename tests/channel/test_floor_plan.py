"""The floor plan's geometry, against rays that are followed one bounce at a time."""

import numpy as np
import pytest
from matplotlib.path import Path

from channel import InputError
from channel.floor_plan import FloorPlan
from channel.room import NO_WALL, InteriorSettings, Walls

ELL = [[0, 0], [9, 0], [9, 3], [4, 3], [4, 6], [0, 6]]
SLANTED = [[0, 0], [1, 5], [4, 3.5], [7, 6], [8, 1]]
PLANS = {
    "ell": (ELL, [[[6, 0], [6, 2]], [[0, 4], [2.5, 4]]]),
    "slanted and clockwise": (SLANTED, [[[3, 1], [5, 2.5]]]),
}


def shoot(plan, source, target, rays=40_000, bounces=2):
    """Return {walls bounced off: (length, walls passed)} of the rays that hit a small target.

    A ray splits at each wall into one that passes and one that bounces. No image is used.
    """
    found = {}
    walls = plan.walls @ [1, 1j]
    outline = Path(np.vstack([plan.corners, plan.corners[:1]]), closed=True)

    def follow(at, heading, run, bounced, passed, last):
        to_wall = np.full((len(walls), len(at)), np.inf)
        for index, (start, end) in enumerate(walls):
            # In the wall's own frame, it runs from 0 to 1 along the real axis.
            here, step = (at - start) / (end - start), heading / (end - start)
            reach = -here.imag / step.imag
            hit = (reach > 0) & (abs((here + reach * step).real - 0.5) < 0.5) & (index != last)
            to_wall[index, hit] = reach[hit]
        nearest, reach = to_wall.argmin(axis=0), to_wall.min(axis=0)
        seen = (target - at) / heading
        close = (seen.real > 0) & (seen.real < reach)
        close &= abs(seen.imag) < (run + seen.real) * np.pi / rays
        if close.any():
            found[bounced] = ((run + seen.real)[close][0], sorted(passed))
        for index in np.unique(nearest[np.isfinite(reach)]):
            own = (nearest == index) & np.isfinite(reach)
            on, ahead, far = (at + reach * heading)[own], heading[own], (run + reach)[own]
            follow(on, ahead, far, bounced, [*passed, index], index)
            before = on - 1e-9 * ahead
            indoors = outline.contains_points(np.column_stack([before.real, before.imag]))
            if len(bounced) < bounces and indoors.any():
                turned = ahead.conj() * np.exp(2j * np.angle(np.diff(walls[index])))
                follow(on[indoors], turned[indoors], far[indoors], (*bounced, index), passed, index)

    heading = np.exp(2j * np.pi * (np.arange(rays) + 0.3) / rays)
    with np.errstate(invalid="ignore"):
        follow(np.full(rays, source), heading, np.zeros(rays), (), [], None)
    return found


def mirrored(plan, source, points):
    """Each wall's delay is another power of 4, so that a path's tells how often it passed each."""
    ones = np.ones(len(plan.walls))
    return Walls(plan, ones, ones, 4.0 ** np.arange(len(ones))).mirrored(source, np.array(points))


@pytest.mark.parametrize("name", PLANS)
def test_images_are_the_paths_that_a_search_over_rays_finds(name):
    plan = FloorPlan.of(*PLANS[name])
    points = np.random.default_rng(0).uniform(*plan.box, (40, 2))
    source, *targets = points[plan.contains(points)][:5]
    images = mirrored(plan, source, targets)
    exists = images.gain != 0
    crossed = images.delay.astype(int)[..., None] // 4 ** np.arange(len(plan.walls)) % 4
    run = np.linalg.norm(np.diff(images.route[0], axis=-2), axis=-1).sum(axis=-1)
    straight = np.linalg.norm(images.position - targets[0], axis=-1)
    assert run[exists[0]] == pytest.approx(straight[exists[0]], abs=1e-4)
    assert crossed.any() and 0.1 < exists.sum(axis=1).mean() / (1 + len(plan.walls) ** 2) < 0.6
    for target, there, through in zip(targets, exists, crossed, strict=True):
        rays = shoot(plan, complex(*source), complex(*target))
        paths = {
            tuple(walls[walls != NO_WALL]): (np.linalg.norm(at - target), counts)
            for walls, at, counts in zip(
                images.walls[there], images.position[there], through[there], strict=True
            )
        }
        assert paths.keys() == rays.keys()
        for key, (length, counts) in paths.items():
            assert length == pytest.approx(rays[key][0], abs=1e-4)
            assert np.repeat(np.arange(len(counts)), counts).tolist() == rays[key][1]


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize("source", [(1, 1), (2, 2), (0, 0), (4, 4), (0, 2), (3, 4)])
def test_a_square_has_its_thirteen_paths_even_through_corners_and_from_walls(source, origin):
    plan = FloorPlan.of(np.array([[0, 0], [4, 4]]) + origin)
    x, y = ([(p, 0), (-p, 1), (8 - p, 1), (p - 8, 2), (p + 8, 2)] for p in source)
    lattice = sorted((u, v) for u, m in x for v, n in y if m + n <= 2)
    points = np.array([source, (3, 3), (4, 0), (0, 1), (0, 0)]) + origin
    images = mirrored(plan, np.add(source, origin), points)
    assert not images.delay.any()
    for there in images.gain != 0:
        assert sorted(map(tuple, images.position[there] - origin)) == lattice


def test_a_rectangles_walls_are_those_at_xmin_ymin_xmax_and_ymax():
    plan = FloorPlan.of([[1, 2], [5, 9]])
    assert plan.distances([2, 4]).tolist() == [1, 2, 3, 5]
    assert plan.normals.tolist() == [[1, 0], [0, 1], [-1, 0], [0, -1]]


@pytest.mark.parametrize("corners", [ELL, SLANTED, [*ELL, ELL[0]]])
def test_inside_is_as_matplotlib_has_it_and_includes_the_walls(corners):
    plan, points = FloorPlan.of(corners), np.random.default_rng(1).uniform(-1, 10, (20, 50, 2))
    expected = Path([*corners, corners[0]], closed=True).contains_points(points.reshape(-1, 2))
    assert (plan.contains(points).ravel() == expected).all()
    assert plan.contains(plan.walls.mean(axis=1)).all() and plan.contains(plan.corners).all()
    assert not plan.contains([np.nan, 1])


def test_a_line_crosses_the_walls_between_its_ends():
    plan = FloorPlan.of(*PLANS["ell"])
    ends = np.array([[7, 1], [1, 1], [3, 6], [9, 0]])
    crossed = [np.flatnonzero(row).tolist() for row in plan.crossings(np.array([9, 1]), ends)]
    assert crossed == [[], [6], [2, 3], []]
    assert not plan.crossings(np.array([4, 3]), np.array([[9, 3], [4, 6], [5, 0], [3, 6]])).any()


@pytest.mark.parametrize(
    ("walls", "inner", "message"),
    [
        ([[0, 0], [4, 4], [4, 0], [0, 4]], None, r"\(0, 0\) to \(4, 4\) crosses"),
        ([[0, 0], [4, 0], [4, 4], [2, 0], [0, 4]], None, "crosses or touches"),
        ([[0, 0], [1, 0], [2, 0]], None, "crosses or touches"),
        ([[0, 0], [4, 0], [4, 0], [0, 4]], None, r"\(4, 0\) follows itself"),
        ([[4, 4], [0, 0]], None, "each minimum the smaller"),
        ([[0, 0]], None, "three or more corners"),
        ([[0, 0, 0], [4, 4, 2]], None, "shape"),
        (ELL, [[[1, 1], [1, 1]]], "no length"),
        (ELL, [[[1, 0], [3, 0]]], "along an outer wall"),
        (ELL, [[[1, 1], [1, 7]]], "leaves the room"),
        (ELL, [[[3.5, 5], [5, 0.5]], [[3.9, 4], [8, 0.1]]], r"\(3.5, 5\) .* leaves the room"),
    ],
)
def test_an_impossible_plan_is_refused(walls, inner, message):
    with pytest.raises(InputError, match=message):
        FloorPlan.of(walls, inner)


def test_a_place_outside_or_within_an_inner_wall_is_refused():
    room = InteriorSettings(walls=ELL, inner_walls=PLANS["ell"][1])
    room.check_inside("anchors", [[0, 0], [9, 2], [6.01, 1]])
    room.check_inside("doors", [[6, 1]], on_walls=True)
    with pytest.raises(InputError, match=r"anchors: \(8, 5\) lies outside"):
        room.check_inside("anchors", [[1, 1], [8, 5]])
    with pytest.raises(InputError, match="on an inner wall"):
        room.check_inside("anchors", [[6, 1]])
