"""The HTML report of a recording, and the warnings that it gives."""

from typing import TYPE_CHECKING, Any

from radiopipe.report.diagnostics import diagnose
from radiopipe.report.findings import Finding

if TYPE_CHECKING:
    from radiopipe.report.document import write_report

__all__ = ["Finding", "diagnose", "write_report"]


def __getattr__(name: str) -> Any:
    # Every command prints the warnings, and most need no matplotlib.
    if name != "write_report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from radiopipe.report.document import write_report

    return write_report
