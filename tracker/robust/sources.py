"""Where a link's detections come from, how often and how strongly: learnt while tracking."""

import math

import numpy as np

from channel import Scene
from channel.arrays import Booleans, Floats, Integers
from channel.jit import kernel
from tracker.models import Scan
from tracker.robust._laws import fading, lomax, spreading
from tracker.robust._learning import NOISE, Outcome, learn
from tracker.robust.ghosts import Maps, add_to_maps, empty_maps, ghost_density
from tracker.robust.parameters import Paths
from tracker.robust.records import FOUND, LINK, Table
from tracker.settings import Settings

_FARTHEST = 1e5  # m; a longer path is no measurement
_LOUDEST = 500.0  # amplitude; far beyond the priors, only the strays' law would ever claim a path
_NOISE_SCALE = 1.2  # of a noise peak's power above the threshold; a lone sample's would be 1
_STRAY_LAW = (4.0, 0.5)  # scale and shape, so heavy-tailed that any power is possible
_ODD_SHARE = 0.2  # of open direct paths, whose power an antenna's pattern puts anywhere
_PRIOR_POWERS = {"body_power": 6.0, "echo_power": 6.0, "direct_power": 6.0}  # 26 dB at 1 m


class Sources:
    """Each link's rates, powers and range noise, by online expectation maximisation.

    Attributes:
        links: (L,) of LINK.
    """

    def __init__(self, scene: Scene, settings: Settings, paths: Paths) -> None:
        self._paths = paths
        self._loudest = _LOUDEST if settings.use_amplitudes else np.nan
        self._ghosts = empty_maps(~scene.active & settings.map_ghosts)
        self.links = links = np.zeros(len(scene.links), LINK)
        links["active"], links["spread"], links["scatter"] = scene.active, np.nan, paths.scatter
        links["detection"], links["shadow_detection"] = paths.detection, paths.shadow_detection
        ends = np.where(scene.active, 1, np.where(np.ptp(scene.links, axis=1), 2, 4))
        links["slack"] = np.sqrt(scene.offset_deviation**2 + ends * scene.anchor_deviation**2)
        links["wake"] = paths.wake * ~scene.active
        spans = np.linalg.norm(np.diff(scene.anchors[scene.links], axis=1), axis=-1)[:, 0]
        links["baseline"] = np.where(scene.active, np.nan, spans)
        for name, power in _PRIOR_POWERS.items():
            links[name] = power
        links["noise_share"] = 1.0
        self._counts = np.zeros((2, NOISE + 1, 2))
        self._no_ranges = np.zeros(len(links), bool)

    def read(self, scan: Scan) -> Table:
        """Return the detections of the available links, as rows of FOUND."""
        given = scan.detections
        ranging = self._no_ranges if given.ranging is None else given.ranging
        found = _sorted(
            self.links,
            np.zeros(len(given.distance), FOUND),
            scan.first,
            scan.available.copy(),
            ranging.copy(),
            given.distance.copy(),
            np.minimum(given.amplitude, self._loudest),
            scan.deviation,
            scan.interval,
        )
        _describe(
            self.links,
            found,
            self._ghosts,
            max(given.clutter_mean, 0.01) / given.max_distance,
            float(given.threshold),
            scan.resolution,
            self._paths,
        )
        return found

    def learn(self, scan: Scan, found: Table, crowd: Outcome) -> Floats:
        """Learn from a scan's outcome; return each detection's chance to be the crowd's."""
        resolution = scan.resolution
        owned, ghostly = learn(self.links, self._counts, found, crowd, resolution, self._paths)
        add_to_maps(self._ghosts, self.links, found, ghostly, resolution, self._paths)
        association = np.zeros(len(scan.deviation))
        association[found["index"]] = owned
        return association


@kernel
def _sorted(
    links: Table,
    found: Table,
    first: Integers,
    available: Booleans,
    ranging: Booleans,
    distance: Floats,
    amplitude: Floats,
    deviation: Floats,
    interval: float,
) -> Table:
    order, end = np.empty(len(distance), np.int64), 0
    for number in range(len(links)):
        link = links[number]
        link.waited = interval + (0.0 if link.available else link.waited)
        link.available, link.begin = available[number], end
        if available[number]:
            link.ranging = ranging[number]
            for index in range(first[number], first[number + 1]):
                if abs(distance[index]) > _FARTHEST:
                    continue
                at = end
                while at > link.begin and distance[order[at - 1]] > distance[index]:
                    order[at] = order[at - 1]
                    at -= 1
                order[at] = index
                end += 1
        link.end = end
        for at in range(link.begin, end):
            own, index = found[at], order[at]
            own.index, own.distance = index, distance[index] - link.bias
            own.power = np.nan if link.ranging else amplitude[index] ** 2
            own.bound = 0.0 if link.ranging else deviation[index] ** 2
    return found[:end]


