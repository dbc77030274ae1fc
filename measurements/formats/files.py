"""What every reader does first: check the file, bound its sizes, and name it in errors."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from channel.errors import InputError, naming, suggest

__all__ = [
    "MAX_ARRAY_BYTES",
    "MAX_FILE_BYTES",
    "PathLike",
    "check_file",
    "check_size",
    "head",
    "reading",
    "resolve",
]

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 1024 * 2**30
MAX_ARRAY_BYTES = 8 * 2**30

# HDF5's words for a lock of the system, and for its own mark in a file that is being written.
_LOCKED = re.compile(r"unable to lock file|already open for", re.IGNORECASE)


def resolve(folder: PathLike, path: PathLike) -> Path:
    """Return where a path in a settings file points, also if it was written on Windows."""
    as_written = Path(folder) / os.path.expanduser(path)  # noqa: PTH111 (never raises)
    with suppress(OSError):
        if as_written.exists():
            return as_written
    return Path(str(as_written).replace("\\", "/"))


def check_file(path: PathLike, limit: int = MAX_FILE_BYTES) -> Path:
    """Return `path` if it is a readable file of 1 to `limit` bytes, or raise `InputError`."""
    file = Path(path)
    with reading(file, "file"):
        if file.is_dir():
            raise InputError("this is a folder; name a file in it")
        if not file.exists():
            raise InputError(f"there is no such file; {_cure_for_missing(file)}")
        if not file.is_file():
            raise InputError("this is a pipe or a device; save its content to a file")
        if (size := file.stat().st_size) == 0:
            raise InputError("the file is empty; save or copy it again")
        if size > limit:
            raise InputError(
                f"the file has {_format_bytes(size)}, beyond the limit of "
                f"{_format_bytes(limit)} for its kind; split or crop it"
            )
        file.open("rb").close()
    return file


def head(path: PathLike, size: int) -> bytes:
    """Return the first `size` bytes of a file, or all of a shorter one."""
    with reading(path, "file"), check_file(path).open("rb") as stream:
        return stream.read(size)


def check_size(what: str, shape: Iterable[int], itemsize: int) -> None:
    """Refuse an array that is too large to hold, before it is allocated."""
    lengths = tuple(int(length) for length in shape)
    if (size := math.prod(lengths) * itemsize) > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} of shape {lengths} would take {_format_bytes(size)}, beyond the limit of "
            f"{_format_bytes(MAX_ARRAY_BYTES)}; if that size is right, split or crop the file"
        )


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever fails while a file is parsed into an `InputError` that names the file.

    `kind` is a noun such as "MATLAB file". Libraries fail on damaged files with exceptions of
    every type, so all are caught: keep the block to the parsing.
    """
    with naming(path):
        try:
            yield
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(
                "permission denied; make the file readable, and close it in other programs"
            ) from error
        except MemoryError as error:
            raise InputError("the file does not fit in memory; split or crop it") from error
        except Exception as error:
            if isinstance(error, OSError) and _LOCKED.search(str(error)):
                raise InputError(
                    "the file is open in another program, which has locked it; close it there, "
                    "or read a copy"
                ) from error
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(
                f"this is not a readable {kind} ({cause}); if it is damaged or truncated, "
                "export or copy it again"
            ) from error


def _cure_for_missing(file: Path) -> str:
    if not file.parent.is_dir():
        return f"the folder {file.parent} does not exist"
    with suppress(OSError):
        hint = suggest(file.name, (neighbour.name for neighbour in file.parent.iterdir()))
        if hint.startswith("did you mean"):
            return hint
    return "check its name and folder"


def _format_bytes(size: int) -> str:
    if size >= 2**90:
        return "more than any disk holds"
    return f"{size / 2**30:.4g} GiB" if size >= 2**30 else f"{size / 2**20:.4g} MiB"
