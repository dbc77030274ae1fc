"""From an aligned link to its clean spectra in the campaign's band."""

from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Complexes, Floats, Integers
from channel.errors import InputError, naming
from channel.scene import SPEED_OF_LIGHT
from measurements.campaign.alignment import Link
from measurements.campaign.feeds import Feed, Sources
from measurements.campaign.settings import BandSettings, Recording
from measurements.processing import background, colour
from measurements.processing.background import MIN_FOR_MEDIAN, SAMPLED_SNAPSHOTS, Read
from measurements.processing.band import Band, Selection, format_span
from measurements.processing.calibration import equaliser
from measurements.processing.causal import CausalPulse
from measurements.processing.clock import StaticPaths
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
    """A link's spectra (n, F) by snapshot, and the shapes (F,) of their pulse and noise."""

    read: Read
    pulse: Complexes
    noise_shape: Floats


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
    lows, highs = zip(*(link.feed.spectra.nominal for link in links), strict=True)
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
    selection, pulse, noise_shape = _selection(link, link.feed, start, layout)
    raw = _reader(link.feed, selection)
    sample = raw(spread(link.feed.rows, SAMPLED_SNAPSHOTS))
    median = background.median_background(sample)

    moving, settings = sample - median, sources.campaign.band
    measured = settings.pulse == "measured" and link.calibration is None
    if measured and link.feed.packets and (causal := CausalPulse.learn(link.feed.packets)):
        pulse = pulse * causal.spectrum(layout.band.carrier + layout.frequency)
    elif measured:
        band_bins = round(layout.band.bandwidth / link.feed.spectra.spacing)
        one_lobe = colour.is_one_lobe(link.feed.sample(_LOBE_SNAPSHOTS), band_bins)
        if (shape := colour.pulse_colour(sample / pulse, moving / pulse, one_lobe)) is not None:
            pulse = pulse * shape
    if (
        settings.noise == "measured"
        and not link.feed.packets
        and (tint := colour.noise_colour(moving / noise_shape)) is not None
    ):
        noise_shape = noise_shape * tint

    by_default = "none" if link.settings.active or len(sample) < MIN_FOR_MEDIAN else "median"
    choice = link.settings.background or by_default
    if choice == "none":
        return Converted(raw, pulse, noise_shape)
    if isinstance(choice, Recording):
        with naming(f"{link.key}.background"):
            static = _empty_room(link, choice, start, layout, sources)
    elif link.settings.active:
        static = _behind_device(link, raw, notes)
    elif len(sample) < MIN_FOR_MEDIAN:
        raise InputError(
            f"{link.key}.background: {link.feed.file} has too few snapshots for a median; "
            'set it to "none" or to an empty-room file'
        )
    elif choice == "running":
        rows, duration = link.feed.rows, link.settings.background_window
        running = background.running_background(raw, rows, time, duration)
        return Converted(lambda rows: raw(rows) - running(rows), pulse, noise_shape)
    else:
        static = median
    return Converted(lambda rows: raw(rows) - static, pulse, noise_shape)


def _selection(
    link: Link, feed: Feed, start: float, layout: Layout
) -> tuple[Selection, Complexes, Floats]:
    """Return the map for one of a link's recordings, and what it makes of pulse and noise."""
    band, spectra = layout.band, feed.spectra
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


def _reader(feed: Feed, selection: Selection) -> Read:
    def read(rows: Integers) -> Complexes:
        return np.concatenate([selection(chunk) for chunk in feed.chunks(rows)])

    return read


def _behind_device(link: Link, raw: Read, notes: list[str]) -> Complexes:
    rows = link.feed.rows
    places = spread(np.arange(len(rows) - 1), SAMPLED_SNAPSHOTS)
    if len(places):
        static = background.background_behind_device(raw(rows[places]), raw(rows[places + 1]))
        if static is not None:
            return static
    notes.append(
        f"The background of {link.name} was left in: the device hardly moves, so its direct "
        "path would have gone with it."
    )
    return np.zeros((), complex)


def _empty_room(
    link: Link, recording: Recording, start: float, layout: Layout, sources: Sources
) -> Complexes:
    feed, own = sources.feed(link.settings, link.direct, recording), link.feed
    if feed.spectra is own.spectra:
        feed = own
    elif not _on_same_grid(feed, own):
        raise InputError(
            f"{feed.file}: its samples or frequencies differ from those of {own.file}; "
            "record the empty room with the same settings"
        )
    elif not link.settings.active:
        lengths = link.offset + start, link.offset + start + layout.window
        static = own.static or StaticPaths.learn(own.spectra, lengths)
        if static.stand_out and (clock := static.clock(feed.spectra)).plausible:
            feed = replace(feed, clock=clock)
    feed = feed.part(recording.snapshots)
    read = _reader(feed, _selection(link, feed, start, layout)[0])
    return np.asarray(read(spread(feed.rows, SAMPLED_SNAPSHOTS)).mean(axis=0))


def _on_same_grid(one: Feed, other: Feed) -> bool:
    ours, theirs = one.spectra.frequency, other.spectra.frequency
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-6)
