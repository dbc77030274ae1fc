"""Raw M-sequence periods, and their correlation into impulse responses."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from channel.arrays import Floats
from channel.errors import InputError
from measurements.sounders.sounding import Samples, Sounding

# Of Ilmsens sounders, by order: the lags whose XOR gives the next bit, and the first bits.
_REGISTERS = {
    9: ((4, 9), "111111100"),
    12: ((1, 5, 8, 12), "111110100010"),
    15: ((7, 15), "000000011111110"),
}
_MAX_OVERSAMPLING = 16


@cache
def m_sequence(order: int) -> Floats:
    """Return the 2^order - 1 chips, each +1 or -1, of the sequence of order 9, 12 or 15."""
    lags, first = _REGISTERS[order]
    bits = [int(bit) for bit in first]
    while len(bits) < 2**order - 1:
        bits.append(sum(bits[-lag] for lag in lags) % 2)
    chips = np.where(bits, 1.0, -1.0)
    chips.flags.writeable = False
    return chips


def candidate_codes(samples: int) -> dict[int, Floats]:
    """Return by order each sequence, oversampled, of which `samples` is a period or a buffer."""
    codes = {order: _oversampled(m_sequence(order), samples) for order in _REGISTERS}
    return {order: code for order, code in codes.items() if code is not None}


def correlate(samples: Samples, code: Floats) -> Samples:
    """Correlate periods (..., N) circularly with the phase of the code's spectrum.

    That leaves white noise white. Words beyond the period are status, and are dropped.
    """
    spectrum = np.fft.fft(code)
    magnitude = np.abs(spectrum)
    phase = np.where(magnitude > 1e-9 * magnitude.max(), spectrum.conj(), 0) / (magnitude + 1e-300)
    phase[0] = 0
    response = np.fft.ifft(np.fft.fft(samples[..., : len(code)].astype(complex)) * phase)
    return response if np.iscomplexobj(samples) else response.real


def recognise_order(sounding: Sounding) -> int | None:
    """Return the order of the sequence, if any, that compresses the samples into sharp paths."""
    if sounding.frequency is not None or not (codes := candidate_codes(sounding.samples)):
        return None
    rows = sorted({0, sounding.snapshots // 2, sounding.snapshots - 1})
    probe = np.concatenate([sounding.read(row, row + 1)[0] for row in rows])
    probe = np.nan_to_num(probe.astype(complex), posinf=0, neginf=0)

    def crest(lines: Samples) -> float:
        power = np.abs(lines - lines.mean(axis=-1, keepdims=True)) ** 2
        return float(power.max() / power.mean()) if power.any() else 0.0

    crests = {order: crest(correlate(probe, code)) for order, code in codes.items()}
    best = max(crests, key=crests.__getitem__)
    return best if crests[best] > 2.5 * crest(probe[:, : len(codes[best])]) else None


def correlated(sounding: Sounding, sequence: ArrayLike) -> Sounding:
    """Return the impulse responses in raw periods of a `sequence` of chips, which may be bits."""
    chips, samples = np.asarray(sequence, float), sounding.samples
    if sounding.frequency is not None:
        raise InputError("`sequence` is for time-domain samples, but these are spectra; remove it")
    if len(chips) < 3 or not np.isfinite(chips).all() or np.ptp(chips) == 0:
        raise InputError("`sequence` must hold at least three finite chips that are not all equal")
    code = _oversampled(2 * chips - 1 if np.isin(chips, (0, 1)).all() else chips, samples)
    if code is None:
        raise InputError(
            f"a snapshot has {samples} samples, but a period of this `sequence` has {len(chips)} "
            f"(a buffer {len(chips) + 1}) times the oversampling; check `sequence` and `axes`"
        )

    def read(start: int, stop: int) -> Samples:
        return correlate(sounding.read(start, stop), code)

    return replace(sounding, samples=len(code), periodic=True, read=read)


def _oversampled(chips: Floats, samples: int) -> Floats | None:
    for length in (len(chips), len(chips) + 1):
        if samples % length == 0 and samples // length <= _MAX_OVERSAMPLING:
            return np.repeat(chips, samples // length)
    return None
