"""Every constant of the model of `robust`, with its unit and its reason.

"Resolution" is the speed of light over the RMS bandwidth: 0.32 m at 3 GHz, 1.9 m at 500 MHz.
"Evidence" is a log-likelihood ratio. A "power" is a squared amplitude, an SNR.
"""

from typing import NamedTuple

from tracker.robust.census import Census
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
    shape: Noise = Noise(1.0, (0.005, 0.03, 0.0), (0.98, 0.02, 0.0))  # m/root s: lifting an arm
    sidestep: Noise = Noise(0.2, (0.01, 0.1, 0.0), (0.6, 0.4, 0.0))  # m/root s: swaying along
    stop_rate: float = 0.1  # 1/s; with the next, a person stands for a quarter of the time
    go_rate: float = 0.3  # 1/s
    roundness: float = 0.85  # the prior correlation of the semi-axes: a large body is so both ways
    height_doubt: float = 0.04  # 1/(m root s); times a height's prior variance, a faster drift
    overhang: float = 0.7  # 1/m; times that variance, a lower first guess, as anchors hang high
    height_spread: float = 0.08  # m; particles that are less sure of the floor are spread out
    height_gap: float = 0.5  # m, the deviation of the device's height from the echo's
    longest_step: float = 0.25  # s; a longer interval is predicted in parts, or turns would be lost
    longest_gap: float = 10.0  # s, after which the person may be anywhere


class Inertia(NamedTuple):
    """What every particle's motion shares."""

    braking_time: float = 0.3  # s, about one stride
    turn_time: float = 1.0  # s for which a turn goes on
    swing_time: float = 0.25  # s, a quarter of an arm's swing
    standing_sway: float = 0.015  # m per root second, of a person who stands
    height_drift: float = 0.005  # m per root second, so that a wrong height can be unlearnt
    heading_spread: float = 0.35  # rad; a particle that is less sure cannot be linearised


