"""Where a link's detections come from, and how often and how strongly: learnt while tracking."""

import numpy as np

from channel.arrays import Booleans, Floats, Integers
from channel.jit import inline, kernel
from tracker.models import Scan
from tracker.robust.ghosts import Ghosts
from tracker.settings import Settings

# Noise peaks, strong paths that are not the person's, the body's scatter, its later echoes off
# the room, and the device's direct path. The first two are the clutter.
NOISE, STRAY, SCATTER, ECHO, DIRECT = range(5)
ECHO_ONSET = 0.4  # m behind the main path, by which later echoes have fully set in

# What is known of a link. Per source: its detections per snapshot, the logarithm of its SNR at
# 1 m, and the recent detections behind that. For the link: the decay of its later echoes in m,
# its snapshots so far, and those that showed the person.
_LINK = np.dtype(
    [(name, float, 5) for name in ("rate", "log_power", "evidence")]
    + [(name, float) for name in ("decay", "scans", "sightings")]
)
_CLUTTER_MEMORY, _BODY_MEMORY, _POWER_MEMORY = 20.0, 2.0, 3.0  # s
_LOUDEST = 500.0  # amplitude; far beyond the priors, only the strays' law would ever claim a path
_DIRECT_FADING = 0.7  # the deviation of the direct path's log-power


class Sources:
    """Each link's rates and powers, by online expectation maximisation."""

    def __init__(self, active: Booleans, settings: Settings) -> None:
        self._use_amplitudes = settings.use_amplitudes
        self._ghosts = Ghosts(~active & settings.map_ghosts)
        self._lowest_rate = np.array([0.01, 0.1, 0.8, 0.1 * settings.later_echoes])
        self._links = np.zeros(len(active), _LINK)
        self._links["rate"] = np.nan, 0.5, 2.5, settings.later_echoes, 1.0
        self._links["log_power"] = 0.0, 0.0, 5.0, 0.0, 6.0
        self._links["decay"] = 2.0
        self._ghost_density: Floats = np.zeros(0)

    @property
    def decay(self) -> Floats:
        """(L,), m of extra path over which the later echoes thin out by 1/e."""
        return self._links["decay"].copy()

    @property
    def silence(self) -> Floats:
        """(L,), the chance that a visible body gives no detection."""
        rate = self._links["rate"]
        return np.asarray(np.exp(-np.minimum(rate[:, SCATTER] + rate[:, ECHO], 100)))

    def odds(self, scan: Scan) -> Floats:
        """Return rate times amplitude density (M, 5), over that of the clutter per metre."""
        if np.isnan(self._links["rate"][0, NOISE]):
            self._links["rate"][:, NOISE] = max(scan.detections.clutter_mean, 0.01)
        self._ghost_density = self._ghosts.observe(scan)
        return _odds(self._links, *self._readings(scan))

    def learn(self, scan: Scan, origin: Floats, lateness: Floats, seen: Floats) -> None:
        """Learn from each detection's `origin` (M, 5), a probability per source.

        `lateness` (M,) is its distance behind the main path, and `seen` (L,) each link's chance
        to have shown the person.
        """
        _learn(
            self._links,
            *self._readings(scan),
            origin,
            lateness,
            seen,
            scan.available,
            scan.interval,
            self._lowest_rate,
        )

    def _readings(self, scan: Scan) -> tuple[Integers, Floats, Floats, Floats, float, float]:
        found = scan.detections
        amplitude = np.minimum(found.amplitude, _LOUDEST if self._use_amplitudes else np.nan)
        return (
            scan.first,
            found.distance,
            amplitude,
            self._ghost_density,
            float(found.threshold),
            float(found.max_distance),
        )


@kernel
def _odds(
    links: np.ndarray,
    first: Integers,
    distance: Floats,
    amplitude: Floats,
    ghosts: Floats,
    threshold: float,
    window: float,
) -> Floats:
    out = np.ones((len(distance), 5))
    for link in range(len(links)):
        known = links[link]
        for index in range(first[link], first[link + 1]):
            odds = out[index]
            if not np.isnan(amplitude[index]):
                _power_densities(
                    known["log_power"],
                    known["evidence"],
                    distance[index],
                    amplitude[index] ** 2,
                    threshold,
                    odds,
                )
            odds[NOISE] *= known["rate"][NOISE] / window
            odds[STRAY] *= known["rate"][STRAY] / window + ghosts[index]
            odds[SCATTER] *= known["rate"][SCATTER]
            odds[ECHO] *= known["rate"][ECHO]
            clutter = odds[NOISE] + odds[STRAY]
            for source in range(5):
                odds[source] /= clutter
    return out


