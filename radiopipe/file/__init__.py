"""The recording file: one HDF5 layout for every stage. See docs/file-format.md."""

from radiopipe.file.layout import FORMAT_VERSION
from radiopipe.file.reader import load, signal_blocks
from radiopipe.file.writer import save

__all__ = ["FORMAT_VERSION", "load", "save", "signal_blocks"]
