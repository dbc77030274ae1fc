"""The channel estimation and detection algorithm (CEDA): sparse-Bayesian, with unknown noise."""

from ceda.calibration import measure_pulse
from ceda.detection import detect, detect_blocks
from ceda.estimation import Estimate, estimate
from ceda.responses import estimate_response
from ceda.settings import Settings, threshold_for

__all__ = [
    "Estimate",
    "Settings",
    "detect",
    "detect_blocks",
    "estimate",
    "estimate_response",
    "measure_pulse",
    "threshold_for",
]
