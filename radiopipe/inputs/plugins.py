"""Methods from a user's own Python files."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from channel import InputError
from channel.errors import naming
from measurements.formats.files import PathLike
from tracker import METHODS, Method
from tracker.methods import spelling

Plugin = PathLike | Mapping[str, Any]
"""A Python file that defines `METHODS`, or such a dict itself: a method for each name."""
Plugins = Plugin | Iterable[Plugin] | None


def load_plugins(plugins: Plugins) -> dict[str, Method]:
    """Return the methods of plugins by name, for `tracker.find_method`.

    A file is run as a module. An error in it is raised as it is, with its own traceback.
    """
    listed = [plugins] if isinstance(plugins, str | os.PathLike | Mapping) else plugins or ()
    methods: dict[str, Method] = {}
    seen = set()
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
    importlib.invalidate_caches()
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
