"""The user's code behind a method: what it consists of, and a checksum that notices a change."""

import ast
import hashlib
import importlib.util
import inspect
import logging
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from tracker import Method
from tracker.methods import BUILT_IN

PACKAGES = ("ceda", "channel", "measurements", "radiopipe", "tracker")


class SourceFile(NamedTuple):
    """A module's file, as it was when the study began."""

    path: str
    text: bytes


@dataclass(frozen=True, eq=False)
class Code:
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
        walk = _Walk()
        words = list(walk.describe([method.build, dict(sorted(method.options.items()))]))
        texts = sorted(file.text.replace(b"\r\n", b"\n") for file in walk.files.values())
        checksum = hashlib.sha256(b"\0".join([*map(str.encode, words), *texts])).hexdigest()
        files = {name: file for name, file in walk.files.items() if not _is_installed(file.path)}
        return Code(checksum[:16], files)


def own_checksum() -> str:
    """Return a checksum of radiopipe's source files, which tells two states of a version apart."""
    root = Path(__file__).parents[2]
    paths = (path for package in PACKAGES for path in (root / package).rglob("*.py"))
    texts = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:8]


class _Walk:
    """Follows a value to the files that define it. What a script defines counts by its bytecode."""

    def __init__(self) -> None:
        self.files: dict[str, SourceFile] = {}
        self._outside = False
        self._seen: dict[int, object] = {}

    def describe(self, value: Any) -> Iterator[str]:
        if isinstance(value, str | bytes | int | float | complex | Path | np.generic | None):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.shape} {value.dtype} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):
            yield from sorted(word for each in value for word in self.describe(each))
        elif isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value  # kept alive, so that no other value gets its id
            for part in self._parts(value):
                yield from self.describe(part)

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, ModuleType):
            self._add_module(value.__name__, installed_too=False)
            return ()
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, logging.Logger):  # which leads to the state of the whole process
            return ()
        if isinstance(value, property):
            return value.fget, value.fset
        if inspect.ismethod(value):
            return value.__func__, value.__self__
        if (wrapped := getattr(value, "__wrapped__", None)) is not None:
            return (wrapped,)
        return type(value), getattr(value, "__dict__", None)

    def _definition(self, value: type | FunctionType) -> Iterator[Any]:
        yield value.__qualname__
        module = str(value.__module__)
        if _is_ours(module):
            return
        # An installed method counts with its package; the libraries that it uses do not.
        self._add_module(module, installed_too=not self._outside)
        self._outside = True
        in_script = _file_of(module) is None
        if isinstance(value, type):
            yield value.__bases__
            if in_script or "<locals>" in value.__qualname__:
                yield {k: v for k, v in vars(value).items() if k[:2] != "__" or callable(v)}
            return
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                yield cell.cell_contents
        yield value.__code__ if in_script else value.__code__.co_firstlineno
        yield value.__defaults__, value.__kwdefaults__
        for name in _names_in(value.__code__) if in_script else ():
            yield value.__globals__.get(name)

    def _add_module(self, name: str, *, installed_too: bool) -> None:
        if name in self.files or _is_ours(name) or (path := _file_of(name)) is None:
            return
        if _is_installed(path) and not installed_too:
            return
        self.files[name] = SourceFile(path, Path(path).read_bytes())
        parent, package = name.rpartition(".")[0], name.partition(".")[0]
        inside = name if Path(path).name == "__init__.py" else parent
        for other in filter(None, [parent, *_imports(self.files[name].text, inside)]):
            self._add_module(other, installed_too=other.partition(".")[0] == package)


def _imports(text: bytes, package: str) -> Iterator[str]:
    """Yield all that may be a module among what a file imports, also within its functions."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _file_of(module: str) -> str | None:
    """Return a module's source file; None for a script's or a notebook's, and for compiled code."""
    path = getattr(sys.modules.get(module), "__file__", None)
    if module not in sys.modules:
        with suppress(ImportError, ValueError, AttributeError):
            path = getattr(importlib.util.find_spec(module), "origin", None)
    is_source = isinstance(path, str) and not path.endswith((".so", ".pyd", ".pyc"))
    return path if is_source and module != "__main__" and Path(str(path)).is_file() else None


def _is_ours(module: str) -> bool:
    package = module.partition(".")[0]
    return package in PACKAGES or package in sys.stdlib_module_names


@cache
def _is_installed(path: str) -> bool:
    folders = {sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()}
    return any(Path(path).resolve().is_relative_to(Path(each).resolve()) for each in folders)
