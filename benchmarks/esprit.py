"""ESPRIT with the order chosen by minimum description length, in NumPy.

It is the fastest line-spectral peer that needs neither the noise level nor the order.
"""

import numpy as np


def esprit(spectrum: np.ndarray) -> np.ndarray:
    """Return the delays in [0, 1) of `spectrum[n] = sum(a * exp(-2j pi n delay)) + noise`."""
    hankel = np.lib.stride_tricks.sliding_window_view(spectrum, spectrum.size // 3).T
    covariance = hankel @ hankel.conj().T / hankel.shape[1]
    values, vectors = np.linalg.eigh((covariance + covariance[::-1, ::-1].conj()) / 2)
    order = _order(values, snapshots=hankel.shape[1])
    if order == 0:
        return np.zeros(0)
    signal = vectors[:, -order:]
    shift = np.linalg.lstsq(signal[:-1], signal[1:])[0]
    return -np.angle(np.linalg.eigvals(shift)) / (2 * np.pi) % 1


def _order(values: np.ndarray, snapshots: int) -> int:
    """Return the order with the shortest description, from increasing eigenvalues."""
    noise_dims = np.arange(1, len(values) + 1)
    orders = len(values) - noise_dims
    misfit = noise_dims * np.log(np.cumsum(values) / noise_dims) - np.cumsum(np.log(values))
    length = snapshots * misfit + 0.5 * orders * (2 * len(values) - orders) * np.log(snapshots)
    return int(orders[length.argmin()])
