"""The HTML report of a recording, and the warnings that it gives."""

from radiopipe.report.diagnostics import Finding, diagnose
from radiopipe.report.document import write_report

__all__ = ["Finding", "diagnose", "write_report"]
