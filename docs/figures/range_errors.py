"""Measure how far the estimator's detections of a body err beyond their Fisher bound.

    python docs/figures/range_errors.py

A detection is taken to come from one of its snapshot's true paths, chosen by power, with the
variance of its bound plus that of an excess. The excess is fitted by maximum likelihood. No tracker
takes part. Drawn detections are the control: they have no excess.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import ceda
import channel
from radiopipe import load_scenario

SEEDS = (1000, 1001, 1002)
CLEAR = 3.0  # the amplitude from which a detection near the body is hardly ever a false alarm


def measure(bandwidth, seeds=SEEDS, drawn=False):
    """Return the RMS bound and the excess in m, and the excess as a share of c / B_rms."""
    misses, powers, bounds = [], [], []
    for seed in seeds:
        walk = channel.simulate(load_scenario("paper", radio={"bandwidth": bandwidth}), seed)
        found = walk.detections() if drawn else ceda.detect(walk.signals())
        resolution = channel.SPEED_OF_LIGHT / found.rms_bandwidth
        power = np.abs(walk.paths.amplitude[found.indices]) ** 2
        miss = np.where(power > 0, found.distance[:, None] - walk.paths.distance[found.indices], 99)
        kept = (found.amplitude > CLEAR) & (np.abs(miss).min(axis=1) < resolution / 2)
        misses.append(miss[kept])
        powers.append(power[kept])
        bounds.append(channel.range_deviation(found.amplitude[kept], found.rms_bandwidth))

    def cost(excess):
        total = 0
        for miss, power, bound in zip(misses, powers, bounds, strict=True):
            variance = bound[:, None] ** 2 + excess**2
            total -= logsumexp(-(miss**2) / (2 * variance), axis=1, b=power / variance**0.5).sum()
        return total

    excess = minimize_scalar(cost, bounds=(0, resolution / 3), method="bounded").x
    return np.sqrt(np.mean(np.concatenate(bounds) ** 2)), excess, excess / resolution


if __name__ == "__main__":
    for bandwidth, drawn in (5e8, True), (5e8, False), (1e9, False), (3e9, False):
        bound, excess, share = measure(bandwidth, drawn=drawn)
        source = f"{'drawn' if drawn else 'signals'} at {bandwidth / 1e9:g} GHz"
        print(f"{source}: bound {1e3 * bound:.0f} mm, excess {1e3 * excess:.0f} mm, {share:.3f}")
