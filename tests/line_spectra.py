"""Simulated line spectra with known answers, for the estimator's tests and benchmarks.

Frequencies are 0, 1, ..., so delays lie in [0, 1). The noise has variance 1, and a line's SNR is
its energy over that.
"""

from dataclasses import dataclass

import numpy as np


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def atoms(delay, pulse):
    """Return unit vectors (..., K, F) for delays (..., K)."""
    phase = -2j * np.pi * np.multiply.outer(delay, np.arange(len(pulse)))
    return pulse / np.linalg.norm(pulse) * np.exp(phase)


def wrapped(difference):
    return (difference + 0.5) % 1 - 0.5


@dataclass
class Lines:
    """B problems: spectra (B, F), and the delays and amplitudes (B, K) of unit vectors."""

    spectrum: np.ndarray
    delay: np.ndarray
    amplitude: np.ndarray
    pulse: np.ndarray

    @classmethod
    def draw(cls, rng, delay, snr_db, pulse):
        amplitude = 10 ** (np.asarray(snr_db) / 20) * np.exp(2j * np.pi * rng.random(delay.shape))
        clean = np.array([a @ atoms(d, pulse) for a, d in zip(amplitude, delay, strict=True)])
        return cls(clean + noise(rng, *clean.shape), delay % 1, amplitude, pulse)

    def bound(self, index):
        """Return the Cramér-Rao deviations (K,) of one problem's delays."""
        vectors = atoms(self.delay[index], self.pulse)
        slopes = vectors * self.amplitude[index, :, None] * -2j * np.pi * np.arange(len(self.pulse))
        jacobian = np.vstack([slopes, vectors, 1j * vectors])
        fisher = 2 * (jacobian.conj() @ jacobian.T).real
        return np.sqrt(np.diag(np.linalg.inv(fisher))[: len(vectors)])

    def score(self, estimates):
        """Return the share of right orders, and over those the delay RMSE relative to the bound."""
        errors, bounds = [], []
        for index, (truth, found) in enumerate(zip(self.delay, estimates, strict=True)):
            found = np.sort(found[~np.isnan(found)])
            if len(found) == len(truth):
                pairings = [np.roll(found, shift) - np.sort(truth) for shift in (-1, 0, 1)]
                errors.append(min(np.sum(wrapped(pairing) ** 2) for pairing in pairings))
                bounds.append(np.sum(self.bound(index) ** 2))
        return len(errors) / len(self.delay), np.sqrt(np.sum(errors) / np.sum(bounds))


def six_lines(rng, problems, size):
    """Six lines at least 2 / N apart, at 15 to 30 dB."""
    slack = np.sort(rng.uniform(0, 1 - 12 / size, (problems, 6)))
    delay = slack + np.arange(6) * 2 / size + rng.random((problems, 1))
    return Lines.draw(rng, delay, rng.uniform(15, 30, delay.shape), np.ones(size))


def close_pairs(rng, problems, size=128):
    """Two lines 0.5 / N apart, at 30 dB each."""
    delay = rng.random((problems, 1)) + np.array([0, 0.5 / size])
    return Lines.draw(rng, delay, 30, np.ones(size))


def diffuse_tail(rng, problems, pulse, *, first=0.2, first_db=30, tail_db=35, decay=0.05, gap=0.0):
    """One line, and `gap` behind it a Gaussian tail with the total energy `tail_db`."""
    lines = Lines.draw(rng, np.full((problems, 1), first), first_db, pulse)
    lag = np.arange(0, 10 * decay, 0.25 / len(pulse))
    variance = np.exp(-lag / decay)
    variance *= 10 ** (tail_db / 10) / variance.sum()
    scatterers = np.sqrt(variance) * noise(rng, problems, len(lag))
    lines.spectrum += scatterers @ atoms(first + gap + lag, pulse)
    return lines
