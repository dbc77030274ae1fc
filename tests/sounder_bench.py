"""A modelled sounder and its campaign files, for the tests of `measurements`."""

import json

import numpy as np

from channel import SPEED_OF_LIGHT, Signals
from measurements import import_campaign

RATE = CENTER = 6.95e9
RATES = {"sample_rate": RATE, "center_frequency": CENTER, "interval": 0.2}
DIRECT = 3.0  # m, between the anchors


def spectra(paths, frequency):
    """Return (T, F) for (length, amplitude) pairs, each a number or (T,)."""
    return np.atleast_2d(
        sum(
            np.asarray(amplitude)[..., None]
            * np.exp(-2j * np.pi * np.multiply.outer(length, frequency) / SPEED_OF_LIGHT)
            for length, amplitude in paths
        )
    )


def radio(samples=1024):
    return CENTER + np.fft.fftfreq(samples, 1 / RATE)


def noise(shape, deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation / np.sqrt(2), (*shape, 2)) @ [1, 1j]


def baseband(paths, samples=1024, deviation=1e-4, response=1.0, seed=0):
    """Return complex impulse responses (T, samples), in which a path peaks at its amplitude."""
    clean = np.fft.ifft(spectra(paths, radio(samples)) * response)
    return clean + noise(clean.shape, deviation, seed)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_campaign(folder, source, links=({},), band=(), **sections):
    """Write a campaign whose links, unless they say otherwise, run from the device to RX."""
    content = {
        "anchors": {"RX": [0, 0], "TX": [DIRECT, 0]},
        "band": {"carrier": CENTER, "bandwidth": "3 GHz", "max_distance": 15} | dict(band),
        "sources": {"rx": source},
        "links": [{"from": "device", "to": "RX", "source": "rx"} | link for link in links],
    } | sections
    path = folder / "campaign.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in content.items()))
    return path


def load(folder, source, links=({},), band=(), **sections):
    """Return the import and all of its signals. `source` is a section, or samples for one."""
    if isinstance(source, np.ndarray):
        np.save(folder / "rx.npy", source)
        source = {"path": "rx.npy", **RATES}
    imported = import_campaign(write_campaign(folder, source, links, band, **sections))
    return imported, Signals.join(imported.blocks())


def peaks(signals):
    """Return the length (T, L) of each snapshot's strongest path."""
    distance, response = signals.impulse_response(oversampling=32)
    return distance[np.arange(len(distance)), np.abs(response).argmax(axis=-1)]


def misfit(signals, lengths, link=0):
    """Return the share of each snapshot's whitened energy (T,) that a path does not explain."""
    seen = signals.spectrum[:, link] / signals.noise_shape[link]
    model = spectra([(lengths, 1)], signals.frequency) * signals.pulse[link]
    model /= signals.noise_shape[link]
    energy = np.linalg.norm(seen, axis=1) * np.linalg.norm(model, axis=1)
    return 1 - np.abs((model.conj() * seen).sum(axis=1) / energy) ** 2
