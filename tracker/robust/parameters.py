"""The constants of `robust` that all kinds of link share, each with its unit and its reason.

A "cell" is a link's resolution; see `kinds`. A "power" is a squared amplitude, an SNR.
"""

from typing import Any, NamedTuple

from tracker.robust.census import Census
from tracker.robust.kinds import Kinds
from tracker.settings import Settings


class Noise(NamedTuple):
    """A noise level that each particle draws anew at a `rate` (1/s), by the levels' `odds`."""

    rate: float
    levels: tuple[float, float, float]
    odds: tuple[float, float, float]


class Walking(NamedTuple):
    """How people move. The particles with the right noise levels survive, which learns a gait."""

    speed: Noise = Noise(0.6, (0.03, 0.2, 0.9), (0.4, 0.3, 0.3))  # m/s per root second
    turn: Noise = Noise(0.8, (0.15, 0.7, 2.5), (0.3, 0.4, 0.3))  # rad/s per root second
    swing: Noise = Noise(0.1, (0.003, 0.03, 0.1), (0.5, 0.25, 0.25))  # m: pocket, chest, hand
    mount: Noise = Noise(1.0, (0.005, 0.4, 0.0), (0.98, 0.02, 0.0))  # m/root s: changing hands
    sidestep: Noise = Noise(0.2, (0.01, 0.1, 0.0), (0.6, 0.4, 0.0))  # m/root s: swaying along
    seat: Noise = Noise(1.0, (0.0, 0.3, 0.45), (0.7, 0.1, 0.2))  # m by which sitting lowers a head
    stop_rate: float = 0.1  # 1/s; with the next, a person stands for a quarter of the time
    go_rate: float = 0.3  # 1/s
    roundness: float = 0.85  # the prior correlation of the semi-axes: a large body is so both ways
    taped: float = 0.1  # m, the deviation of a height that is stated
    overhang: float = 1.0  # 1/m; times a height's variance, a lower first guess: anchors hang high
    longest_step: float = 0.25  # s; a longer interval is predicted in parts, or turns would be lost
    place_spread: float = 0.7  # m, the most deviation that a particle keeps after such an interval
    longest_gap: float = 10.0  # s, after which the person may be anywhere


_NONE = Noise(1.0, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0))
_SURGES = Noise(4.5, (0.03, 0.3, 0.9), (0.2, 0.4, 0.4))  # m/s per root second
GLIDING = Walking(_SURGES, _NONE, _NONE, _NONE, _NONE, _NONE, stop_rate=0.0)
"""How a tag moves that is only ranged: its velocity changes alike in all directions.

Far from the anchors, going round them hardly changes the ranges. A walker who may stand, and who
sets off only along their heading, would be taken to stand until they are metres off.
"""


class Inertia(NamedTuple):
    """What every particle's motion shares."""

    braking_time: float = 0.3  # s, about one stride
    turn_time: float = 1.0  # s for which a turn goes on
    swing_time: float = 0.25  # s, a quarter of an arm's swing
    standing_sway: float = 0.015  # m per root second, of a person who stands
    sitting_speed: float = 0.35  # m/s, of sitting down and getting up
    shuffling: float = 0.4  # m/s; whoever is faster does not sit
    drift: float = 0.005  # m per root second, of the body's size and the heights
    heading_spread: float = 0.35  # rad; a particle that is less sure cannot be linearised
    slip: float = 0.0  # the share of the speed's noise that acts sideways too
    delay_time: float = 60.0  # s for which the delay that the device's links share stays the same
    shared: float = 0.35  # its deviation, as a share of that of the scene's offsets
    delay: float = 0.5  # m, the same about a first guess where the device's clock is free


class Paths(NamedTuple):
    """How detections arise on any link, and how quickly the link's own figures are learnt."""

    # The first path: the direct one, or the echo off the body's near side.
    worst_misfit: float = 6.0  # squared deviations; more is a wrong association, and not noise
    fading: float = 0.7  # the deviation of an open direct path's log-power
    first_fading: float = 3.0  # the same before any has been seen
    odd_share: float = 0.2  # of open direct paths, whose power an antenna's pattern puts anywhere
    faintest: float = 0.1  # the least power above the threshold that a path is taken to have
    blur: float = 0.075  # cells within which two paths are one

    # A shadowed link.
    shadow_delay: float = 0.004  # m per neper of lost power: 2 cm at 22 dB
    receiver_range: float = 2.0  # nepers of power by which a link may be under the strongest
    seldom_hidden: float = 0.9  # the chance of an open link that a further person is held to

    # What follows the first path: the rest of the body's outline, then the room's echoes.
    shell: float = 0.04  # m of path over which one point of the outline scatters
    depth: float = 0.08  # m of path by which the scatter's bulk lies behind its foremost point
    wake_length: float = 0.2  # m over which the echoes that trail a body thin out by 1/e
    wake_blur: float = 0.3  # cells more, since the nearest merge with the first path
    wake_onset: float = 0.35  # m over which they set in

    # What precedes the first path: noise, ghosts, and a few strays.
    stray_scans: float = 30.0  # snapshots that the guess at a kind's strays counts for
    credit: float = 2.0  # the most evidence of a person in paths that nobody else precedes
    steady_line: float = 0.4  # the share of snapshots from which a line is no sign of a person

    # Learning.
    window: float = 4.0  # m on each side of the first path, in which noise and echoes are counted
    least_share: float = 0.25  # of a rate's first guess, so that it can rise again
    prior_scans: float = 4.0  # snapshots that a first guess counts for
    memory: float = 6.0  # s; echoes change as the person crosses the room
    most_trials: float = 72.0  # that stand behind a rate; only new ones displace old ones
    ghost_memory: float = 4.0  # s; real ghosts come and go


class Checks(NamedTuple):
    """When the data no longer fit the track."""

    memory: float = 12.0  # s; a fault of the setup lasts, though some places hide it
    benefit: float = 0.6  # s of fitting snapshots that a link is credited with
    leaning: float = 0.4  # the misfit of a link whose mean residual is one deviation
    most_misfit: float = 0.21  # the RMS of the links' misfits, over which the track is lost
    mended: float = 0.14  # and under which it is found again
    clear: float = 11.0  # the power from which a path is no noise
    pace: float = 0.1  # the weight of a new sample in the jitter


class Parameters(NamedTuple):
    """All of them."""

    walking: Walking = Walking()
    inertia: Inertia = Inertia()
    paths: Paths = Paths()
    kinds: Kinds = Kinds()
    checks: Checks = Checks()
    census: Census = Census()

    def switched(self, settings: Settings) -> "Parameters":
        """Return the parameters without the parts that `settings` switch off."""
        off: dict[str, Any] = {}
        if not settings.infer_blockage:
            off |= {"fade_rate": 0.0, "standing_fade": 0.0}
        if not settings.later_echoes:
            off |= {"echoes": 0.0, "wake": 0.0}
        return self._replace(kinds=Kinds(*(kind._replace(**off) for kind in self.kinds)))

    def gliding(self) -> "Parameters":
        """Return the parameters for a tag without a body, and so without a heading."""
        inertia = self.inertia._replace(slip=1.0, heading_spread=0.0)
        return self._replace(walking=GLIDING, inertia=inertia)


DEFAULTS = Parameters()