@kernel
def _describe(
    links: Table,
    found: Table,
    ghosts: Maps,
    noise: float,
    threshold: float,
    resolution: float,
    paths: Paths,
) -> None:
    """Fill in each detection's densities, given that of `noise`."""
    strongest = -np.inf
    for link in links:
        if link.directs > 1:
            strongest = max(strongest, link.direct_power)
    for number in range(len(links)):
        link = links[number]
        link.noise = noise
        if link.available and np.isnan(link.spread):
            link.spread = link.slack**2 + _first_spread(link, resolution, paths) ** 2
            link.echoes = paths.echoes / resolution
            link.widest = (
                paths.most_range_spread**2 if link.ranging else link.spread * paths.most_spread**2
            )
        coherence = max(paths.coherence, paths.merging * resolution * (not link.active))
        fresh = link.ranging or link.waited == 0
        link.novelty = link.available * (1.0 if fresh else min(link.waited / coherence, 1.0))
        link.direct_power = max(link.direct_power, strongest - paths.receiver_range)
        for at in range(link.begin, link.end):
            own = found[at]
            own.first = own.shadowed = own.scatter = 1.0
            if link.ranging:
                own.clutter = paths.range_outliers * paths.disturbed
                own.echo, own.delay = paths.range_outliers, paths.lateness
                continue
            quiet = stray = echo = 1.0
            if not np.isnan(own.power):
                link.threshold = threshold
                excess, loss = max(own.power - threshold**2, 0.0), spreading(own.distance)
                quiet = np.exp(-excess / _NOISE_SCALE) / _NOISE_SCALE
                stray = lomax(excess, *_STRAY_LAW)
                echo = fading(excess, np.exp(link.echo_power) / loss, link.later / 5)
                own.first = own.scatter = fading(
                    excess, np.exp(link.body_power) / loss, link.bodies
                )
                if excess * loss > np.exp(link.body_power):  # a first guess may be far too low
                    own.first = own.scatter = max(own.first, stray / (1 + link.bodies))
                if link.active:
                    _describe_direct(own, link, excess, np.exp(link.direct_power) / loss, paths)
            own.wake, own.wake_length = (
                echo * link.wake,
                paths.wake_length + paths.wake_blur * resolution,
            )
            own.echo = link.echoes * echo
            # A ghost can be as strong as a body, whatever that is.
            ghost = ghost_density(ghosts, number, own, resolution, paths)
            if not link.active:
                blur = own.bound + link.slack**2 + (paths.precursor * resolution / 2) ** 2
                # A body on the line between the anchors casts a shadow of any strength.
                line = np.exp(-((own.distance - link.baseline) ** 2) / (2 * blur))
                own.first += max(stray - own.first, 0.0) * line
            strays = paths.active_strays if link.active else paths.strays
            static = strays / resolution * stray + ghost * max(stray, own.scatter)
            own.clutter = noise * link.noise_share * quiet + static
            own.static = static / own.clutter


@kernel
def _first_spread(link: Table, resolution: float, paths: Paths) -> float:
    if link.ranging:
        return paths.range_spread
    if link.active:
        return paths.direct_spread * resolution
    return math.hypot(paths.echo_spread * resolution, paths.roughness)


@kernel
def _describe_direct(own: Table, link: Table, excess: float, expected: float, paths: Paths) -> None:
    """An open link's power is log-normal about the `expected` one, and a shadowed one's lower."""
    variance, lost = paths.fading**2 + 9 / (1 + link.directs) ** 2, np.log(expected / own.power)
    steady = np.exp(-(lost**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance) / own.power
    own.first = (1 - _ODD_SHARE) * steady + _ODD_SHARE * lomax(excess, 1 + expected, 1.0)
    # Even in the logarithm, up to about the expected power.
    own.shadowed = 1 / ((1 + excess) * (1 + excess / (1 + expected)) * np.log(2 + expected))
    own.delay = paths.shadow_delay * max(lost, 0.0)
