"""A step of each tracker, and of the detector, beside Stone Soup's; and how a step scales."""

from dataclasses import replace
from functools import partial

import numpy as np

import ceda
import channel
import tracker
from benchmarks import stone_soup
from benchmarks.timing import Row, alternate, timer
from radiopipe import load_scenario

PAPER_METHODS = ("ap-pda", "ap-prop-smp", "ap-trad", "ap-prop")


def measure() -> list[Row]:
    """Every method gets every snapshot; the paper's are told the start."""
    simulation = channel.simulate(load_scenario("paper"))
    signals, truth, scene = simulation.signals(), simulation.truth, simulation.scene
    detections, steps = ceda.detect(signals), len(simulation.time)
    track = partial(tracker.track, scene, simulation.time, detections)
    start = tracker.Start(truth.center[0], truth.velocity[0])
    jobs = {
        "Detecting": partial(ceda.detect, signals),
        "`robust`": track,
        **{f"`{method}`": partial(track, method=method, start=start) for method in PAPER_METHODS},
    }
    many_links = replace(scene, links=np.tile(scene.links, (10, 1)))
    larger = {
        "particles": partial(track, particles=10 * tracker.Settings().particles),
        "links": partial(tracker.track, many_links, simulation.time, _tiled(detections)),
    }
    timers = (timer(job, steps) for job in (jobs | larger).values())
    peer, *ours = alternate(stone_soup.step_seconds, *timers)
    ms = dict(zip(jobs | larger, ours, strict=True))
    return [
        *(Row(name, ms[name], "ms", peer, "Stone Soup") for name in jobs),
        *(
            Row(f"`robust`, ten times the {name}", ms[name], "ms", ms["`robust`"], "`robust`")
            for name in larger
        ),
    ]


def _tiled(detections):
    """Return the detections with every link repeated ten times."""
    steps = (detections.steps(step, step + 1) for step in range(len(detections.count)))
    return channel.Detections.join(
        replace(
            step,
            count=np.tile(step.count, 10),
            distance=np.tile(step.distance, 10),
            amplitude=np.tile(step.amplitude, 10),
        )
        for step in steps
    )
