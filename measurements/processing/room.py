"""The backgrounds of a room, learnt from the steps so far."""

from collections import deque

import numpy as np
from scipy import fft

from channel.arrays import Booleans, Complexes
from measurements.processing.spells import PROOFS, Gathering, Level, Spell, departures, proves

_MATURE = 20  # Spells. Learning stops then, so that no fidgeting can wear a background down.


class Room:
    """Learns the backgrounds of L links while somebody walks, and anew when the room changes.

    Attributes:
        walks: the first spells with a walker since the last change.
        background: (L, F).
    """

    def __init__(self, empty: Booleans, frequencies: int) -> None:
        """The links whose prior will be an `empty` room (L,) keep it until the room changes."""
        self.walks: list[Spell] = []
        self.background: Complexes = np.zeros((len(empty), frequencies), complex)
        self._prior, self._trusted = self.background, empty.copy()
        self._variance = np.zeros(self.background.shape)
        self._gathering = Gathering(len(empty))
        self._recent: deque[Spell] = deque(maxlen=_among(PROOFS[-1][0]))

    def expect(self, priors: dict[int, Complexes]) -> None:
        """Give links the backgrounds (F,) that hold wherever the walk does not show otherwise."""
        self._prior = np.array([priors.get(link, own) for link, own in enumerate(self._prior)])
        self._settle()

    def forget(self, link: int) -> None:
        """Drop what a link has shown, since its delay or phase is now corrected otherwise."""
        self._gathering.snapshots[link].clear()
        for spell in (*self.walks, *self._recent):
            spell.level.variance[link] = np.inf

    def add(self, time: float, spectra: Complexes, resting: bool) -> float | None:
        """Take a step's spectra (L, F). If it shows that the room has changed, return when.

        Nothing is learnt while somebody is known to be `resting`, whoever else walks.
        """
        if not (spell := self._gathering.add(time, spectra)):
            return None
        if resting:
            self._recent.clear()
            return None
        self._recent.append(spell)
        if not spell.walking:
            return None
        for count, _ in PROOFS:
            walks = [each for each in [*self._recent][-_among(count) :] if each.walking][-count:]
            if len(walks) == count and self._show_change(walks):
                self._prior, self.walks = self.background, walks
                self._trusted[:] = False
                self._recent.clear()
                self._settle()
                return walks[0].times[0]
        if len(self.walks) < _MATURE:
            self.walks.append(spell)
            self._settle()
        return None

    def _show_change(self, walks: list[Spell]) -> bool:
        new, old = Level.of(walks), Level(fft.ifft(self.background), self._variance)
        departed = departures(walks, new, old)
        # What only dims old paths may be the walker's shadow, and needs the longest proof.
        adds = np.abs(new.response - old.response) > np.abs(old.response)
        no_shadow = len(walks) == PROOFS[-1][0] or bool(departed[adds].any())
        return no_shadow and proves(departed, len(walks))

    def _settle(self) -> None:
        self.background = self._prior
        if self.walks and not self._trusted.all():
            level, trusted = Level.of(self.walks), self._trusted[:, None]
            self.background = np.where(trusted, self._prior, level.correct(self._prior))
            self._variance = np.where(trusted, 0, level.variance)


def _among(walks: int) -> int:
    """Return how many spells may hold so many walks.

    Sitting down and getting up must not count together, since both show the seated person.
    """
    return walks + walks // 3
