"""Where a link's detections come from, and how often and how strongly: learnt while tracking."""

import math

import numpy as np

from channel.arrays import Booleans, Floats
from tracker.models import Scan
from tracker.robust.ghosts import Ghosts
from tracker.settings import Settings

# Noise peaks, strong paths that are not the person's, the body's scatter, its later echoes off
# the room, and the device's direct path. The first two are clutter, spread evenly.
NOISE, STRAY, SCATTER, ECHO, DIRECT = range(5)
CLUTTER, BODY = slice(NOISE, SCATTER), slice(SCATTER, DIRECT)
ECHO_ONSET = 0.4  # m behind the main path, by which later echoes have fully set in

_CLUTTER_MEMORY, _BODY_MEMORY, _POWER_MEMORY = 20.0, 2.0, 3.0  # s
_DIRECT_FADING = 0.7  # deviation of the direct path's log-power


class Sources:
    """Each link's rates and powers, by online expectation maximisation.

    Attributes:
        decay: (L,), m of extra path over which the later echoes thin out by 1/e.
    """

    def __init__(self, active: Booleans, settings: Settings) -> None:
        links = len(active)
        self._ghosts = Ghosts(~active)
        self._use_amplitudes = settings.use_amplitudes
        echoes = float(settings.later_echoes)
        self._rate = np.tile([np.nan, 0.5, 2.5, echoes, 1.0], (links, 1))  # per snapshot
        self._lowest_rate = np.array([0.01, 0.1, 0.8, 0.1 * echoes, 1.0])
        self._log_power = np.tile([0.0, 0.0, 5.0, 5.0, 6.0], (links, 1))  # of the SNR at 1 m
        self._evidence = np.zeros((links, 5))  # the recent detections behind each power
        self._scans, self._sightings = np.zeros((2, links))
        self.decay = np.full(links, 2.0)

    def odds(self, scan: Scan) -> Floats:
        """Return rate times amplitude density (M, 5), over that of the clutter per metre."""
        if not self._scans.any():
            self._rate[:, NOISE] = max(scan.detections.clutter_mean, self._lowest_rate[NOISE])
        rate = self._rate[scan.link]
        rate[:, CLUTTER] /= scan.detections.max_distance
        ghosts = self._ghosts.observe(scan)
        self._even = rate[:, STRAY] / (rate[:, STRAY] + ghosts)
        rate[:, STRAY] += ghosts
        intensity = self._amplitude_density(scan) * rate
        return np.asarray(intensity / (intensity[:, NOISE] + intensity[:, STRAY])[:, None])

    def silence(self, link: int) -> float:
        """Return the chance that a visible body gives no detection."""
        return math.exp(-min(self._rate[link, SCATTER] + self._rate[link, ECHO], 200))

    def learn(self, scan: Scan, origin: Floats, lateness: Floats, visible: Floats) -> None:
        """Learn from each detection's `origin` (M, 5), a probability per source.

        `lateness` (M,) is its distance behind the main path, and `visible` (L,) each link's
        chance to have seen the person.
        """
        member = scan.link == np.arange(len(self._rate))[:, None]
        count = member @ origin
        count[:, STRAY] = member @ (origin[:, STRAY] * self._even)
        seen = visible * scan.available
        self._scans += scan.available
        self._sightings += seen
        pace = np.maximum(1 / (self._scans + 30), -math.expm1(-scan.interval / _CLUTTER_MEMORY))
        self._rate[:, CLUTTER] += (pace * scan.available)[:, None] * (count - self._rate)[
            :, CLUTTER
        ]
        pace = np.maximum(1 / (self._sightings + 3), -math.expm1(-scan.interval / _BODY_MEMORY))
        self._rate[:, BODY] += pace[:, None] * (count - seen[:, None] * self._rate)[:, BODY]

        power, excess, spreading, known = self._powers(scan)
        sample = np.repeat(
            np.log(1.35 * np.maximum(excess - 0.5, 0.3) * spreading)[:, None], 5, axis=1
        )
        sample[:, DIRECT] = np.log(power * spreading)
        weight = origin * known[:, None]
        self._evidence *= np.exp(-seen * scan.interval / _POWER_MEMORY)[:, None]
        self._evidence += member @ weight
        self._log_power += (
            member @ (weight * (sample - self._log_power[scan.link])) / (self._evidence + 0.3)
        )

        surprise = member @ (origin[:, ECHO] * lateness) - count[:, ECHO] * (
            self.decay + ECHO_ONSET / 2
        )
        self.decay = np.clip(self.decay + surprise / (self._evidence[:, ECHO] + 20), 0.5, 6.0)

        # Without these ties, a track that runs early would learn to call the body a later echo.
        self._rate = np.maximum(self._rate, self._lowest_rate)
        self._rate[:, SCATTER] = np.maximum(
            self._rate[:, SCATTER], 1.0 * self._rate[:, ECHO] / self.decay
        )
        self._log_power[:, SCATTER] = self._log_power[:, BODY].max(axis=1)

    def _powers(self, scan: Scan) -> tuple[Floats, Floats, Floats, Booleans]:
        """Return each detection's power, its excess over the threshold, its path loss, and if known."""
        detections = scan.detections
        known = np.isfinite(detections.amplitude) & self._use_amplitudes
        power = np.where(known, detections.amplitude, 1.0) ** 2
        excess = np.maximum(power - detections.threshold**2, 0)
        return power, excess, np.maximum(detections.distance, 0.5) ** 2, known

    def _amplitude_density(self, scan: Scan) -> Floats:
        """Return the density (M, 5) of each detection's power under each source."""
        power, excess, spreading, known = self._powers(scan)
        evidence = self._evidence[scan.link]
        expected = np.exp(self._log_power[scan.link]) / spreading[:, None]
        density = np.empty((len(power), 5))
        density[:, NOISE] = np.exp(-excess / 1.2) / 1.2
        density[:, STRAY] = _lomax(excess, 4.0, 0.5)

        # Rayleigh fading about a power that is unsure, with a share that is just barely detected.
        shape = 1 + 2 * evidence[:, BODY] / (evidence[:, BODY] + 5)
        fading = _lomax(excess[:, None], 1.4 * shape * (1 + expected[:, BODY]), shape)
        weak = 0.2
        density[:, BODY] = (1 - weak) * fading + weak * _lomax(excess, 3.0, 1.0)[:, None]

        if 1:
            density[:, ECHO] = density[:, SCATTER]
        variance = _DIRECT_FADING**2 + 9 / (1 + evidence[:, DIRECT]) ** 2
        steady = np.exp(-(np.log(power / expected[:, DIRECT]) ** 2) / (2 * variance))
        steady /= np.sqrt(2 * np.pi * variance) * power
        density[:, DIRECT] = 0.8 * steady + 0.2 * _lomax(excess, 1 + expected[:, DIRECT], 1.0)
        density[~known] = 1
        return density


def _lomax(excess: Floats, scale: Floats | float, shape: Floats | float) -> Floats:
    """Return the density of an exponential law whose rate is Gamma distributed."""
    return np.asarray(shape / scale * (1 + excess / scale) ** (-shape - 1))
