"""Plots of a recording, which draw on your own matplotlib axes or on new ones.

Each sizes its legend for the room that the axes have, and takes `legend=False`.
"""

from radiopipe.plots.accuracy import plot_error, plot_error_distribution, plot_uncertainty
from radiopipe.plots.floor_plan import plot_floor_plan
from radiopipe.plots.responses import plot_responses
from radiopipe.plots.style import method_color
from radiopipe.plots.timeline import (
    plot_blockage,
    plot_extent,
    plot_fit,
    plot_offset,
    plot_offset_angle,
    plot_presence,
    plot_speed,
)

__all__ = [
    "method_color",
    "plot_blockage",
    "plot_error",
    "plot_error_distribution",
    "plot_extent",
    "plot_fit",
    "plot_floor_plan",
    "plot_offset",
    "plot_offset_angle",
    "plot_presence",
    "plot_responses",
    "plot_speed",
    "plot_uncertainty",
]
