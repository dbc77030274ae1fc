"""Sparse-Bayesian estimation of the paths in a spectrum, with their number and the noise unknown."""

from ceda.detection import detect
from ceda.settings import Settings, threshold_for

__all__ = ["Settings", "detect", "threshold_for"]
