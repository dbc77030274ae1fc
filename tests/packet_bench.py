"""A modelled packet radio like the DW1000, and its logs."""

import numpy as np
from scipy import signal

from channel import SPEED_OF_LIGHT, Pulse, Signals
from measurements import import_campaign
from sounder_bench import noise, spectra

RATE, CENTER, WIDTH = 998.4e6, 3993.6e6, 499.2e6
CELL = SPEED_OF_LIGHT / RATE
RATES = {"sample_rate": RATE, "center_frequency": CENTER, "interval": 0.1}


def symmetric(frequency):
    return Pulse(WIDTH, 0.5).spectrum(frequency)


def ringing(frequency):
    """An analogue low-pass filter, which is causal."""
    return signal.freqs(*signal.cheby1(5, 1, 0.5 * WIDTH, analog=True), frequency)[1]


def room(seed=0, count=40):
    """Return the (excess length, amplitude) of dense multipath."""
    rng = np.random.default_rng(seed)
    excess = rng.uniform(1.2, 18, count)
    return list(zip(excess, 0.5 * np.exp(-excess / 8) * noise((count,), 1, seed), strict=True))


def packets(paths, count, samples=160, index=30.0, jump=4.0, pulse=symmetric, seed=0):
    """Return responses (count, samples) with a random phase each, and where excess 0 lies."""
    rng = np.random.default_rng(seed)
    first, frequency = index + rng.uniform(-jump, jump, count), np.fft.fftfreq(samples, 1 / RATE)
    spectrum = spectra(paths, CENTER + frequency) * spectra([(first * CELL, 1)], frequency)
    clean = np.fft.ifft(spectrum * pulse(frequency)) * np.exp(2j * np.pi * rng.random((count, 1)))
    return clean + noise(clean.shape, 0.003, seed), first


def load(folder, source, link=(), **band):
    """Return the import and its signals. The link is from the device unless it says otherwise."""
    campaign = {
        "anchors": {"A": [0, 0], "B": [3, 0]},
        "band": band,
        "sources": {"radio": source},
        "links": [{"from": "device", "to": "A"} | dict(link)],
    }
    imported = import_campaign(campaign, data=folder)
    return imported, Signals.join(imported.blocks())


def log_of(responses, first_path, ranges, time, channel=2):
    """Return a DecaRanging log: before each ranged packet a poll, and once a failed packet."""

    def accumulator(response):
        rows = (f"{round(1e4 * value.real)}, {round(1e4 * value.imag)}" for value in response)
        return [f"Accum Len {len(response)}", *rows, ""]

    def received(response, index, seconds):
        stamp = f"{seconds % (2**40 / 63.8976e9):.15e}"
        return [
            f"29 8A Rx time = {stamp} DDE79C6968",
            "29 8A Rx time(un) = 1.0e+000 DDE79CA600",
            f"RX OK WInd(0735), HLP({index:09.4f}), PSC(0268), RSL(-1.#INF)",
            *accumulator(response),
        ]

    lines = [
        "File:a_DecaWaveAllAccum.log, created by DecaRanging MP Version 3.05",
        f"Mode: 2, Chan {channel}, Code 9, PRF 64, Plength 1024",
        "RX E\0 WInd(0735), PSC(0303)",
        *accumulator(responses[0][::-1]),
    ]
    for response, index, length, seconds in zip(responses, first_path, ranges, time, strict=True):
        if length is not None:
            lines += received(response[::-1], index, seconds - 0.35)
        lines += received(response, index, seconds)
        if length is not None:
            lines.append(f"Anchor ToF: 6.0 ns Dist: {length:.6f} m DistRaw: 1.0 m Bias: -0.110 m")
    return "\n".join([*lines, ""])
