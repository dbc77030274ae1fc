"""Readers of channel sounders' files. Each returns a `Sounding`."""

from measurements.sounders.reader import open_source
from measurements.sounders.sequence import m_sequence
from measurements.sounders.settings import SourceSettings
from measurements.sounders.sounding import Sounding

__all__ = ["Sounding", "SourceSettings", "m_sequence", "open_source"]
