"""The user's code behind a method: what it consists of, and a checksum that notices a change."""

import hashlib
import io
import pickle
from collections.abc import Iterable, Mapping
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from channel import InputError
from radiopipe.inputs.user_files import PACKAGES, SourceFile, add_files, is_installed, is_ours
from tracker import Method
from tracker.methods import BUILT_IN

# What cloudpickle notes of a definition that may change while the definition does not.
_INCIDENTAL = ("__module__", "__firstlineno__", "_cloudpickle_submodules")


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
            return (list, (), value.__wrapped__) if _wraps(value) else NotImplemented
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


def _wraps(value: object) -> bool:
    return "__wrapped__" in getattr(value, "__dict__", ())