class Paths(NamedTuple):
    """How detections arise on a link, and how quickly the link's own figures are learnt."""

    # The first path: the direct one, or the echo off the body's near side.
    detection: float = 0.8  # its chance at first, when it is strong
    least_detection: float = 0.4  # less would let the track run early, and call the body scatter
    most_detection: float = 0.9  # more would make a wall echo stand in for a faded first path
    bound_factor: float = 1.6  # on the Fisher bound's variance, which assumes a lone path
    echo_bound_factor: float = 1.0  # the same for a first echo, which has no stronger neighbour
    direct_spread: float = 0.015  # resolutions beyond the bound at first, from neighbouring paths
    echo_spread: float = 0.03  # the same for an echo
    least_direct_spread: float = 0.011  # resolutions; learning stops here, since errors persist
    least_echo_spread: float = 0.035  # likewise; wall echoes that merge with it pull it about
    most_spread: float = 2.0  # times the first guess; more would let a wall echo pass
    roughness: float = 0.03  # m by which a body's outline departs from an ellipse, at first
    worst_misfit: float = 6.0  # squared deviations; more is a wrong association, and not noise
    outlier_share: float = 0.05  # of first paths, which merge with a neighbour
    outlier_factor: float = 9.0  # on their variance
    fading: float = 0.7  # the deviation of an open direct path's log-power
    interference: float = 0.009  # 1/m; times the resolution squared, a merged path's lasting error

    # A shadowed link. Its first path creeps round the body, and is the later the weaker it is.
    shadow_rate: float = 0.5  # 1/s, of a link going into the shadow, and of coming out
    shadow_detection: float = 0.2  # the chance of a first path there, at first
    least_shadow_detection: float = 0.005
    most_shadow_detection: float = 0.2  # more would let a wall echo stand in for it
    shadow_delay: float = 0.004  # m per neper of lost power: 2 cm at 22 dB
    receiver_range: float = 2.0  # nepers of power by which a link may be under the strongest

    # A passive link that goes dark: the body is hidden, or has faded into the background.
    fade_rate: float = 0.03  # 1/s while the person walks
    return_rate: float = 2.0  # 1/s
    seldom_hidden: float = 0.9  # the chance of an open link that a further person is held to
    standing_fade_rate: float = 0.2  # 1/s; with the next, silence speaks for standing
    standing_return_rate: float = 0.3  # 1/s

    # What follows the first path: the rest of the body's outline, then the room's echoes.
    shell: float = 0.04  # m of path over which one point of the outline scatters
    depth: float = 0.08  # m of path by which the scatter's bulk lies behind its foremost point
    scatter: float = 0.5  # detections per snapshot at first
    least_scatter: float = 0.1  # so that the rate can rise again
    echoes: float = 0.1  # per resolution, of strong paths anywhere behind the first, at first
    least_echoes: float = 0.02  # likewise
    echo_window: float = 4.0  # m behind the first path, over which their density is learnt
    wake: float = 0.5  # echoes per snapshot that trail a body's own by way of the walls, at first
    least_wake: float = 0.15  # so that a wall echo always has another source than the body
    wake_length: float = 0.2  # m over which they thin out by 1/e
    wake_blur: float = 0.3  # resolutions more, since the nearest merge with the first path
    wake_onset: float = 0.35  # m over which they set in
    surprise: float = 2.0  # nepers; a power further off, as in forward scatter, teaches no more

    # What precedes the first path: noise, ghosts, and a few strays.
    least_noise: float = 0.25  # of the stated false alarms; faint echoes raise the noise estimate
    noise_window: float = 4.0  # m ahead of the first path, over which that share is learnt
    strays: float = 0.02  # per resolution on a passive link, where none have been seen
    active_strays: float = 0.005  # an active link has no background to leave any
    stray_scans: float = 30.0  # snapshots that this guess counts for
    precursor: float = 0.15  # resolutions; a strong path can split off a weak one this early
    disturbed: float = 0.02  # the least likelihood that preceding paths leave on an active link
    intruded: float = 0.14  # on a passive one, where ghosts appear and others enter
    earlier_direct: float = 0.3  # per m, of the true direct path lying ahead of the assumed one
    credit: float = 2.0  # the most evidence of a person in paths that nobody else precedes
    steady_line: float = 0.4  # the share of snapshots from which a line is no sign of a person

    # Ranging radios.
    range_spread: float = 0.1  # m at first, as for the usual UWB chips
    most_range_spread: float = 1.0  # m
    least_range_spread: float = 0.05  # m; errors that follow the bearing look smaller than they are
    late_rate: float = 0.03  # 1/s, of readings turning late because something is in the way
    timely_rate: float = 1.0  # 1/s, of their coming back
    lateness: float = 0.3  # m, usual for a path through a wall or round a body
    slack_share: float = 0.6  # of an offset's deviation, which wanders with the antennas' bearing
    range_slack_share: float = 1.0  # the same for ranging radios, whose delay follows the power
    bias_pull: float = 0.1  # towards no common bias, which close anchors cannot tell from range
    range_outliers: float = 0.1  # per m, against which a range has to fit

    # Memories, in s.
    body_memory: float = 6.0  # echoes change as the person crosses the room
    rate_memory: float = 8.0  # rates belong to the body, and all links of a kind share them
    prior_scans: float = 6.0  # snapshots that a first guess at a rate counts for
    haste: float = 3.0  # on the pace of a first estimate, so that a wrong first guess soon goes
    spread_memory: float = 4.0  # one step says little about a variance
    bias_memory: float = 20.0  # a device's delay drifts with its temperature
    ghost_memory: float = 2.0  # real ghosts come and go
    ghost_dwell: float = 3.0  # per m of resolution, if that is more: a walker lingers in a wide bin
    merging: float = 0.075  # per m of resolution, if more than the next: merged echoes part slowly
    coherence: float = 0.11  # a body's echoes persist this long, so faster scans count for less


class Parameters(NamedTuple):
    """All of them."""

    walking: Walking = Walking()
    inertia: Inertia = Inertia()
    paths: Paths = Paths()
    census: Census = Census()

    def switched(self, settings: Settings) -> "Parameters":
        """Return the parameters without the parts that `settings` switch off."""
        paths = self.paths
        if not settings.infer_blockage:
            paths = paths._replace(shadow_rate=0.0, fade_rate=0.0, standing_fade_rate=0.0)
        if not settings.later_echoes:
            paths = paths._replace(echoes=0.0, least_echoes=0.0, wake=0.0, least_wake=0.0)
        return self._replace(paths=paths)


DEFAULTS = Parameters()
