"""What `--calibrate` gains and costs, in simulated rooms.

python -m benchmarks.calibration [figure | office | radars | time] [--runs 10] [--bandwidth 3GHz]
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import radiopipe as rp
from radiopipe.metrics import coverage, position_error, rmse
from tracker.calibration import correct

WARM_UP = 2.0  # s
ERRORS = {"anchors": 0.03, "offsets": 0.15}  # m


def figure(seed):
    """A figure who walks for 40 s with a device, under the ceiling or among tripods."""
    layout, device = ("ceiling", "tripods")[seed % 2], ("pocket", "hand", "chest")[seed % 3]
    room = rp.random_room(seed, layout, device=device)
    return rp.load_scenario(room, walk={"steps": 400}, errors=ERRORS)


def office(seed, steps=240):
    return rp.load_scenario("office", walk={"steps": steps}, errors=ERRORS)


def radars(seed):
    pairs = [[name, name] for name in rp.load_scenario("office").anchors]
    links = {"device": False, "pairs": pairs}
    return rp.load_scenario("office", links=links, walk={"steps": 600}, errors={"offsets": 0.3})


def observe(scenario, seed, bandwidth, path=None):
    """Return a recording with its detections, which a file at `path` keeps for the next time."""
    if path and path.exists():
        return rp.load(path)
    recording = rp.detect(rp.simulate(scenario, seed=seed, bandwidth=bandwidth), jobs=1)
    recording = replace(recording, signals=None)
    if path:
        rp.save(recording, path)
    return recording


def score(recording, offsets, calibrate):
    """Return the RMSE, the same after a rigid alignment, and two shares.

    They are those of steps in the ellipse, and of true `offsets` within two deviations.
    """
    track = rp.track(replace(recording, truth=None), calibrate=calibrate).track
    point, late = "device" if recording.scene.active.any() else "center", recording.time >= WARM_UP
    estimate, true = (getattr(each, point)[late] for each in (track, recording.truth))
    inside = coverage(estimate, getattr(track, f"{point}_covariance")[late], true)
    one, other = ((xy - xy.mean(axis=0)) @ [1, 1j] for xy in (estimate, true))
    aligned = np.abs(one * np.exp(1j * np.angle(np.vdot(one, other))) - other)
    found, covered = track.calibration, np.nan
    if found:
        covered = np.mean(np.abs(found.offsets - offsets) <= 2 * found.offset_deviations)
    return rmse(position_error(estimate, true)), rmse(aligned), inside, covered


def accuracy(draw, options):
    rows = {}
    for seed in range(options.runs):
        scenario, name = draw(seed), f"{draw.__name__}-{options.bandwidth}-{seed}.h5"
        wrong = observe(scenario, seed, options.bandwidth, options.cache and options.cache / name)
        offsets = np.array(wrong.provenance["simulate"]["offsets"])
        scene = replace(wrong.scene, anchors=np.array(list(scenario.anchors.values())))
        exact = replace(wrong, scene=scene, detections=wrong.detections.without_offsets(offsets))
        for setup, recording, true in (("Wrong", wrong, offsets), ("Exact", exact, 0 * offsets)):
            for calibrate in (False, True):
                rows.setdefault((setup, calibrate), []).append(score(recording, true, calibrate))
    print("| Setup | Calibrated | RMSE | Worst run | Aligned | In the ellipse | Offsets covered |")
    print("|---|---|---|---|---|---|---|")
    for (name, calibrate), scores in rows.items():
        (error, aligned, inside, covered), worst = np.mean(scores, 0), np.max(scores, 0)[0]
        cells = f"{error:.3f} | {worst:.3f} | {aligned:.3f} | {inside:.0%}"
        last = f"yes | {cells} | {covered:.0%}" if calibrate else f"no | {cells} |"
        print(f"| {name} | {last} |")


def seconds(work):
    times = []
    for _ in range(3):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def cost(bandwidth):
    long = observe(office(0, steps=2400), 0, bandwidth)
    short, fits = long.steps(0, 240), []
    for each in (short, long):
        fits.append(
            seconds(partial(correct, each.scene, each.time, each.detections, each.available))
        )
    plain, both = (seconds(partial(rp.track, short, calibrate=on)) for on in (False, True))
    print(f"With --calibrate, tracking takes {both / plain:.2f} times as long")
    print(f"Ten times the steps cost the fit {fits[1] / fits[0]:.1f} times as much")


if __name__ == "__main__":
    rooms = {draw.__name__: draw for draw in (figure, office, radars)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", default="figure", choices=(*rooms, "time"))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--bandwidth", default="3GHz")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the recordings")
    options = parser.parse_args()
    if options.what == "time":
        cost(options.bandwidth)
    else:
        accuracy(rooms[options.what], options)
