"""Cramér-Rao bounds on the device's position, from the direct paths of the active links."""

from typing import NamedTuple

import numpy as np

from channel import Detections, Scene, Truth, range_deviation
from channel.arrays import Booleans, Floats, checked, checked_time
from channel.scene import directions
from tracker.settings import Settings

_DIRECT_GATE = 0.1  # m of calibration error within which a detection may be the direct path
_DEVIATIONS = 3  # of its noise, by which it may be off besides
_TINY = 1e-12


class Bounds(NamedTuple):
    """Lower bounds (T,) on the device's RMSE, in metres; NaN where the truth does not tell.

    Scattered paths are not counted, so a tracker that uses them can come in below.

    Attributes:
        crlb: from each step alone; infinite where its direct paths do not fix a position.
        pcrlb: the posterior bound, from earlier steps and the motion model too.
        pcrlb_unblocked: the same if no direct path were ever blocked (the paper's P-CRLB*).
    """

    crlb: Floats
    pcrlb: Floats
    pcrlb_unblocked: Floats


def position_bounds(
    scene: Scene,
    time: Floats,
    truth: Truth,
    rms_bandwidth: float,
    available: Booleans | None = None,
    *,
    detections: Detections | None = None,
    settings: Settings | None = None,
) -> Bounds:
    """Return the bounds along the true track, at `time` (T,) s and `rms_bandwidth` Hz.

    Args:
        available: (T, L), false where a link gave no snapshot.
        detections: for a measured truth, which has no amplitudes. The strongest detection at
            the true distance then stands for the direct path, and `pcrlb_unblocked` is NaN.
            A ranging radio reports no amplitude, so its ranges give no bound.
        settings: state the acceleration and the uncertainty of the start.
    """
    time, settings = checked_time(time), settings or Settings()
    unknown = np.full(len(time), np.nan)
    amplitude = truth.direct_amplitude
    ranges = detections is not None and detections.ranging is not None and detections.ranging.any()
    if amplitude is None and detections is not None and not ranges:
        amplitude = _detected_amplitude(scene, truth, detections)
    if amplitude is None or not scene.active.any():
        return Bounds(unknown, unknown, unknown)

    visible = np.ones(amplitude.shape, bool) if truth.blocked is None else ~truth.blocked
    if available is not None:
        visible &= checked("available", available, bool, amplitude.shape)
    seen, unblocked = (
        _information(scene, truth.device, each, rms_bandwidth)
        for each in (amplitude * visible, amplitude)
    )
    bounds = Bounds(
        _single_step(seen),
        _posterior(seen, time, settings),
        unknown if truth.direct_amplitude is None else _posterior(unblocked, time, settings),
    )
    gap = np.isnan(truth.device).any(axis=1)
    return Bounds(*(np.where(gap, np.nan, bound) for bound in bounds))


def _detected_amplitude(scene: Scene, truth: Truth, detections: Detections) -> Floats:
    """Return the amplitude (T, L) detected at each direct path's true length, or 0."""
    step, link = detections.indices
    miss = np.abs(detections.distance - scene.path_lengths(truth.device, truth.device)[step, link])
    noise = range_deviation(detections.amplitude, detections.rms_bandwidth)
    near = miss < _DIRECT_GATE + _DEVIATIONS * noise
    amplitude = np.zeros(detections.count.shape)
    np.maximum.at(amplitude, (step[near], link[near]), detections.amplitude[near])
    return amplitude


def _information(scene: Scene, device: Floats, amplitude: Floats, rms_bandwidth: float) -> Floats:
    """Return each step's Fisher information (T, 2, 2) on the position; 0 in the truth's gaps."""
    from_anchor = device[:, None] - scene.anchors[scene.links[:, 1], :2]
    length = np.maximum(scene.path_lengths(device, device), _TINY)
    sharpness = scene.active * amplitude / range_deviation(np.ones(()), rms_bandwidth)
    gradient = np.nan_to_num(from_anchor * (sharpness / length)[..., None])
    if scene.device_clock == "free":  # what a common delay would explain as well says nothing
        common = directions(np.nan_to_num(sharpness))[..., None]
        gradient -= common * (common * gradient).sum(axis=1, keepdims=True)
    return np.asarray(np.einsum("tli,tlj->tij", gradient, gradient))


def _single_step(information: Floats) -> Floats:
    weak, strong = np.linalg.eigvalsh(information).T
    fixed = weak > _TINY * strong
    bound = np.full(len(information), np.inf)
    bound[fixed] = np.sqrt(1 / weak[fixed] + 1 / strong[fixed])
    return bound


def _posterior(information: Floats, time: Floats, settings: Settings) -> Floats:
    """Run Tichavský's recursion for position and velocity, in the form of a covariance."""
    covariance = np.diag(
        np.repeat([settings.start_deviation, settings.start_velocity_deviation], 2) ** 2
    )
    variance = np.empty(len(time))
    for step, interval in enumerate(np.diff(time, prepend=time[0])):
        transition = np.eye(4) + interval * np.eye(4, k=2)
        kick = interval * (interval / 2 * np.eye(4, 2) + np.eye(4, 2, k=-2))
        covariance = transition @ covariance @ transition.T
        covariance += settings.acceleration_deviation**2 * kick @ kick.T
        gained = np.zeros((4, 4))
        gained[:2, :2] = information[step]
        covariance = np.linalg.solve(np.eye(4) + covariance @ gained, covariance)
        variance[step] = covariance[0, 0] + covariance[1, 1]
    return np.sqrt(variance)
