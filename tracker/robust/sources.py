"""Where a link's detections come from, how often and how strongly: learnt while tracking."""

import numpy as np

from channel import Scene
from channel.arrays import Booleans, Floats, Integers
from channel.jit import kernel
from tracker.models import Scan
from tracker.robust._laws import weigh_power
from tracker.robust._learning import NOISE, Outcome, learn
from tracker.robust.clock import Clock
from tracker.robust.ghosts import Maps, add_to_maps, empty_maps, ghost_density
from tracker.robust.kinds import FADING, READING, Kind
from tracker.robust.parameters import Parameters, Paths
from tracker.robust.records import FOUND, LINK, Table
from tracker.settings import Settings

_FARTHEST = 1e5  # m; a longer path is no measurement
_LOUDEST = 500.0  # amplitude; far beyond the priors, only the strays' law would ever claim a path
_FIRST_POWER = 6.0  # the logarithm of any source's power at 1 m, at first: 26 dB
_LEAST_NOISE = 0.01  # false alarms per snapshot


class Sources:
    """Each link's rates, powers and range noise, by online expectation maximisation.

    Attributes:
        links: (L,) of LINK.
    """

    def __init__(self, scene: Scene, settings: Settings, parameters: Parameters) -> None:
        self._paths, self._kinds, self._active = parameters.paths, parameters.kinds, scene.active
        self._loudest = _LOUDEST if settings.use_amplitudes else np.nan
        self._maps_ghosts, self._ghosts = (
            settings.map_ghosts,
            empty_maps(len(scene.links), self._paths),
        )
        free = scene.device_clock == "free"
        self._clock = Clock(scene, parameters.checks.clear) if free else None
        self.links = links = np.zeros(len(scene.links), LINK)
        # An anchor that hears its own echo errs twice the same way.
        ends = np.where(scene.active, 1, np.where(np.ptp(scene.links, axis=1), 2, 2**2))
        links["slack"] = np.sqrt(scene.offset_deviation**2 + ends * scene.anchor_deviation**2)
        links["baseline"] = np.linalg.norm(np.ptp(scene.anchors[scene.links], axis=1), axis=-1)
        links["body_power"] = links["echo_power"] = links["direct_power"] = _FIRST_POWER
        links["noise_share"] = 1.0
        self._counts = np.zeros((len(links), NOISE + 1, 2))
        self._met: dict[int, Kind] = {}

    def read(self, scan: Scan, device: Floats | None = None) -> Table:
        """Return the detections of the available links, as rows of FOUND.

        The `device`'s last position (2,), if it is known, helps to take a free clock's delay off.
        """
        given, distance = scan.detections, scan.detections.distance.copy()
        if len(self._met) < len(self.links):
            self._meet(scan)
        if self._clock:
            distance -= self._clock.delay(scan, device) * np.repeat(self._active, given.count[0])
        found = _sorted(
            self.links,
            np.zeros(len(distance), FOUND),
            scan.first,
            scan.available.copy(),
            distance,
            np.minimum(given.amplitude, self._loudest),
            scan.deviation,
            scan.interval,
        )
        noise = max(given.clutter_mean, _LEAST_NOISE) / given.max_distance
        _describe(self.links, found, self._ghosts, noise, float(given.threshold), self._paths)
        return found

    def learn(self, scan: Scan, found: Table, crowd: Outcome) -> Floats:
        """Learn from a scan's outcome; return each detection's chance to be the crowd's."""
        owned, ghostly = learn(self.links, self._counts, found, crowd, self._paths)
        add_to_maps(self._ghosts, self.links, found, ghostly, self._paths)
        association = np.zeros(len(scan.deviation))
        association[found["index"]] = owned
        return association

    def _meet(self, scan: Scan) -> None:
        """Give a link its kind and its first guesses once a snapshot shows what it measures."""
        ranging = scan.detections.ranging
        for number in np.flatnonzero(scan.available & (self.links["cell"] == 0)).tolist():
            kind = self._kinds.of(self._active[number], ranging is not None and ranging[number])
            link, self._met[number] = self.links[number], kind
            cell = 1.0 if kind.law == READING else scan.resolution
            link["kind"], link["cell"] = tuple(kind), cell
            link["peers"] = next(other for other, its in self._met.items() if its == kind)
            link["spread"] = link["slack"] ** 2 + (kind.spread * cell) ** 2 + kind.roughness**2
            link["promised"] = link["spread"]
            link["detection"], link["shadow_detection"] = kind.most_detection, kind.shadow_detection
            link["scatter"], link["wake"], link["echoes"] = (
                kind.scatter,
                kind.wake,
                kind.echoes / cell,
            )
            self._ghosts.mapped[number] = self._maps_ghosts and kind.law == FADING


@kernel
def _sorted(
    links: Table,
    found: Table,
    first: Integers,
    available: Booleans,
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
            own.index, own.distance, own.power = index, distance[index], np.nan
            if link.kind.law != READING:
                own.power, own.bound = amplitude[index] ** 2, deviation[index] ** 2
    return found[:end]


@kernel
def _describe(
    links: Table, found: Table, ghosts: Maps, noise: float, threshold: float, paths: Paths
) -> None:
    """Fill in each detection's densities, given that of `noise`."""
    strongest = -np.inf
    for link in links:
        if link.directs > 1:
            strongest = max(strongest, link.direct_power)
    for number in range(len(links)):
        link, kind = links[number], links[number].kind
        link.noise = noise * (kind.law != READING)
        coherence = max(kind.coherence, kind.merging * link.cell)
        fresh = link.waited == 0 or link.waited >= coherence
        link.novelty = link.available * (1.0 if fresh else link.waited / coherence)
        # A link that begins in the shadow would otherwise take a wall's echo for its direct path.
        link.direct_power = max(link.direct_power, strongest - paths.receiver_range)
        for at in range(link.begin, link.end):
            own = found[at]
            if not np.isnan(own.power):
                link.threshold = threshold
            quiet, stray, echo = weigh_power(link, own, paths)
            own.wake, own.echo = link.wake * echo, link.echoes * echo
            own.wake_length = paths.wake_length + paths.wake_blur * link.cell
            # A ghost can be as strong as a body, whatever that is.
            ghost = ghost_density(ghosts, number, own, link.cell, paths)
            static = kind.strays / link.cell * stray + ghost * max(stray, own.scatter)
            own.clutter = link.noise * link.noise_share * quiet + static
            own.static = static / own.clutter
