"""From an aligned link to its clean spectra in the campaign's band."""

from dataclasses import dataclass

import numpy as np

from channel.arrays import Complexes, Floats
from channel.errors import InputError, naming
from channel.scene import SPEED_OF_LIGHT
from measurements.campaign.alignment import Link
from measurements.campaign.backgrounds import remove_background
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import BandSettings
from measurements.processing import colour
from measurements.processing.background import SAMPLED_SNAPSHOTS, Read, without_common_part
from measurements.processing.band import Band, Selection, format_span
from measurements.processing.calibration import equaliser
from measurements.sounders.sounding import spread

_LOBE_SNAPSHOTS = 16
_LEAD_CELLS = 2  # How far a pulse reaches ahead of its peak.


@dataclass(frozen=True, eq=False)
class Layout:
    """What all links share: a band, its baseband grid (F,), a window in metres, and starts (L,)."""

    band: Band
    frequency: Floats
    window: float
    starts: Floats


@dataclass(frozen=True, eq=False)
class Converted:
    """A link's spectra (n, F) by snapshot, and the shapes (F,) of their pulse and noise.

    `read` applies `selection`, and takes off the background, which is `static` (F,) if it is fixed.
    """

    read: Read
    pulse: Complexes
    noise_shape: Floats
    selection: Selection
    static: Complexes | None


def lay_out(links: list[Link], settings: BandSettings, notes: list[str]) -> Layout:
    """Choose the band and the longest window that every link recorded."""
    band = _band(links, settings)
    for feed in {link.feed.spectra: link.feed for link in links}.values():
        with naming(feed.file):
            band.check(feed.spectra)
        if band.share_within(feed.spectra.occupied) < 0.95:
            notes.append(
                f"{feed.file.name} is within 20 dB of its strongest only from "
                f"{format_span(feed.spectra.occupied)}, so the band {format_span(band.span)} "
                "resolves less than its width suggests."
            )
    first, last = np.transpose([link.extent(links) for link in links])
    starts = np.maximum(first, 0)
    lengths = np.minimum(last, settings.max_distance) - starts
    shortest, window = lengths.argmin(), float(lengths.min())
    if window < 8 * SPEED_OF_LIGHT / band.bandwidth and window < settings.max_distance:
        raise InputError(
            f"{links[shortest].key}: after its offset, {links[shortest].feed.file} has the paths "
            f"from {first[shortest]:.3g} m to {last[shortest]:.3g} m, too few of those up to "
            f"max_distance = {settings.max_distance:g} m for this bandwidth; check all three"
        )
    if (reach := (starts + window).min()) < 0.98 * settings.max_distance:
        notes.append(
            f"The recording of {links[shortest].name} is short, so paths are kept only up to "
            f"{reach:.1f} m, and not to {settings.max_distance:g} m."
        )
    return Layout(band, band.frequencies(window), window, starts)


def _band(links: list[Link], settings: BandSettings) -> Band:
    """Return the stated band. It defaults to the frequencies at which all sources have signal."""
    lows, highs = zip(*(link.feed.spectra.span for link in links), strict=True)
    recorded = max(lows), min(highs)
    lows, highs = zip(*(link.feed.nominal for link in links), strict=True)
    low, high = max(lows), min(highs)
    carrier = settings.carrier or (low + high) / 2
    bandwidth = settings.bandwidth or 2 * min(carrier - low, high - carrier)
    if bandwidth <= 0:
        spans = ", ".join(dict.fromkeys(map(format_span, zip(lows, highs, strict=True))))
        raise InputError(f"band: the sources have {spans}; choose a carrier within all of them")
    return Band(carrier, bandwidth, settings.rolloff, recorded)


def convert(
    link: Link, start: float, layout: Layout, sources: Sources, time: Floats, notes: list[str]
) -> Converted:
    """Prepare a link whose paths begin at `start` metres. `time` is that of its snapshots."""
    selection, pulse, noise_shape = _selection(link, start, layout)
    sample = link.feed.reader(selection)(spread(link.feed.rows, SAMPLED_SNAPSHOTS))
    moving, settings = without_common_part(sample), sources.campaign.band
    if settings.pulse == "measured" and link.calibration is None:
        pulse = pulse * _learnt_pulse(link, layout, sample / pulse, moving / pulse, notes)
    # A packet's multipath outlasts the window, so no delay in it shows the noise alone.
    measured = settings.noise == "measured" and not link.feed.packets
    if measured and (tint := colour.noise_colour(moving / noise_shape)) is not None:
        noise_shape = noise_shape * tint
    read, static = remove_background(link, selection, sample, sources, time, notes)
    return Converted(read, pulse, noise_shape, selection, static)


def _learnt_pulse(
    link: Link, layout: Layout, sample: Complexes, moving: Complexes, notes: list[str]
) -> Complexes | Floats:
    """Return the sounder's own pulse (F,), from snapshots (n, F) and their moving part."""
    feed = link.feed
    if causal := feed.pulse:
        shape = causal.spectrum(layout.band.carrier + layout.frequency)
        kind = "the DW1000's known pulse" if causal.known else "a causal pulse"
    else:
        band_bins = round(layout.band.bandwidth / feed.spectra.spacing)
        one_lobe = colour.is_one_lobe(feed.sample(_LOBE_SNAPSHOTS), band_bins)
        if (fitted := colour.pulse_colour(sample, moving, one_lobe)) is None:
            return np.ones(len(layout.frequency))
        shape, kind = fitted + 0j, "a symmetric pulse"
    notes.append(
        f"The recording of {link.name} was fitted with {kind}, which varies by "
        f'{np.ptp(20 * np.log10(np.abs(shape))):.0f} dB over the band; band.pulse = "flat" or a '
        "`calibration` would replace it."
    )
    if causal and causal.known and link.settings.active:
        notes.append(
            f"The first path of {link.name} lies before dense multipath, and is found best with "
            "--false-alarms 0.01 or --dense-multipath."
        )
    return shape


def _selection(link: Link, start: float, layout: Layout) -> tuple[Selection, Complexes, Floats]:
    """Return the map from a link's recorded spectra, and what it makes of pulse and noise."""
    band, spectra = layout.band, link.feed.spectra
    radio = band.carrier + layout.frequency
    weight, pulse = band.response(spectra.frequency) + 0j, band.response(radio) + 0j
    noise_shape = band.response(radio)
    if link.calibration and link.settings.calibration:
        with naming(f"{link.key}.calibration"), naming(link.calibration.spectra.sounding.files[0]):
            band.check(link.calibration.spectra)
        response = link.calibration.response(spectra.frequency, link.settings.calibration.gate)
        inverse = equaliser(response, weight.real)
        weight *= inverse
        remaining = np.interp(radio, spectra.frequency, np.abs(inverse * response))
        pulse *= remaining / remaining.max()
        noise_shape = noise_shape * np.interp(radio, spectra.frequency, np.abs(inverse))
    # The stretch begins early, so that a path at its very start keeps its whole pulse.
    lead = min(_LEAD_CELLS * SPEED_OF_LIGHT / band.bandwidth, layout.window / 10)
    if not spectra.periodic:
        lead = np.clip(start + link.offset - spectra.first, 0, lead)
    stretch = link.offset, start - lead, layout.window
    selection = Selection(weight, spectra.frequency, band.carrier, layout.frequency, *stretch)
    return selection, pulse, noise_shape
