"""What is unknown about anchors and offsets: how it blurs a position, and how a walk reveals it."""

from tracker.calibration.correction import Correction, correct
from tracker.calibration.uncertainty import SetupUncertainty

__all__ = ["Correction", "SetupUncertainty", "correct"]
