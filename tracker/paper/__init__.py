"""The paper's particle filter, and the parts from which to build a variant. See docs/methods.md."""

from tracker.models import Belief, Scan
from tracker.paper.association import Association, MultipleAssociation, SingleAssociation
from tracker.paper.bodies import BodyModel, FacingEllipse, FilledEllipse, Scatter, VisibleSector
from tracker.paper.filter import ParticleFilter
from tracker.paper.motion import (
    CENTER,
    EXTENT,
    OFFSET_ANGLE,
    OFFSET_DISTANCE,
    VELOCITY,
    BodyMotion,
    PointMotion,
    Pose,
    pose_of,
)

__all__ = [
    "CENTER", "EXTENT", "OFFSET_ANGLE", "OFFSET_DISTANCE", "VELOCITY", "Association", "Belief",
    "BodyModel", "BodyMotion", "FacingEllipse", "FilledEllipse", "MultipleAssociation",
    "ParticleFilter", "PointMotion", "Pose", "Scan", "Scatter", "SingleAssociation",
    "VisibleSector", "pose_of",
]  # fmt: skip
