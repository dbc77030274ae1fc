"""The source files behind a user's module: its own, and those that it imports."""

import ast
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

PACKAGES = ("ceda", "channel", "measurements", "radiopipe", "tracker")


class SourceFile(NamedTuple):
    """A module's file, as it was when it was read."""

    path: str
    text: bytes


def add_files(files: dict[str, SourceFile], module: str, package: str = "") -> None:
    """Add a `module` and all that it imports, by name. Of what is installed, only `package`."""
    if module in files or is_ours(module) or (path := _file_of(module)) is None:
        return
    if is_installed(path) and module.partition(".")[0] != package:
        return
    files[module] = SourceFile(path, Path(path).read_bytes())
    parent = module.rpartition(".")[0]
    inside = module if Path(path).name == "__init__.py" else parent
    for other in filter(None, [parent, *_imports(files[module].text, inside)]):
        add_files(files, other, package)


def is_ours(module: str) -> bool:
    """Tell whether a module comes with radiopipe or with Python."""
    package = module.partition(".")[0]
    return package in PACKAGES or package in sys.stdlib_module_names


@cache
def is_installed(path: str) -> bool:
    """Tell whether a file lies among the installed packages."""
    folders = {sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()}
    return any(Path(path).resolve().is_relative_to(Path(each).resolve()) for each in folders)


def _imports(text: bytes, package: str) -> Iterator[str]:
    """Yield all that may be a module among what a file imports, also within its functions."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _file_of(module: str) -> str | None:
    """Return a module's source file; None for a script's or a notebook's, and for compiled code."""
    path = getattr(sys.modules.get(module), "__file__", None)
    if module not in sys.modules:
        with suppress(ImportError, ValueError, AttributeError):
            path = getattr(importlib.util.find_spec(module), "origin", None)
    is_source = isinstance(path, str) and not path.endswith((".so", ".pyd", ".pyc"))
    return path if is_source and module != "__main__" and Path(str(path)).is_file() else None
