"""Importing a walk from arrays: samples, ranges, or the paths of a ray tracer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from channel import SPEED_OF_LIGHT, InputError
from channel.arrays import Complexes, Floats, checked, checked_number, checked_time
from channel.errors import naming
from channel.settings import parse_hertz
from measurements.arrays.setup import SOURCE, Setup, checked_ranges, in_keywords
from measurements.campaign.importer import Imported, read_campaign
from measurements.campaign.tables import from_ranges
from measurements.formats.files import check_size
from measurements.formats.notes import collecting_notes, note
from measurements.processing.background import median_background

_PATHS_SNR_DB = 30.0
_SWEEP = 2.0  # Bandwidths, which hold the skirts of any filter.
_SHORTEST_PERIOD, _PERIOD_MARGIN = 60.0, 10.0  # m
_FAINTEST_MOVER = 1e-4  # Of the strongest path's amplitude, for a link on which nothing moves.


def import_arrays(
    h: Any, time: object, delays: object, snr_db: float | None, keywords: Mapping[str, Any]
) -> Imported:
    """Do as `radiopipe.from_arrays` says."""
    with in_keywords(), collecting_notes() as assumptions:
        if delays is not None:
            h, keywords = _swept(h, delays, keywords)
            snr_db = _PATHS_SNR_DB if snr_db is None else snr_db
        setup = Setup(keywords)
        if setup.ranging:
            ranges = checked_ranges(h, "T", len(setup.campaign.links))
            seconds = _times(time, setup, len(ranges))
            imported = read_campaign(setup, lambda _: from_ranges(setup, seconds, ranges))
        else:
            samples = setup.samples(SOURCE, h, "T")
            if snr_db is not None:
                samples = _with_noise(samples, checked_number("snr_db", snr_db), setup)
            seconds = _times(time, setup, len(samples))
            sounding = replace(setup.as_sounding(SOURCE, samples), time=seconds)
            setup.check_first_paths(sounding)
            setup.soundings[SOURCE, None, None] = sounding
            imported = read_campaign(setup, lambda _: None)
    return replace(imported, notes=(*imported.notes, *assumptions))


def _times(time: object, setup: Setup, steps: int) -> Floats:
    if (time is None) == (setup.interval is None):
        raise InputError("give either `time`, with the seconds of each step, or their `interval`")
    if time is None:
        return np.arange(steps) * checked_number("interval", setup.interval, positive=True)
    if len(seconds := checked_time(time)) != steps:
        raise InputError(f"time has {len(seconds)} values, but {SOURCE} has {steps} steps")
    return seconds


def _swept(
    gains: object, delays: object, keywords: Mapping[str, Any]
) -> tuple[Complexes, dict[str, Any]]:
    """Return the spectra (T, L, N) of paths, and the keywords that describe those."""
    center = keywords.get("center_frequency") or keywords.get("carrier")
    if not (center and keywords.get("bandwidth")):
        raise InputError("with `delays`, give `bandwidth`, and the ray tracer's `center_frequency`")
    with naming("center_frequency and bandwidth"):
        center, width = parse_hertz(center), _SWEEP * parse_hertz(keywords["bandwidth"])
    gain, delay = _padded(SOURCE, gains, complex), _padded("delays", delays, float)
    if gain.shape != delay.shape:
        raise InputError(f"delays has shape {delay.shape}, but {SOURCE} has {gain.shape}")
    valid = (delay >= 0) & np.isfinite(gain * delay)
    gain, delay = np.where(valid, gain, 0), np.where(valid, delay, 0)
    if (longest := delay.max(initial=0)) > 1e-3:
        raise InputError(f"delays reach {longest:g}; give them in seconds")
    period = max(longest * SPEED_OF_LIGHT + _PERIOD_MARGIN, _SHORTEST_PERIOD)
    count = round(width * period / SPEED_OF_LIGHT)
    check_size("the spectra of these paths", (*gain.shape[:2], count), 16)
    baseband = np.linspace(-width / 2, width / 2, count)
    spectra = [
        np.einsum("lp,lpn->ln", own, np.exp(-2j * np.pi * np.multiply.outer(late, baseband)))
        for own, late in zip(gain, delay, strict=True)
    ]
    stated = {"frequency": center + baseband, "center_frequency": None}
    return np.array(spectra), {"simulated": True, **keywords, **stated}


def _padded(name: str, steps: Any, kind: type) -> Any:
    """Return (T, L, P), also from a list of steps (L, P) that differ in their number of paths."""
    if isinstance(steps, Sequence) and steps:
        parts = [checked(f"each step of {name}", s, kind, ("L", "P"), finite=False) for s in steps]
        most = max(part.shape[1] for part in parts)
        steps = [np.pad(p, [(0, 0), (0, most - p.shape[1])], constant_values=np.nan) for p in parts]
    return checked(name, steps, kind, ("T", "L", "P"), finite=False)


def _with_noise(spectra: Complexes, snr_db: float, setup: Setup) -> Complexes:
    """Add noise, so that each link's usual strongest moving path has `snr_db` within the band."""
    recorded, band = setup.as_sounding(SOURCE, spectra).frequency, setup.campaign.band
    if recorded is None:
        raise InputError(
            "`snr_db` is for spectra or paths; add noise to impulse responses yourself"
        )
    within = spectra.shape[-1] * min((band.bandwidth or np.inf) / np.ptp(recorded), 1)
    noisy, rng = spectra.astype(complex), np.random.default_rng(0)
    for link, own in zip(setup.campaign.links, noisy.transpose(1, 0, 2), strict=True):
        if not len(heard := own[np.isfinite(own).all(axis=1) & own.any(axis=1)]):
            continue
        moving = heard if link.active else heard - median_background(heard)
        usual = np.quantile(np.abs(fft.ifft(moving)).max(axis=1), 3 / 4)
        usual = max(usual, _FAINTEST_MOVER * np.abs(fft.ifft(heard)).max())
        deviation = usual * np.sqrt(within / 2) * 10 ** (-snr_db / 20)
        own += rng.normal(0, deviation, (*own.shape, 2)) @ [1, 1j] * own.any(axis=1, keepdims=True)
    note(SOURCE, f"noise was added, {snr_db:g} dB under each link's moving paths; see `snr_db`.")
    return noisy
