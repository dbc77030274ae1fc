"""Stone Soup's particle filter at its fastest, on a problem of the size of `paper`.

It has 5000 particles, three direct and three bistatic ranges, and ten detections per link, half of
them clutter. All links go through one vectorised likelihood. The target is a point with a Gaussian
spread and amplitudes play no part, so a step is less work than one of ours.
"""

import time
from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

PARTICLES, STEPS, WARM_UP = 5000, 190, 10
ECHOES = FALSE_ALARMS = 5  # per link and step
INTERVAL, SPREAD, MAX_DISTANCE = 0.1, 0.15, 30.0  # s, m, m
ANCHORS = np.array([[0.0, 0.0], [10.0, 0.0], [5.0, 9.0]])
# A link's path is the sum of the distances to the anchors marked in its row.
LINKS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 1]], float)
EPOCH = datetime(2025, 1, 1)


def path_lengths(x, y):
    return LINKS @ np.sqrt((x - ANCHORS[:, :1]) ** 2 + (y - ANCHORS[:, 1:]) ** 2)


class Scan(NonLinearGaussianMeasurement):
    """A Poisson number of the target's detections in Poisson clutter, on every link."""

    @property
    def ndim_meas(self):
        return len(LINKS)

    def function(self, state, noise=False, **kwargs):
        return path_lengths(*np.asarray(state.state_vector)[list(self.mapping)]).view(StateVectors)

    def logpdf(self, state1, state2, **kwargs):
        scale = 1 / (np.sqrt(2) * SPREAD)
        gain = ECHOES * MAX_DISTANCE / (FALSE_ALARMS * np.sqrt(2 * np.pi) * SPREAD)
        predicted = scale * np.asarray(self.function(state2))
        scans = scale * np.asarray(state1.state_vector).reshape(len(predicted), -1, 1)
        ratio = np.ones(predicted.shape[1])
        for scan, lengths in zip(scans, predicted, strict=True):
            terms = scan - lengths
            terms *= terms
            np.minimum(terms, 50.0, out=terms)  # exp is slow where it underflows
            np.exp(np.negative(terms, out=terms), out=terms)
            terms *= gain
            terms += 1.0
            ratio *= terms.prod(axis=0)
        return np.log(ratio)


def step_seconds(seed=0):
    """Track a simulated circle, and return the CPU seconds per step."""
    rng = np.random.default_rng(seed)
    angle = 0.3 * INTERVAL * np.arange(1, WARM_UP + STEPS + 1)
    truth = np.column_stack([5 + 2.5 * np.cos(angle), 4 + 2.5 * np.sin(angle)])
    lengths = path_lengths(*truth.T).T
    echoes = rng.normal(lengths[..., None], SPREAD, (*lengths.shape, ECHOES))
    clutter = rng.uniform(0, MAX_DISTANCE, (*lengths.shape, FALSE_ALARMS))

    predictor = ParticlePredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(0.1)] * 2)
    )
    model = Scan(ndim_state=4, mapping=(0, 2), noise_covar=SPREAD**2 * np.eye(len(LINKS)))
    updater, resampler = ParticleUpdater(None), SystematicResampler()
    particles = StateVectors(rng.normal([7.5, 0, 4, 0.75], 0.3, (PARTICLES, 4)).T)
    log_weight = np.full(PARTICLES, -np.log(PARTICLES))
    state = ParticleState(particles, log_weight=log_weight, timestamp=EPOCH)
    for step, scans in enumerate(np.concatenate([echoes, clutter], axis=-1)):
        if step == WARM_UP:
            started = time.process_time()
        state = predictor.predict(state, timestamp=EPOCH + timedelta(seconds=INTERVAL * (step + 1)))
        scan = Detection(scans.ravel(), state.timestamp, measurement_model=model)
        state = updater.update(SingleHypothesis(state, scan))
        estimate = np.asarray(state.state_vector)[::2] @ np.exp(state.log_weight)
        state = resampler.resample(state)
    assert np.linalg.norm(estimate - truth[-1]) < 0.3, "the peer lost its target"
    return (time.process_time() - started) / STEPS
