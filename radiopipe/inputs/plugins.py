"""Methods from a user's own Python files."""

import hashlib
import importlib
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from channel import InputError
from channel.errors import naming
from measurements.formats.files import PathLike
from radiopipe.inputs.user_files import SourceFile, add_files
from tracker import METHODS, Method
from tracker.methods import spelling

Plugin = PathLike | Mapping[str, Any]
"""A Python file that defines `METHODS`, or such a dict itself: a method for each name."""
Plugins = Plugin | Iterable[Plugin] | None

_helpers: dict[str, set[str]] = {}  # each folder that was put on the path, and its modules in use


def load_plugins(plugins: Plugins) -> dict[str, Method]:
    """Return the methods of plugins by name, for `tracker.find_method`.

    A file is run as a module. An error in it is raised as it is, with its own traceback.
    """
    listed = [plugins] if isinstance(plugins, str | os.PathLike | Mapping) else plugins or ()
    methods: dict[str, Method] = {}
    seen = set()
    _forget_helpers()
    for plugin in listed:
        if isinstance(plugin, Mapping):
            _add(methods, plugin)
        elif not isinstance(plugin, str | os.PathLike):
            raise InputError(f"a plugin is a Python file or a dict of methods, not {plugin!r}")
        elif (path := Path(plugin).expanduser().resolve()) not in seen:
            seen.add(path)
            if not path.is_file():
                raise InputError(f"{plugin}: there is no such plugin file")
            offered = getattr(_run(path), "METHODS", None)
            with naming(plugin):
                _add(methods, offered)
    return methods


def _add(methods: dict[str, Method], offered: object) -> None:
    if not (offered and isinstance(offered, Mapping)):
        raise InputError('a plugin must define its methods, such as METHODS = {"mine": Mine}')
    for name, method in offered.items():
        if not (isinstance(name, str) and name):
            raise InputError(f"a method's name must be text, not {name!r}")
        if spelling(name) in map(spelling, [*METHODS, *methods]):
            raise InputError(f"there is a method {name!r} already; give yours another name")
        methods[name] = Method.of(method, name)


def _run(path: Path) -> ModuleType:
    """Run the file's present text, which may import the modules beside it."""
    # The name is apart from all others, so that a plugin may be called tracker.py.
    name = f"radiopipe_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
        _helpers[str(path.parent)] = set()
    importlib.invalidate_caches()
    _claim_helpers(name, path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _claim_helpers(module: str, plugin: Path) -> None:
    """Note the modules beside a plugin that it imports; refuse if it would get others instead."""
    files: dict[str, SourceFile] = {}
    add_files(files, module)
    for name, file in files.items():
        stem = plugin.parent.joinpath(*name.split("."))
        for own in filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")):
            if own.samefile(file.path):
                _helpers.get(str(plugin.parent), set()).add(name)
            elif own.read_bytes() != file.text:
                raise InputError(
                    f"{plugin}: importing {name} would give it {file.path}, and not {own}; "
                    "rename one of the two"
                )


def _forget_helpers() -> None:
    """Let new plugins have their own helpers, as these are now, and not those of earlier ones."""
    while _helpers:
        folder, names = _helpers.popitem()
        sys.path[:] = [each for each in sys.path if each != folder]
        for name in names:
            sys.modules.pop(name, None)
