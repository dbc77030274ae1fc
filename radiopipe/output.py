"""Writing a result completely or not at all, and never over an input."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from channel import InputError
from measurements.formats.files import PathLike

__all__ = ["check_output", "writing"]

_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary file beside `path`, with its suffix, and rename it if all goes well.

    Entering raises `InputError` if `path` is one of `inputs`, exists without `overwrite`, or
    cannot be written. On any failure the temporary file and the folders made for it are removed.
    """
    target = Path(path)
    temporary = target.parent / f".partial-{secrets.token_hex(4)}{target.suffix[:16]}"
    inputs = tuple(inputs)
    made: list[Path] = []
    try:
        with explaining(target):
            made = list(takewhile(lambda folder: not os.path.lexists(folder), target.parents))
            target.parent.mkdir(parents=True, exist_ok=True)
            _check_target(target, overwrite, inputs)
            temporary.touch(exist_ok=False)
        with explaining(target, only=_FULL_DISK):
            yield temporary
        with explaining(target):
            _check_target(target, overwrite, inputs)
            temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        raise


def check_output(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, a `path` that is an input or an earlier result."""
    with explaining(Path(path)):
        _check_target(Path(path), overwrite, inputs)


def _check_target(target: Path, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    if not (target.exists() or target.is_symlink()):
        return
    if target.is_dir():
        raise InputError(f"{target}: this is a folder; name a file to write")
    for source in inputs:
        with suppress(OSError):
            if target.samefile(source):
                raise InputError(f"{target}: this is the input {source}; write to another file")
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: this is a pipe or a device; name a file to write")
    if not overwrite:
        raise InputError(f"{target}: this exists already; name another output or add --overwrite")


@contextmanager
def explaining(target: Path, only: tuple[int, ...] | None = None) -> Iterator[None]:
    """Put a refusal to write `target` into plain words; with `only`, just those with its codes."""
    try:
        yield
    except OSError as error:
        if only is not None and error.errno not in only:
            raise
        if error.errno in (errno.EEXIST, errno.ENOTDIR):
            cause = "a file stands where its folder should be"
        else:
            cause = os.strerror(error.errno).lower() if error.errno else str(error)
        cure = "free some space" if error.errno in _FULL_DISK else "name a place that you can write"
        raise InputError(f"{target}: this cannot be written ({cause}); {cure}") from error
