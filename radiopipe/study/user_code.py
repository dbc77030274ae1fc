"""The user's code behind a method: a checksum that notices a change, and its way to a worker."""

import hashlib
import importlib.abc
import importlib.util
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from functools import cache, partial
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from channel import InputError
from radiopipe.inputs.plugin_errors import portable
from radiopipe.inputs.user_files import PACKAGES, SourceFile, add_files, is_installed, is_ours
from tracker import Method
from tracker.methods import BUILT_IN

# What cloudpickle notes of a definition that may change while the definition does not.
_INCIDENTAL = ("__module__", "__firstlineno__", "_cloudpickle_submodules")
_unpacking = threading.Lock()


class Code(NamedTuple):
    """What a method runs beside radiopipe and installed libraries.

    Attributes:
        checksum: of that code and of the method's options; "" for a built-in method.
        files: by module name, those that are not installed, and so have to travel to a worker.
    """

    checksum: str
    files: Mapping[str, SourceFile]

    @staticmethod
    def of(method: Method) -> "Code":
        """Return the code of a method. Neither a file's name nor its folder counts."""
        if method.name in BUILT_IN and method.build is BUILT_IN[method.name].build:
            return Code("", {})
        survey = _Survey()
        try:
            survey.dump((method.build, sorted(method.options.items())))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(
                f"a method cannot be sent to the workers ({error}); define it in a plugin file"
            ) from error
        texts = [repr(survey.values).encode(), *(file.text for file in survey.files.values())]
        files = {name: file for name, file in survey.files.items() if not is_installed(file.path)}
        return Code(_checksum(texts), files)


@cache
def own_checksum() -> str:
    """Return a checksum of radiopipe's source files, which tells two states of a version apart."""
    root = Path(__file__).parents[2]
    return _checksum(path.read_bytes() for name in PACKAGES for path in (root / name).rglob("*.py"))


def _checksum(texts: Iterable[bytes]) -> str:
    whole = b"\0".join(sorted(text.replace(b"\r\n", b"\n") for text in texts))
    return hashlib.sha256(whole).hexdigest()[:16]


class _Survey(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes what a worker would be sent: the `files` that define things, and all other `values`.

    The pickle itself would not do, as it holds paths, line numbers and random identifiers.
    """

    def __init__(self) -> None:
        super().__init__(io.BytesIO(), protocol=4)  # a later one passes arrays by
        self.files: dict[str, SourceFile] = {}
        self.values: list[str] = []
        self._package = ""  # of the method itself, which counts even if it is installed

    def persistent_id(self, value: Any) -> Any:
        """Is shown every object. What it returns is looked at in the object's place."""
        if isinstance(value, str | bytes | int | float | TypeVar | None):
            self.values.append(repr(value))
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        return "type variable" if isinstance(value, TypeVar) else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            add_files(self.files, value.__name__, self._package)
            return list, ()
        if not isinstance(value, type | FunctionType):  # it may be a cached or compiled function
            wraps = "__wrapped__" in getattr(value, "__dict__", ())
            return (list, (), value.__wrapped__) if wraps else NotImplemented
        reduced, module = super().reducer_override(value), str(value.__module__)
        if is_ours(module):
            return reduced
        self._package = self._package or module.partition(".")[0]
        add_files(self.files, module, self._package)
        by_value = () if reduced is NotImplemented else reduced[2]
        parts = [{k: v for k, v in part.items() if k not in _INCIDENTAL} for part in by_value]
        if isinstance(value, type):
            members = dict(value.__members__) if issubclass(value, Enum) else {}
            return list, (), (value.__qualname__, parts, value.__bases__, members)
        return list, (), (value.__qualname__, parts, parts and value.__code__)


def parcel(function: Callable[..., Any], files: Mapping[str, SourceFile]) -> Callable[..., Any]:
    """Pack a function with the user's files that it needs, so a worker needs no shared folder.

    What a script or a notebook defines goes by value. A file's definitions do not, because a cache
    or a lock beside them cannot be pickled, and an import within a function would be missed.
    The parcel returns an error that the function raises.
    """
    return partial(_call, cloudpickle.dumps(function), files)


def _call(pickled: bytes, files: Mapping[str, SourceFile], *arguments: Any) -> Any:
    try:
        with _unpacking:
            _Importer.serve(files)
            function = pickle.loads(pickled)
        return function(*arguments)
    except Exception as error:
        return portable(error, files)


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
