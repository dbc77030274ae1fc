"""From an aligned link to its clean spectra in the campaign's band."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from channel import SPEED_OF_LIGHT, InputError, Signals
from channel.arrays import Complexes, Floats, Integers
from channel.errors import naming
from measurements.campaign.alignment import Link
from measurements.campaign.settings import BandSettings, Recording
from measurements.processing import background, colour
from measurements.processing.background import MIN_FOR_MEDIAN, SAMPLED_SNAPSHOTS, Read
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

    @staticmethod
    def of(links: list[Link]) -> "Layout":
        """Choose the band and the longest window that these links recorded. Others start alike."""
        campaign, notes = links[0].sources.campaign, links[0].sources.notes
        band, max_distance = _band(links, campaign.band), campaign.band.max_distance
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
        lengths = np.minimum(last, max_distance) - starts
        shortest, window = lengths.argmin(), float(lengths.min())
        if window < 8 * SPEED_OF_LIGHT / band.bandwidth and window < max_distance:
            raise InputError(
                f"{links[shortest].key}: after its offset, {links[shortest].feed.file} has the "
                f"paths from {first[shortest]:.3g} m to {last[shortest]:.3g} m, too few of those "
                f"up to max_distance = {max_distance:g} m for this bandwidth; check all three"
            )
        if (reach := (starts + window).min()) < 0.98 * max_distance:
            notes.append(
                f"The recording of {links[shortest].name} is short, so paths are kept only up to "
                f"{reach:.1f} m, and not to {max_distance:g} m."
            )
        all_starts = np.full(len(campaign.links), np.median(starts))
        all_starts[[link.index for link in links]] = starts
        return Layout(band, band.frequencies(window), window, all_starts)

    def signals(self, spectrum: Complexes, links: list["Converted"]) -> Signals:
        """Return the spectra (T, L, F) of these links, with all that describes them."""
        pulse = np.array([link.pulse for link in links])
        noise_shape = np.array([link.noise_shape for link in links])
        return Signals(spectrum, self.frequency, pulse, self.band.carrier, noise_shape, self.starts)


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


class Converted:
    """A link in the campaign's band, with what its snapshots show of pulse, noise and background.

    Attributes:
        selection: the map from its recorded spectra.
        pulse, noise_shape: (F,).
        static: (F,), its background, if it has one that is fixed.
    """

    def __init__(self, link: Link, layout: Layout) -> None:
        self.link, self._layout, self._notes = link, layout, link.sources.notes
        self._sampled = spread(link.feed.rows, SAMPLED_SNAPSHOTS)
        self.static: Complexes | None = None
        self._running: Read | None = None
        self._select()
        sample = self.selected(self._sampled)
        moving, settings = background.without_common_part(sample), link.sources.campaign.band
        if settings.pulse == "measured" and link.calibration is None:
            self._learn_pulse(sample / self.pulse, moving / self.pulse)
        # A packet's multipath outlasts the window, so no delay in it shows the noise alone.
        measured = settings.noise == "measured" and not link.feed.packets
        if measured and (tint := colour.noise_colour(moving / self.noise_shape)) is not None:
            self.noise_shape *= tint
        self._learn_background(sample)

    def selected(self, rows: Integers) -> Complexes:
        """Return the spectra (n, F) at increasing `rows`, with their background."""
        return np.concatenate([self.selection(chunk) for chunk in self.link.feed.chunks(rows)])

    def read(self, rows: Integers) -> Complexes:
        """Return the same without it."""
        return self.selected(rows) - self._background(rows)

    def _background(self, rows: Integers) -> Complexes | float:
        if self._running:
            return self._running(rows)
        return 0.0 if self.static is None else self.static

    def _select(self) -> None:
        """Find the selection, and what it makes of a flat pulse and of white noise."""
        link, layout, band = self.link, self._layout, self._layout.band
        spectra, radio = link.feed.spectra, band.carrier + layout.frequency
        weight = band.response(spectra.frequency) + 0j
        self.pulse, self.noise_shape = band.response(radio) + 0j, band.response(radio)
        if (path := link.calibration) and link.settings.calibration:
            with naming(f"{link.key}.calibration"), naming(path.spectra.sounding.files[0]):
                band.check(path.spectra)
            response = path.response(spectra.frequency, link.settings.calibration.gate)
            inverse = equaliser(response, weight.real)
            weight *= inverse
            remaining = np.interp(radio, spectra.frequency, np.abs(inverse * response))
            self.pulse *= remaining / remaining.max()
            self.noise_shape *= np.interp(radio, spectra.frequency, np.abs(inverse))
        # The stretch begins early, so that a path at its very start keeps its whole pulse.
        start = layout.starts[link.index]
        lead = min(_LEAD_CELLS * SPEED_OF_LIGHT / band.bandwidth, layout.window / 10)
        if not spectra.periodic:
            lead = np.clip(start + link.offset - spectra.first, 0, lead)
        stretch = link.offset, start - lead, layout.window
        self.selection = Selection(
            weight, spectra.frequency, band.carrier, layout.frequency, *stretch
        )

    def _learn_pulse(self, sample: Complexes, moving: Complexes) -> None:
        """Shape the pulse as the sounder's own, from snapshots (n, F) and their moving part."""
        link, feed, band = self.link, self.link.feed, self._layout.band
        if causal := feed.pulse:
            shape = causal.spectrum(band.carrier + self._layout.frequency)
            kind = "the DW1000's known pulse" if causal.known else "a causal pulse"
        else:
            band_bins = round(band.bandwidth / feed.spectra.spacing)
            one_lobe = colour.is_one_lobe(feed.sample(_LOBE_SNAPSHOTS), band_bins)
            if (fitted := colour.pulse_colour(sample, moving, one_lobe)) is None:
                return
            shape, kind = fitted + 0j, "a symmetric pulse"
        self.pulse *= shape
        self._notes.append(
            f"The recording of {link.name} was fitted with {kind}, which varies by "
            f'{np.ptp(20 * np.log10(np.abs(shape))):.0f} dB over the band; band.pulse = "flat" or '
            "a `calibration` would replace it."
        )
        if causal and causal.known and link.settings.active:
            self._notes.append(
                f"The first path of {link.name} lies before dense multipath, and is found best "
                "with --false-alarms 0.01 or --dense-multipath."
            )

    def _learn_background(self, sample: Complexes) -> None:
        """Find the chosen background, from a `sample` (n, F) of the snapshots."""
        link, rows, few = self.link, self.link.feed.rows, len(sample) < MIN_FOR_MEDIAN
        active, choice = link.settings.active, link.settings.background
        if choice is None or (link.sources.growing and link.settings.learns):
            choice = "none" if active or few else "median"
        if choice == "none":
            return
        if isinstance(choice, Recording):
            with naming(f"{link.key}.background"):
                self.static = self.selection(link.empty_room(choice, link.feed)[None])[0]
            if not active:  # The walk shows what it leaves; see `doubts`.
                return
        elif active:
            # Some snapshots, and those that follow them. A lone one follows itself.
            places = spread(np.arange(max(len(rows) - 1, 1)), SAMPLED_SNAPSHOTS)
            pairs = rows[places], rows[np.minimum(places + 1, len(rows) - 1)]
            self.static = background.background_behind_device(*map(self.selected, pairs))
            if self.static is None:
                self._notes.append(
                    f"The background of {link.name} was left in: the device hardly moves, so its "
                    "direct path would have gone with it."
                )
                return
        elif few:
            raise InputError(
                f"{link.key}.background: {link.feed.file} has too few snapshots for a median; "
                'set it to "none" or to an empty-room file'
            )
        elif choice == "running":
            time = np.asarray(link.feed.spectra.sounding.time)
            self._running = background.running_background(
                self.selected, rows, time - time[0], link.settings.background_window
            )
        else:
            self.static = background.median_background(sample)
        if background.stayed(sample, np.asarray(self._background(self._sampled))):
            self._notes.append(
                f"Warning: the background of {link.name} stayed in: its paths keep their places, "
                "but not their phase or their exact delay. For a packet radio, give the source its "
                "`first_path`, or try `drift = true`; if it was removed before, set `background` "
                'to "none".'
            )

    def doubts(self, refuted: bool, walked: bool) -> Iterator[str]:
        """Say what speaks against an empty room as the background, given what the walk showed."""
        name, rows = self.link.name, self._sampled
        if self.static is None or self.link.settings.learns:
            return
        if refuted:
            yield (
                f"Warning: the empty-room background of {name} is out of date: it leaves paths "
                "that stay while the person walks. Those were taken off as well."
            )
        elif (
            not walked
            and len(rows) >= MIN_FOR_MEDIAN
            and background.leaves_paths(self.read(rows), self.static)
        ):
            yield (
                f"Warning: {name} has paths that never move and that its empty-room background "
                "lacks. They were kept, as a target that stands; if the room has changed instead, "
                'record the background again or set it to "median".'
            )
