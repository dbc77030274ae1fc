"""Whether the network's odds hold in simulators that it was not trained on.

Half of the weight goes to true first paths of people whom the network was not told of, and half to
those of random places. Of the paths that get the ratio r, a share r / (1 + r) should then be true.

python -m benchmarks.reliability [--rooms N] [-o docs/figures/reliability.png]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import radiopipe as rp
from tracker.evidence.witness import UPRIGHT, Witness, first_paths

CASES = {
    f"{body}, {band}": (layout, band)
    for body, layout in (("cylinders", "corners"), ("figures", "ceiling"))
    for band in ("500 MHz", "3 GHz")
}
MARGIN = np.array([[0.7], [-0.7]])  # m from the walls, within which people walk
EDGES, WALKING, TOLD = np.linspace(0, 1, 11), 0.12, 0.55  # of probability; m/s; a chance


def probabilities(recording, rng):
    """Return what the network gives to true first paths, and to random ones."""
    found, people, interval = recording.detections, recording.truth.people, np.diff(recording.time)
    witness = Witness(recording.scene, found.profile, found.rms_bandwidth)
    resting = np.linalg.norm(np.diff(people, axis=0), axis=-1) < WALKING * interval[:, None]
    true, random = [], []
    for step in range(1, len(people)):
        profile = found.steps(step, step + 1).profile
        witness.watch(profile, recording.available[step], interval[step - 1])
        there = np.isfinite(people[step, :, 0])
        ground = np.vstack([people[step, there], rng.uniform(*(witness.chart.area + MARGIN))])
        places = np.vstack([ground.T, np.full(len(ground), UPRIGHT)]).astype("f", order="C")
        told = np.append(rng.random(there.sum()) < TOLD, False)
        gaits = np.append(resting[step - 1, there], rng.random() < resting.mean()).astype(int)
        (ratios,) = witness.ratios(places, told[None])
        at = first_paths(places, witness.chart).round().astype(int).clip(0, ratios.shape[2] - 1)
        own = ratios[np.arange(len(ratios)), gaits[:, None], at]
        true.extend(own[~told][:-1].ravel())
        random.extend(own[-1])
    return [np.divide(each, np.add(each, 1)) for each in (true, random)]


def curve(layout, band, rooms):
    """Return each bin's mean probability, the share of true paths in it, and its weight."""
    rng, sides = np.random.default_rng(0), []
    for seed in range(rooms):
        room = rp.simulate(rp.random_room(seed, layout, 2), seed=seed, bandwidth=band)
        sides.append(probabilities(rp.detect(room, max_paths=1, jobs=1), rng))
    sides = [np.concatenate(side) for side in zip(*sides, strict=True)]
    true, random = (np.histogram(side, EDGES)[0] / len(side) for side in sides)
    stated = sum(np.histogram(side, EDGES, weights=side)[0] / len(side) for side in sides)
    return stated / (true + random), true / (true + random), (true + random) / 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=4)
    parser.add_argument("-o", "--output", default="docs/figures/reliability.png")
    options = parser.parse_args()
    figure = Figure(figsize=(4.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    for name, case in CASES.items():
        stated, seen, weight = curve(*case, options.rooms)
        axes.plot(stated, seen, "o-", markersize=3, label=name)
        print(f"{name}: off by {np.nansum(weight * abs(stated - seen)):.3f} on average", flush=True)
    axes.set(xlabel="The network's probability", ylabel="Share of true first paths")
    axes.legend(title=f"Simulated, {options.rooms} rooms each")
    figure.savefig(options.output, dpi=130)
