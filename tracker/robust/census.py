"""The constants of who is there. "Evidence" is a log-likelihood ratio."""

from typing import NamedTuple


class Census(NamedTuple):
    """Who is there."""

    leave_rate: float = 0.005  # 1/s
    return_rate: float = 0.005  # 1/s, of a person who has faded being seen again in that place
    newcomer_odds: float = -7.0  # the log-odds with which a newcomer begins
    hurdle: float = 0.35  # evidence per link that a further person owes, as wall echoes persist
    doubt: float = 30.0  # the most evidence per second against a person who may just be hidden
    merit_memory: float = 1.0  # s over which people are ranked
    convincing: float = 5.7  # the search's evidence from which a place gets particles
    promising: float = 3.0  # the same while nobody is known, and particles are free
    rival_margin: float = 12.0  # evidence by which a rival must lead to replace the track
    trial_time: float = 1.5  # s that a rival or a newcomer gets
    patience: float = 4.0  # s for a rival that gains fast enough to win within them
    absence: float = 2.0  # s for which an unseen person keeps their number
    blind_time: float = 1.0  # s without any snapshot, after which a person counts as lost
    walked: float = 0.5  # m from where they appeared, after which a person is no ghost
    settling: float = 0.5  # s in which a new filter moves about, which is no walk
    heard: float = 4.0  # evidence of a device in one scan, which shows the same
    standing: float = 0.08  # m/s, under which their echoes would pass for ghosts
    leash: float = 0.25  # m, the deviation of a person from where the learnt evidence has them
    pinned: float = 0.05  # m of deviation, under which the paths know better, and lead the guide
    strayed: float = 0.5  # m from there, at which their particles are drawn anew
    returned: float = 1.0  # m within which somebody whom it finds is the one whom it has lost
    settled_share: float = 0.1  # of the particles, which are enough once a person is found
    usual_particles: int = 5000  # the shares are of as many, or of more if a user asks for more
    young_share: float = 0.4  # of them while heading and speed are still open
    unsure: float = 0.1  # m of deviation in position, from which it takes as many again
    youth: float = 1.0  # s for which that lasts
