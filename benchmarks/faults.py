"""Does radiopipe notice a spoilt recording, and name the cause? All recordings are simulated.

python -m benchmarks.faults [--runs 6] [--cache FOLDER] [--worlds ...] [--causes ...] [--each]

A sound recording is detected once, and then spoilt in its scene and its detections, by each cause
at a seeded random size.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import radiopipe as rp
from channel.random_rooms import random_room
from channel.scenario import RouteSettings
from channel.walks import make_walk
from radiopipe.metrics import position_error, rmse, within_ellipse
from radiopipe.report.diagnostics import examine

WORLDS = ("ranges", "3GHz", "500MHz")
ROOMS = (
    ("one-wall", {}),
    ("corners", {}),
    ("office", {}),
    ("ceiling", {}),
    ("tripods", {"device": "hand"}),
    ("ceiling", {"device": "pocket"}),
)
WARM_UP = 2.0  # s
FAR_OFF, NEAR = 0.5, 0.3  # m
FOOT = 0.3048  # m


def sound(world, seed, cache=None):
    """Return a sound recording with its detections. `cache` is a folder that keeps it."""
    if world == "ranges":
        return ranging_log(seed)
    layout, keywords = ROOMS[seed % len(ROOMS)]
    path = cache and Path(cache) / f"{world}-{layout}-{seed}.h5"
    if path and path.exists():
        return rp.load(path)
    scenario = random_room(seed, layout, **keywords)
    room = rp.detect(rp.simulate(scenario, seed=seed, bandwidth=world), jobs=1)
    room = replace(room, signals=None)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        rp.save(room, path)
    return room


def ranging_log(seed):
    """Return 30 s of ranges to four to eight anchors, with small offsets, outliers and gaps."""
    rng = np.random.default_rng(seed)
    size, count = rng.uniform([6, 5], [14, 10]), int(rng.choice([4, 4, 5, 6, 8]))
    places = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [0.5, 1], [0, 0.5], [1, 0.5]])
    anchors = places[:count] * size + rng.uniform(-0.5, 0.5, (count, 2))
    links = [[-1, anchor] for anchor in range(count)]
    scene = rp.Scene(anchors, links, anchor_deviation=0.02, offset_deviation=0.15)
    scene = replace(scene, anchor_allowance=0.03, offset_allowance=0.5)  # as a campaign has them
    time = np.arange(0, 30, 1 / rng.choice([5, 10, 20]))
    route = RouteSettings(speed=(0.6, 1.2), stop_probability=0.3)
    device = make_walk(route, time, np.array([[0, 0], size]), rng).center
    ranges = scene.first_paths(device, device) + rng.normal(0, 0.03, count)
    ranges += rng.normal(0, rng.uniform(0.02, 0.08), ranges.shape)
    ranges += (rng.random(ranges.shape) < 0.03) * rng.exponential(1.0, ranges.shape)
    measured = rng.random(ranges.shape) < 0.95
    distance = np.abs(ranges[measured])
    paths = rp.Detections(
        measured * 1, distance, np.nan * distance, 2.0, 30.0, 1.6e8, 0.0, np.ones(count, bool)
    )
    truth = rp.Truth(np.nan * device, device)
    return rp.Recording(time, scene, measured, detections=paths, truth=truth, simulated=True)


def lengthened(recording, metres=0.0, factor=1.0):
    """Return the recording with its paths times `factor`, and longer by `metres` (T, L)."""
    paths = recording.detections
    extra = np.broadcast_to(metres, paths.count.shape)[paths.indices]
    distance = np.maximum(factor * paths.distance + extra, 0.0)
    window = max(paths.max_distance, distance.max())
    return replace(recording, detections=replace(paths, distance=distance, max_distance=window))


def with_scene(recording, **changes):
    return replace(recording, scene=replace(recording.scene, **changes))


def swapped(recording, rng):
    anchors = recording.scene.anchors.copy()
    pair = rng.choice(len(anchors), 2, replace=False)
    anchors[pair] = anchors[pair[::-1]]
    return with_scene(recording, anchors=anchors)


def scale(recording, rng):
    scene, odd = recording.scene, rng.uniform(1.15, 2) ** rng.choice([-1, 1])
    if rng.random() < 0.5:
        return lengthened(recording, factor=rng.choice([odd, 1 / FOOT]))
    factor = rng.choice([odd, 1 / FOOT, 100, 1000])
    area = None if scene.area is None else factor * scene.area
    return with_scene(recording, anchors=factor * scene.anchors, area=area)


def heights(recording, rng):
    """Hang the anchors higher than the person, and leave the scene flat."""
    scene, truth, rise = recording.scene, recording.truth, rng.uniform(1, 2.5)
    if scene.anchors.shape[1] == 3:
        return with_scene(recording, anchors=scene.anchors[:, :2])
    legs = np.linalg.norm(scene.legs(truth.device, truth.center), axis=-1)
    longer = np.where(legs > 0, np.hypot(legs, rise) - legs, 0)
    return lengthened(recording, longer.sum(axis=-1))


def anchor(recording, rng):
    anchors, bearing = recording.scene.anchors.copy(), rng.uniform(0, 2 * np.pi)
    shift = rng.uniform(0.5, 3) * np.array([np.cos(bearing), np.sin(bearing)])
    anchors[rng.integers(len(anchors)), :2] += shift
    return with_scene(recording, anchors=anchors)


def offset(recording, rng):
    """Offset one link, or all of them."""
    links = len(recording.scene.links)
    one = (np.arange(links) == rng.integers(links)) * rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    every = rng.normal(0, rng.uniform(0.3, 0.7), links)
    return lengthened(recording, one if rng.random() < 0.5 else every)


def delay(recording, rng):
    return lengthened(recording, np.exp(rng.uniform(np.log(0.5), np.log(10))))


def clock(recording, rng):
    """Delay the device's links anew in each step."""
    if not recording.scene.active.any():
        return None
    delays = rng.uniform(0, np.exp(rng.uniform(0, np.log(20))), len(recording.time))
    return lengthened(recording, np.outer(delays, recording.scene.active))


