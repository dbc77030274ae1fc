"""A plugin that changes only the body of the paper's particle filter.

radiopipe run paper --plugin examples/plugins/round_body.py --method round-body -o round
"""

from functools import partial

import numpy as np

from tracker.paper import CENTER, EXTENT, ParticleFilter, Scatter


class RoundBody:
    """A circle that echoes from its near side, with a Gaussian `spread` in metres behind that."""

    def __init__(self, scene, settings, spread):
        self.scene, self.spread = scene, spread
        self.extent_priors = {"radius": settings.radius_prior}  # the particles' rows from EXTENT on

    def scatter(self, particles, pose, link, rng):
        center, radius = particles[CENTER].T, particles[EXTENT]
        sender, receiver = self.scene.links[link]
        source = pose.device.T if self.scene.active[link] else self.scene.anchors[sender, :2]
        legs = source - center, self.scene.anchors[receiver, :2] - center
        facing = unit(unit(legs[0]) + unit(legs[1]))
        length = sum(np.linalg.norm(leg - radius[:, None] * facing, axis=1) for leg in legs)
        return Scatter(mean=length + self.spread, variance=self.spread**2)


def unit(vectors):
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)


def round_body(scene, *, seed, start, settings, spread=0.12):
    body = partial(RoundBody, spread=spread)
    return ParticleFilter(scene, seed=seed, start=start, settings=settings, body=body)


round_body.color = "#A6611A"
METHODS = {"round-body": round_body}
