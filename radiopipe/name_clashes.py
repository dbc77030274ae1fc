"""The packages beside this one have plain names, which a user's own modules can take."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("channel", "ceda", "tracker", "measurements")


class HiddenPackageError(ImportError):
    """Another module comes first under the name of one of radiopipe's packages."""


def check_not_hidden() -> None:
    """Name the module that Python would import in place of one of ours, without running it."""
    for name in PACKAGES:
        ours = Path(__file__).parents[1] / name / "__init__.py"
        if (found := _origin(name)) and ours.is_file() and not ours.samefile(found):
            theirs = found.parent if found.stem == "__init__" else found
            message = (
                f"{theirs} hides radiopipe's own package {name!r}, because Python finds it "
                f"first; rename it, for example to my_{theirs.name}"
            )
            if sys.argv[:1] == ["-m"] and "radiopipe" in sys.orig_argv:  # python -m radiopipe
                print(f"Error: {message}", file=sys.stderr)
                raise SystemExit(2)
            raise HiddenPackageError(message)


def _origin(name: str) -> Path | None:
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = getattr(find_spec(name), "origin", None)
    return Path(file) if file and Path(file).is_file() else None
