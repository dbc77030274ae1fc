"""A packet radio's snapshots, each of which has an axis of its own, on one of path lengths."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from channel.arrays import Complexes, Floats, Integers
from channel.errors import InputError
from channel.scene import SPEED_OF_LIGHT
from measurements.formats.notes import note
from measurements.sounders.sounding import Samples, Sounding, spread

_WILD_RANGE = 1000.0  # m from the median; no radio reaches that far.
_GUARD = 3  # Samples by which a first path's pulse may precede its index.
# The DW1000 adds a pattern that repeats every 8 samples, up to 20 dB over its noise.
_SPUR_PERIOD, _MIN_FOR_SPURS = 8, 128
_LONGEST_ACCUMULATOR, _PARTS_OF_A_SAMPLE = 1024, 64
_MIN_FOR_NOISE = 4
_LEARNT_PACKETS = 200


@dataclass(frozen=True, eq=False)
class Packets:
    """One channel of T packets.

    Attributes:
        first_path: (T,), in samples from 0; NaN for a packet that cannot be used.
        range: (T,), m, the length of that path.
        cell: m, from one sample to the next.
    """

    recorded: Sounding
    channel: int
    first_path: Floats
    range: Floats
    cell: float

    @staticmethod
    def of(sounding: Sounding, channel: int, direct: float) -> "Packets":
        """Take the ranges that a sounding states, or else the distance `direct` between anchors."""
        if sounding.first_path is None:
            raise InputError("`range` needs `first_path`, the sample at which that range lies")
        if not (sounding.is_complex and sounding.sample_rate and sounding.frequency is None):
            raise InputError("`first_path` needs complex impulse responses and their `sample_rate`")
        if sounding.range is None and math.isnan(direct):
            raise InputError(
                "there are no ranges, and a packet alone does not tell how far the device is; "
                "name the variable that holds them as `range`, or use a link between two anchors"
            )
        index = _in_samples(sounding.first_path[:, channel], sounding)
        length = (
            np.full(len(index), direct) if sounding.range is None else sounding.range[:, channel]
        )
        # Loggers write 0 where the radio found nothing.
        good = (index > 0) & (index < sounding.samples) & np.isfinite(length)
        if sounding.range is not None:
            good &= length != 0
        if not good.any() or np.mean(index >= sounding.samples) > 0.5:
            raise InputError(
                f"no packet has both a range and a first path within its {sounding.samples} "
                "samples; `first_path` must count whole samples and their fraction, from the "
                "first that was saved. Divide a DW1000's raw FP_INDEX by 64, and keep the fraction"
            )
        good &= np.abs(length - np.median(length[good])) < _WILD_RANGE
        if np.median(length[good]) > _WILD_RANGE / 2:
            raise InputError(
                f"the ranges are about {np.median(length[good]):.0f} m; save them in metres, or "
                "end their name with the unit, as in range_mm"
            )
        index, length = (np.where(good, values, np.nan) for values in (index, length))
        return Packets(sounding, channel, index, length, SPEED_OF_LIGHT / sounding.sample_rate)

    @cached_property
    def sounding(self) -> Sounding:
        """The packets with each first path at its range. One that cannot be used is zero."""
        first = self.range - self.first_path * self.cell
        origin = float(np.nanmin(first))
        if np.nanmax(first) > max(origin, 0) + self.cell:
            note(
                self.recorded.files[0],
                "the packets cover different path lengths, so each is continued with noise "
                "of its own level. Save more samples ahead of the first path to avoid that.",
            )
        count = self.recorded.samples + math.ceil((np.nanmax(first) - origin) / self.cell)
        return self.on_axis(origin, count)

    def on_axis(self, origin: float, count: int) -> Sounding:
        """Return the packets as `count` samples, no fewer than theirs, from `origin` metres on."""
        lag = (self.range - origin) / self.cell - self.first_path

        def read(start: int, stop: int) -> Samples:
            rows = np.arange(start, stop)
            return self._moved(rows, lag[rows], count)[:, None]

        return replace(
            self.recorded,
            channels=1,
            samples=count,
            read=read,
            first_delay=origin / SPEED_OF_LIGHT,
            periodic=False,
            first_path=None,
            range=None,
        )

    def around_first_path(self, before: int, after: int) -> Complexes:
        """Return (n, before + after) of some packets, with the first path at index `before`."""
        rows = spread(np.flatnonzero(~np.isnan(self.range)), _LEARNT_PACKETS)
        count = self.recorded.samples + before + after
        moved = self._moved(rows, before - self.first_path[rows], count)[:, : before + after]
        return np.asarray(moved[moved.any(axis=1)])

    def _moved(self, rows: Integers, lag: Floats, count: int) -> Complexes:
        """Return packets, extended to `count` samples and delayed circularly by `lag` (n,)."""
        moved = np.zeros((len(rows), count), complex)
        packets = (one for chunk in self.recorded.chunks(rows, self.channel) for one in chunk)
        for place, (row, packet) in enumerate(zip(rows, packets, strict=True)):
            if not np.isnan(lag[place]) and np.isfinite(packet).all() and packet.any():
                ahead = max(int(self.first_path[row]) - _GUARD, 0)
                moved[place] = _extended(_without_spurs(packet, ahead), ahead, count, row)
        ramp = np.exp(-2j * np.pi * np.outer(np.nan_to_num(lag), fft.fftfreq(count)))
        return np.asarray(fft.ifft(fft.fft(moved) * ramp))


def _in_samples(index: Floats, sounding: Sounding) -> Floats:
    """Return first-path indices (T,) in samples, also from the register's 64ths of one."""
    known = index[index > 0]
    usual = np.median(known) if known.size else 0.0
    if (known % 1).any() or usual <= max(sounding.samples, _LONGEST_ACCUMULATOR):
        return index
    note(sounding.files[0], "`first_path` was taken as the chip's raw FP_INDEX, and divided by 64.")
    return index / _PARTS_OF_A_SAMPLE


def _without_spurs(packet: Complexes, ahead: int) -> Complexes:
    """Take off the pattern that repeats in the `ahead` samples before the first path."""
    if ahead < _MIN_FOR_SPURS:
        return packet
    pattern = packet[: ahead - ahead % _SPUR_PERIOD].reshape(-1, _SPUR_PERIOD).mean(axis=0)
    return packet - np.resize(pattern, len(packet))


def _extended(packet: Complexes, ahead: int, count: int, seed: int) -> Complexes:
    """Continue a packet with noise. Zeros would pass for a quiet channel, and noise for paths."""
    power = np.abs(packet) ** 2
    level = np.quantile(power, 0.2) / -math.log(0.8)
    if ahead >= _MIN_FOR_NOISE:  # Multipath may fill all of a short packet but its start.
        level = min(level, power[:ahead].mean())
    noise = np.random.default_rng(seed).normal(0, math.sqrt(level / 2), (count - len(packet), 2))
    return np.concatenate([packet, noise @ [1, 1j]])
