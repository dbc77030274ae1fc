"""The error that every package raises for bad input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or array cannot be used. The message names the place and the cure."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put `place`, usually a file, in front of any `InputError` that does not start with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}:"):
            raise
        raise InputError(f"{place}: {error}") from error


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or else the choices."""
    by_lowercase = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(name.lower(), by_lowercase, n=1):
        return f"did you mean {by_lowercase[nearest[0]]!r}?"
    choices = [repr(choice) for choice in by_lowercase.values()]
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:15]) + (", ..." if len(choices) > 15 else "")
