"""A warning about a recording."""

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
]


@dataclass(frozen=True)
class Finding:
    """A warning about a recording.

    Attributes:
        kind: what is wrong, for programs.
        title, text: what is wrong, and the evidence and the cure, for people.
        links: the indices of the links that it concerns.
    """

    kind: Kind
    title: str
    text: str
    links: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.title}. {self.text}"
