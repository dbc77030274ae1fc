"""A step of each tracker, and of the detector, beside Stone Soup's; and how a step scales."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

import ceda
import channel
import tracker
from benchmarks import stone_soup
from radiopipe import load_scenario

ROUNDS = 5


def measure():
    """Return rows of (label, CPU milliseconds per step, peer, its milliseconds)."""
    simulation = channel.simulate(load_scenario("paper"))
    signals, truth, scene = simulation.signals(), simulation.truth, simulation.scene
    detections, steps = ceda.detect(signals), len(simulation.time)
    track = partial(tracker.track, scene, simulation.time, detections)
    told = {"available": ~truth.blocked, "start": tracker.Start(truth.center[0], truth.velocity[0])}
    jobs = {
        "detect, six snapshots": partial(ceda.detect, signals),
        "robust": track,
        **{
            method: partial(track, method=method, **told)
            for method in ("ap-pda", "ap-prop-smp", "ap-trad", "ap-prop")
        },
    }
    peer, *ours = _alternate(
        stone_soup.step_seconds, *(partial(_per_step, job, steps) for job in jobs.values())
    )
    rows = [(f"{name} (ms)", ms, "Stone Soup", peer) for name, ms in zip(jobs, ours, strict=True)]

    many_links = replace(scene, links=np.tile(scene.links, (10, 1)))
    for method, given in ("robust", {}), ("ap-prop-smp", {"start": told["start"]}):
        base = partial(track, method=method, **given)
        particles = partial(base, settings=tracker.Settings(particles=50_000))
        links = partial(
            tracker.track, many_links, simulation.time, _tiled(detections), method=method, **given
        )
        one, *tens = _alternate(
            *(partial(_per_step, job, steps) for job in (base, particles, links))
        )
        for name, ms in zip(("particles", "links"), tens, strict=True):
            rows.append((f"{method}, ten times the {name} (ms)", ms, "itself", one))
    return rows


def _alternate(*timers):
    """Return each timer's median in ms. They take turns, so a drifting machine treats all alike."""
    rounds = [[timer() for timer in timers] for _ in range(1 + ROUNDS)]
    return 1e3 * np.median(rounds[1:], axis=0)


def _per_step(job, steps):
    started = time.process_time()
    job()
    return (time.process_time() - started) / steps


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
