"""Arrays in memory, which go the way of a campaign's files."""

from measurements.arrays.importer import checked_ranges, import_arrays
from measurements.arrays.setup import Setup, in_keywords
from measurements.arrays.steps import ArraySteps

__all__ = ["ArraySteps", "Setup", "checked_ranges", "import_arrays", "in_keywords"]
