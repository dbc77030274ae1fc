"""A call that travels to a worker with the user's code, and a user's error that travels back."""

import importlib.abc
import importlib.util
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from channel import InputError
from radiopipe.inputs.user_files import SourceFile, is_ours

Result = TypeVar("Result")

_LIBRARIES = ("numpy", "scipy", "numba", "pydantic")
_unpacking = threading.Lock()


class WorkerTracebackError(Exception):
    """The cause of an error that a user's code raised on a worker; its text is the traceback."""


class Failure(NamedTuple):
    """Bad input, or an error in the user's code with its `traceback` as text."""

    error: Exception
    traceback: str


def parcel(
    function: Callable[..., Result], files: Mapping[str, SourceFile]
) -> Callable[..., Result | Failure]:
    """Pack a function with the user's files that it needs, so a worker needs no shared folder.

    What a script or a notebook defines goes by value. A file's definitions do not, because a cache
    or a lock beside them cannot be pickled, and an import within a function would be missed.
    """
    return partial(_call, cloudpickle.dumps(function), files)


def opened(outcome: Result | Failure) -> Result:
    """Return a parcel's result, or raise its error."""
    if isinstance(outcome, Failure):
        text = outcome.traceback
        raise outcome.error from WorkerTracebackError(f"\n{text}") if text else None
    return outcome


def _call(pickled: bytes, files: Mapping[str, SourceFile], *arguments: Any) -> Any:
    try:
        with _unpacking:
            _Importer.serve(files)
            function = pickle.loads(pickled)
        return function(*arguments)
    except Exception as error:
        if (text := _users_traceback(error)) or isinstance(error, InputError):
            return Failure(_portable(error), text)
        raise


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    """Imports modules from the texts that came with a parcel."""

    def __init__(self, files: Mapping[str, SourceFile]) -> None:
        self._files = dict(files)

    @staticmethod
    def serve(files: Mapping[str, SourceFile]) -> None:
        """Make the files importable. A cluster's worker may still hold an earlier study's."""
        for earlier in [each for each in sys.meta_path if isinstance(each, _Importer)]:
            if all(earlier._files.get(name) == file for name, file in files.items()):
                return
            sys.meta_path.remove(earlier)
            for name in earlier._files:
                if getattr(sys.modules.get(name), "__loader__", None) is earlier:
                    del sys.modules[name]
        if files:
            sys.meta_path.insert(0, _Importer(files))

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name in self._files:
            return importlib.util.spec_from_loader(name, self)
        if any(other.startswith(f"{name}.") for other in self._files):  # a folder without __init__
            return ModuleSpec(name, None, is_package=True)
        return None

    def get_filename(self, name: str) -> str:
        return self._files[name].path

    def get_data(self, path: str) -> bytes:
        texts = {file.path: file.text for file in self._files.values()}
        return texts[path] if path in texts else Path(path).read_bytes()


def _users_traceback(error: Exception) -> str:
    """Return the traceback from where radiopipe calls a method; "" if the error is elsewhere."""
    frames, in_method = error.__traceback__, False
    while frames is not None:
        module = str(frames.tb_frame.f_globals.get("__name__"))
        if in_method and not is_ours(module) and module.partition(".")[0] not in _LIBRARIES:
            return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        in_method |= module in ("tracker.filter", "importlib._bootstrap")
        frames = frames.tb_next
    return ""


def _portable(error: Exception) -> Exception:
    """Return the error itself if it survives pickling, as not every user's class does."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy.with_traceback(None)