@inline
def _power_densities(
    log_power: Floats,
    evidence: Floats,
    distance: float,
    power: float,
    threshold: float,
    out: Floats,
) -> None:
    """Fill `out` (5,) with the density of a detection's `power` under each source."""
    excess, spreading = max(power - threshold**2, 0.0), _spreading(distance)
    out[NOISE], out[STRAY] = np.exp(-excess / 1.2) / 1.2, _lomax(excess, 4.0, 0.5)

    # Rayleigh fading about a power that is unsure, with a share that is just barely detected.
    # Later echoes follow the same law: on real bodies they are often the stronger, and a law of
    # their own would draw the track off the leading edge.
    shape = 1 + 2 * evidence[SCATTER] / (evidence[SCATTER] + 5)
    fading = _lomax(excess, 1.4 * shape * (1 + np.exp(log_power[SCATTER]) / spreading), shape)
    out[SCATTER] = out[ECHO] = 0.8 * fading + 0.2 * _lomax(excess, 3.0, 1.0)

    expected = np.exp(log_power[DIRECT]) / spreading
    variance = _DIRECT_FADING**2 + 9 / (1 + evidence[DIRECT]) ** 2
    steady = np.exp(-(np.log(power / expected) ** 2) / (2 * variance)) / np.sqrt(
        2 * np.pi * variance
    )
    out[DIRECT] = 0.8 * steady / power + 0.2 * _lomax(excess, 1 + expected, 1.0)


@kernel
def _learn(
    links: np.ndarray,
    first: Integers,
    distance: Floats,
    amplitude: Floats,
    ghosts: Floats,
    threshold: float,
    window: float,
    origin: Floats,
    lateness: Floats,
    seen: Floats,
    available: Booleans,
    interval: float,
    lowest_rate: Floats,
) -> None:
    for link in range(len(links)):
        if not available[link]:
            continue
        known, count, surprise = links[link], np.zeros(5), 0.0
        rate, log_power, evidence = known["rate"], known["log_power"], known["evidence"]
        for source in range(SCATTER, 5):
            evidence[source] *= np.exp(-seen[link] * interval / _POWER_MEMORY)
        for index in range(first[link], first[link + 1]):
            chance, power = origin[index], amplitude[index] ** 2
            count[NOISE] += chance[NOISE]
            count[STRAY] += chance[STRAY] * rate[STRAY] / (rate[STRAY] + ghosts[index] * window)
            count[SCATTER] += chance[SCATTER]
            count[ECHO] += chance[ECHO]
            surprise += chance[ECHO] * (lateness[index] - known["decay"] - ECHO_ONSET / 2)
            if not np.isnan(power):
                # The factor offsets the low mean that an exponential's logarithm has.
                faded = 1.35 * max(power - threshold**2 - 0.5, 0.3)
                for source, sample in ((SCATTER, faded), (DIRECT, power)):
                    evidence[source] += chance[source]
                    miss = np.log(sample * _spreading(distance[index])) - log_power[source]
                    log_power[source] += chance[source] * miss / (evidence[source] + 0.3)
        evidence[ECHO] += count[ECHO]
        known["decay"] = min(max(known["decay"] + surprise / (evidence[ECHO] + 20), 0.5), 6.0)

        known["scans"] += 1
        known["sightings"] += seen[link]
        slow = max(1 / (known["scans"] + 30), -np.expm1(-interval / _CLUTTER_MEMORY))
        fast = max(1 / (known["sightings"] + 3), -np.expm1(-interval / _BODY_MEMORY))
        for source in range(DIRECT):
            pace, exposure = (slow, 1.0) if source < SCATTER else (fast, seen[link])
            rate[source] = max(
                rate[source] + pace * (count[source] - exposure * rate[source]), lowest_rate[source]
            )
        # Without this tie, a track that runs early would learn to call the body a later echo.
        rate[SCATTER] = max(rate[SCATTER], rate[ECHO] / known["decay"])


@inline
def _spreading(distance: float) -> float:
    """Return the loss of power over a path, relative to 1 m."""
    return max(distance, 0.5) ** 2


@inline
def _lomax(excess: float, scale: float, shape: float) -> float:
    """Return the density of an exponential law whose rate is Gamma distributed."""
    return float(shape / scale * (1 + excess / scale) ** (-shape - 1))