def speed(recording, rng):
    return replace(recording, time=recording.time / rng.uniform(3.5, 6))


def truth_axes(recording, rng):
    """Exchange the truth's axes, mirror or turn them, or take its height for y."""
    turns = ([[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]], [[1, 0], [0, 0]])
    turn = np.array(turns[rng.integers(len(turns))])
    height = np.array([0, 1.2]) * (not turn[1].any())
    truth = recording.truth
    turned = rp.Truth(truth.center @ turn.T + height, truth.device @ turn.T + height)
    return replace(recording, truth=turned)


CAUSES = {
    spoil.__name__.replace("_", "-"): spoil
    for spoil in (swapped, scale, heights, anchor, offset, delay, clock, speed, truth_axes)
}
"""By the kind of the finding that names each."""


def spoilt(recording, cause, seed):
    """Return the recording spoilt by a cause, or None if that cannot befall it."""
    return CAUSES[cause](recording, np.random.default_rng([seed, list(CAUSES).index(cause)]))


class Outcome(NamedTuple):
    """One run: its RMSE in m, counts of steps, and the kinds of its warnings and notes."""

    error: float
    bad: int
    bad_and_lost: int
    near: int
    near_and_lost: int
    warnings: list[str]
    notes: list[str]


def outcome(recording, *, show_truth=False, explain=True):
    """Track a recording and judge it. The diagnosis sees the truth only with `show_truth`."""
    tracked = rp.track(recording if show_truth else replace(recording, truth=None))
    track, late = tracked.track, recording.time >= recording.time[0] + WARM_UP
    point = "device" if recording.scene.active.any() else "center"
    estimate, true = getattr(track, point), getattr(recording.truth, point)
    error = position_error(estimate, true)
    inside = within_ellipse(estimate, getattr(track, f"{point}_covariance"), true) == 1
    bad, near = late & (error > FAR_OFF) & ~inside, late & (error < NEAR)
    counts = (int(steps.sum()) for steps in (bad, bad & track.lost, near, near & track.lost))
    findings = examine(tracked)[0] if explain else []
    kinds = ([each.kind for each in findings if each.warning == grave] for grave in (True, False))
    return Outcome(round(float(rmse(error[late])), 4), *counts, *kinds)


def share(part, whole):
    return f"{sum(part) / sum(whole):.1%} of {sum(whole)}" if sum(whole) else "none"


def spoilt_row(name, cause, runs):
    """Return a row of the table. `runs` hold a cause, its outcome, and the error without it."""
    # A wrong truth leaves the track as it was, so none of its steps should be lost.
    tracks = [found for own, found, _ in runs if own != "truth-axes"]
    lost = share([found.bad_and_lost for found in tracks], [found.bad for found in tracks])
    tripled = [(own, found) for own, found, before in runs if not found.error <= 3 * before]
    named = share([own in found.warnings + found.notes for own, found in tripled], [len(tripled)])
    warned = share([bool(found.warnings) for _, found in tripled], [len(tripled)])
    return f"| {name} | {cause} | {lost} | {named} | {warned} |"


def study(options):
    unspoilt, runs = defaultdict(list), defaultdict(list)
    for world in options.worlds:
        for seed in range(options.first, options.first + options.runs):
            recording = sound(world, seed, options.cache)
            before = outcome(recording, explain=not options.lost_only)
            unspoilt[world].append(before)
            if options.each:
                print(world, seed, "sound", before, flush=True)
            for cause in options.causes:
                if (case := spoilt(recording, cause, seed)) is not None:
                    found = outcome(
                        case, show_truth=cause == "truth-axes", explain=not options.lost_only
                    )
                    runs[world].append((cause, found, before.error))
                    if options.each:
                        print(world, seed, cause, found, flush=True)

    print(
        "| Data | Cause | Bad steps that are lost | Cause named | Warned |\n|---|---|---|---|---|"
    )
    everything = [run for own in runs.values() for run in own]
    for cause in options.causes:
        print(spoilt_row("All", cause, [run for run in everything if run[0] == cause]))
    for world, own in {**runs, "All": everything}.items():
        print(spoilt_row(world, "all", own))
    print("\n| Unspoilt | Runs with a warning | Good steps that are lost |\n|---|---|---|")
    for world, own in unspoilt.items():
        warned = share([bool(found.warnings) for found in own], [len(own)])
        lost = share([found.near_and_lost for found in own], [found.near for found in own])
        print(f"| {world} | {warned} | {lost} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6, help="sound recordings of each world")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the sound recordings")
    parser.add_argument("--worlds", nargs="+", default=WORLDS, choices=WORLDS)
    parser.add_argument("--causes", nargs="*", default=list(CAUSES), choices=list(CAUSES))
    parser.add_argument("--lost-only", action="store_true", help="leave the diagnosis out")
    parser.add_argument("--each", action="store_true", help="print every run")
    study(parser.parse_args())
