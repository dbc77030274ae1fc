"""A warning or a note about a recording."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "few-links",
    "mirror",
    "outside-area",
    "lost-track",
    "nobody",
    "company",
    "background",
    "no-snapshots",
    "no-echo",
    "offset",
    "swapped",
    "scale",
    "heights",
    "anchor",
    "sketch",
    "delay",
    "clock",
    "speed",
    "truth-axes",
    "misfit",
    "gap",
    "vague",
]


@dataclass(frozen=True)
class Finding:
    """A warning or a note about a recording.

    Attributes:
        kind: what is wrong, for programs.
        title, text: what is wrong, and the evidence and the cure, for people.
        links: the indices of the links that it concerns.
        warning: whether it puts the result in doubt. Otherwise it is a note.
    """

    kind: Kind
    title: str
    text: str
    links: tuple[int, ...] = ()
    warning: bool = True

    def __str__(self) -> str:
        return f"{self.title}. {self.text}"
