"""`Live` beside the whole recording's track: its accuracy, the cost of a step, and its memory.

python -m benchmarks.live accuracy|speed|memory|delft [--rooms N] [--minutes M] [--data FOLDER]
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import channel
import radiopipe as rp
from measurements.campaign.feeds import Sources
from measurements.campaign.steps import MISSING, common_steps, on_one_clock
from tests.nominal_path import CAMPAIGN, distances_while_walking, drift_while_standing

BANDS = (3e9, 5e8)
SETTLED = 5.0  # s
LAYOUTS = ("corners", "ceiling", "office", "one-wall")


def raw(
    scenario: Any, bandwidth: float, seed: int
) -> tuple[channel.Simulation, Any, dict[str, Any]]:
    """Return a simulation, its spectra with their static paths, and the keywords for those."""
    walk = channel.simulate(rp.load_scenario(scenario, radio={"bandwidth": bandwidth}), seed)
    signals, scene = walk.signals(), walk.scene
    setup = {key: getattr(scene, key) for key in ("anchors", "links", "area", "body_height")}
    setup |= {"frequency": signals.carrier_frequency + signals.frequency, "simulated": True}
    return walk, signals.spectrum, setup


def whole(h: Any, times: Any, setup: dict[str, Any]) -> rp.Recording:
    return rp.track(rp.detect(rp.from_arrays(h, time=times, **setup), jobs=1))


def accuracy(options: argparse.Namespace) -> None:
    for bandwidth in BANDS:
        errors = []
        for seed in range(options.rooms):
            layout = LAYOUTS[seed % len(LAYOUTS)]
            walk, h, setup = raw(rp.random_room(seed, layout), bandwidth, seed)
            live = rp.Live(**setup)
            followed = [live.step(*step).center for step in zip(walk.time, h, strict=True)]
            tracks = np.array([followed, whole(h, walk.time, setup).track.center])
            miss = (tracks - walk.truth.center)[:, walk.time >= SETTLED]
            errors.append(np.sqrt((miss**2).sum(axis=-1).mean(axis=-1)))
            print(f"  {layout} {seed}: {errors[-1].round(3)}", *live.notes[-1:], flush=True)
        ours, theirs = np.transpose(errors)
        within = np.sum(ours <= np.maximum(1.3 * theirs, theirs + 0.01))
        print(
            f"{bandwidth / 1e9:g} GHz: median RMSE {np.median(ours):.3f} m live, "
            f"{np.median(theirs):.3f} m whole; {within} of {len(ours)} within 1.3 times or 1 cm"
        )


def speed(_: argparse.Namespace) -> None:
    minute = rp.load_scenario("office", walk={"steps": 600})
    for bandwidth in BANDS:
        walk, h, setup = raw(minute, bandwidth, 0)
        live = rp.Live(**setup)
        clock = [time.process_time()]
        for step in zip(walk.time, h, strict=True):
            live.step(*step)
            clock.append(time.process_time())
        steps, ends = np.diff(clock), []
        with tempfile.TemporaryDirectory() as folder:
            run = partial(rp.run, output=folder, jobs=1, progress=partial(stopwatch, ends))
            run(rp.from_arrays(h, time=walk.time, **setup))
        *_, tracked, reported = steps.sum() / (np.array(ends) - clock[-1])
        median, rare = np.quantile(steps, [0.5, 0.99])
        print(
            f"{bandwidth / 1e9:g} GHz: a step takes {1e3 * steps.mean():.1f} ms, {reported:.2f} "
            f"times one of run, or {tracked:.2f} without its report; the 99th percentile is "
            f"{rare / median:.1f} medians, and the longest {steps.max():.2f} s",
            *live.notes,
        )


@contextmanager
def stopwatch(ends: list[float], stage: str, steps: int) -> Iterator[Callable[[int], None]]:
    yield lambda count: None
    ends.append(time.process_time())


def memory(options: argparse.Namespace) -> None:
    walk, h, setup = raw(rp.random_room(0, "corners"), BANDS[-1], 0)
    there_and_back, pace = np.concatenate([h, h[-2:0:-1]]), walk.time[1]
    live, steps = rp.Live(**setup), round(60 * options.minutes / pace)
    for step in range(1, steps + 1):
        live.step(step * pace, there_and_back[step % len(there_and_back)])
        if step in (steps // 10, steps):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
            print(f"after {step * pace / 60:g} minutes: at most {peak:.1f} MiB", flush=True)


def delft(options: argparse.Namespace) -> None:
    live = rp.Live.from_campaign(CAMPAIGN, data=options.data)
    sources = Sources(live.campaign, Path(options.data))
    files = {name: sources.sounding(name) for name in live.campaign.sources}
    clocks = on_one_clock({name: each.time for name, each in files.items()}, dict.fromkeys(files))
    times, rows = common_steps(clocks)
    center = np.zeros((len(times), 2))
    for step, now in enumerate(times):
        heard = {
            name: (files[name], own[step]) for name, own in rows.items() if own[step] != MISSING
        }
        center[step] = live.step(now, heard).center
    median, most = np.quantile(distances_while_walking(times, center), [0.5, 0.9])
    drift = drift_while_standing(times, center)
    print(f"median {median:.3f} m, 90th percentile {most:.3f} m, drift at rest {drift:.2f} m")
    print(*live.notes, sep="\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed, memory, delft)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--rooms", type=int, default=12)
    parser.add_argument("--minutes", type=float, default=100)
    parser.add_argument("--data", help="the folder with Delft's 101_P1.mat and the others")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)
