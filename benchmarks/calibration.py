"""What `--calibrate` gains and costs, in simulated rooms.

python -m benchmarks.calibration [office | radars | time] [--runs 20] [--bandwidth 3GHz]
"""

import argparse
import time
from dataclasses import replace
from functools import partial

import numpy as np

import radiopipe as rp
from channel import Scenario
from tracker.calibration import correct

WARM_UP = 2.0  # s


def office_with(**sections):
    table = rp.load_scenario("office").model_dump()
    for name, changes in sections.items():
        table[name] |= changes
    return Scenario(**table)


def radars(steps=1200):
    pairs = [[name, name] for name in rp.load_scenario("office").anchors]
    return office_with(links={"device": False, "pairs": pairs}, walk={"steps": steps})


def observe(scenario, seed, bandwidth):
    recording = rp.detect(rp.simulate(scenario, seed=seed, bandwidth=bandwidth), jobs=1)
    return replace(recording, signals=None)


def shifted(recording, offsets, **scene):
    """Return the recording with longer distances, and with changes to its scene."""
    found = recording.detections
    found = replace(found, distance=np.maximum(found.distance + offsets[found.indices[1]], 0))
    return replace(recording, detections=found, scene=replace(recording.scene, **scene))


def score(recording, calibrate):
    """Return the RMSE, the same after a rigid alignment, and the share of steps in the ellipse."""
    track = rp.track(replace(recording, truth=None), calibrate=calibrate).track
    point, late = "device" if recording.scene.active.any() else "center", recording.time >= WARM_UP
    estimate, true = (getattr(each, point)[late] for each in (track, recording.truth))
    error = (estimate - true)[..., None]
    inside = error.mT @ np.linalg.solve(getattr(track, f"{point}_covariance")[late], error) < 5.991
    one, other = ((xy - xy.mean(axis=0)) @ [1, 1j] for xy in (estimate, true))
    aligned = one * np.exp(1j * np.angle(np.vdot(one, other))) - other
    return np.sqrt(2 * np.mean(error**2)), np.sqrt(np.mean(np.abs(aligned) ** 2)), inside.mean()


def office_cases(seed, bandwidth):
    scenario = office_with(errors={"anchors": 0.03, "offsets": 0.15})
    wrong = observe(scenario, seed, bandwidth)
    offsets = np.array(wrong.provenance["simulate"]["offsets"])
    stated = shifted(wrong, 0 * offsets, anchor_deviation=0.03, offset_deviation=0.15)
    exact = shifted(wrong, -offsets, anchors=np.array(list(scenario.anchors.values())))
    return {"Wrong, deviations stated": stated, "Wrong, not stated": wrong, "Exact": exact}


def radar_cases(seed, bandwidth):
    exact = observe(radars(), seed, bandwidth)
    offsets = np.random.default_rng(seed).uniform(-0.5, 0.5, 4)
    return {"Offsets up to 0.5 m wrong": shifted(exact, offsets), "Exact": exact}


def accuracy(cases, runs, bandwidth):
    rows = {}
    for seed in range(runs):
        for name, recording in cases(seed, bandwidth).items():
            for calibrate in (False, True):
                rows.setdefault((name, calibrate), []).append(score(recording, calibrate))
    print("| Setup | Calibrated | RMSE | Aligned | Worst run | In the ellipse |")
    print("|---|---|---|---|---|---|")
    for (name, calibrate), scores in rows.items():
        (rmse, aligned, inside), worst = np.mean(scores, axis=0), np.max(scores, axis=0)[0]
        cells = f"{rmse:.4f} | {aligned:.4f} | {worst:.3f} | {inside:.0%}"
        print(f"| {name} | {'yes' if calibrate else 'no'} | {cells} |")


def seconds(work):
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def cost(bandwidth):
    errors = {"anchors": 0.03, "offsets": 0.15}
    long = observe(office_with(errors=errors, walk={"steps": 2400}), 0, bandwidth)
    short, fits = long.steps(0, 240), []
    for each in (short, long):
        fits.append(
            seconds(partial(correct, each.scene, each.time, each.detections, each.available))
        )
    plain, both = (seconds(partial(rp.track, short, calibrate=on)) for on in (False, True))
    print(f"With --calibrate, tracking takes {both / plain:.2f} times as long")
    print(f"Ten times the steps cost the fit {fits[1] / fits[0]:.1f} times as much")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", default="office", choices=("office", "radars", "time"))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--bandwidth", default="3 GHz")
    options = parser.parse_args()
    if options.what == "time":
        cost(options.bandwidth)
    else:
        cases = office_cases if options.what == "office" else radar_cases
        accuracy(cases, options.runs, options.bandwidth)
