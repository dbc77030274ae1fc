"""The kinds of link. All that tells one from another stands here; kernels read it as `link.kind`.

A "cell" is a link's resolution: the speed of light over the RMS bandwidth, which is 0.32 m at 3 GHz
and 1.9 m at 500 MHz. A ranging radio states none, and its cell is 1 m.
"""

from typing import NamedTuple

DIRECT_PATH, BODY_ECHO = range(2)
"""The geometries of a first path; see `_geometry`."""
STEADY, FADING, READING = range(3)
"""The laws of its power; see `_laws`. A reading has no power, and comes without false alarms."""


class Kind(NamedTuple):
    """How a link's first path arises, and what surrounds it."""

    geometry: int
    law: int

    # How close the first path comes. Its spread beyond the Fisher bound is learnt.
    roughness: float  # m more at first, from a body's outline or a radio's delays
    bound_factor: float  # on the bound's variance, which assumes a lone path
    spread: float  # cells at the least, since errors persist
    wander: float  # the share of the stated deviations that is added, as antennas turn
    most_spread: float  # times the first guess; more would let a wall echo pass
    lasting: float  # the share of the spread that lasts, and so widens the ellipse
    gate: float  # deviations, as first guessed, within which it fits the track
    blame: float  # on the track, if it is missing while later paths are there
    worst: float  # the most misfit that it adds, so that one link among many loses no track
    precursor: float  # cells by which a strong path can split off a weak one ahead of it

    # How often it comes. A link is open or shadowed, as a Markov chain.
    least_detection: float  # its chance on an open link; less would let the track run early
    most_detection: float  # more would make a wall echo stand in for a faded first path
    shadow_detection: float  # its highest chance on a shadowed link
    lateness: float  # m by which it is late there, whatever its power
    fade_rate: float  # 1/s, of an open link going into the shadow
    return_rate: float  # 1/s, of its coming back
    standing_fade: float  # 1/s, at which it fades and comes back while they stand; 0 as above

    # What else is detected. The first three are first guesses.
    scatter: float  # per snapshot, from the rest of the body's outline
    wake: float  # per snapshot, of echoes that trail the body's own by way of the walls
    echoes: float  # per cell, of strong paths anywhere behind the first
    strays: float  # per cell, of strong paths ahead of it
    disturbed: float  # the least likelihood that paths ahead of it leave
    earlier_path: float  # per m, of the true first path lying ahead of the assumed one
    coherence: float  # s for which errors persist, so that faster scans count for less
    merging: float  # s per m of a cell, if that is longer: merged echoes part slowly


DIRECT = Kind(
    DIRECT_PATH,
    STEADY,
    roughness=0.0,
    bound_factor=1.6,
    spread=0.013,
    wander=0.6,
    most_spread=2.0,
    lasting=0.7,
    gate=1.5,
    blame=0.5,
    worst=0.45,
    precursor=0.15,
    least_detection=0.4,
    most_detection=0.9,
    shadow_detection=0.2,
    lateness=0.0,
    fade_rate=0.5,
    return_rate=0.5,
    standing_fade=0.0,
    scatter=0.5,
    wake=0.0,
    echoes=0.1,
    strays=0.005,
    disturbed=0.02,
    earlier_path=0.3,
    coherence=0.11,
    merging=0.0,
)
"""From the device to an anchor. In the body's shadow the path creeps round it, weak and late."""

ECHO = DIRECT._replace(
    geometry=BODY_ECHO,
    law=FADING,
    roughness=0.03,
    bound_factor=1.0,
    spread=0.035,
    lasting=1.5,
    gate=2.5,
    blame=0.2,
    worst=0.3,
    precursor=0.0,
    shadow_detection=0.0,
    fade_rate=0.03,
    return_rate=2.0,
    standing_fade=0.25,
    wake=0.5,
    strays=0.02,
    disturbed=0.14,
    earlier_path=0.0,
    merging=0.075,
)
"""Between anchors, off the body's near side. Who stands may fade into the background."""

RANGE = DIRECT._replace(
    law=READING,
    spread=0.07,
    roughness=0.075,
    most_spread=6.0,
    gate=2.0,
    blame=0.6,
    precursor=0.0,
    least_detection=0.98,
    most_detection=0.98,
    shadow_detection=0.98,
    lateness=0.3,
    fade_rate=0.01,
    return_rate=1.0,
    scatter=0.0,
    strays=0.002,
    coherence=0.0,
)
"""One reading of a ranging radio: sound, late because something is in the way, or an outlier."""


class Kinds(NamedTuple):
    """All of them."""

    direct: Kind = DIRECT
    echo: Kind = ECHO
    range: Kind = RANGE

    def of(self, active: bool, ranging: bool) -> Kind:
        """Return the kind of a link that starts at the device or not, and gives ranges or paths."""
        paths = self.direct if active else self.echo
        return self.range._replace(geometry=paths.geometry) if ranging else paths
