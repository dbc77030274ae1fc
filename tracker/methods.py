"""The tracking methods: each is a named combination of models."""

from collections.abc import Callable
from functools import partial

import numpy as np

from channel import InputError, Scene
from channel.arrays import Booleans
from channel.errors import suggest
from tracker.models import Model
from tracker.paper.association import MultipleAssociation, SingleAssociation
from tracker.paper.bodies import BodyModel, FacingEllipse, FilledEllipse, VisibleSector
from tracker.paper.motion import BodyMotion, PointMotion
from tracker.robust.gait import Gait
from tracker.robust.sensing import LearningSensing
from tracker.robust.state import StateSpace
from tracker.settings import Settings


def _point(scene: Scene, settings: Settings, *, widened: bool = False) -> Model:
    sensing = SingleAssociation(scene, settings, settings.point_spread * widened)
    return Model(PointMotion(settings), sensing, _every_link(scene), follows_device=True)


def _extended(
    scene: Scene, settings: Settings, *, body: Callable[[Scene, Settings], BodyModel]
) -> Model:
    shape = body(scene, settings)
    sensing = MultipleAssociation(scene, settings, shape)
    return Model(BodyMotion(settings, shape.extent_priors), sensing, _every_link(scene))


def _robust(scene: Scene, settings: Settings) -> Model:
    space = StateSpace(scene, settings)
    sensing = LearningSensing(scene, settings, space)
    return Model(Gait(scene, settings, space), sensing, _every_link(scene), settings.scout_share)


def _every_link(scene: Scene) -> Booleans:
    return np.ones(len(scene.links), bool)


# A name that starts with "a-" listens to the active links alone.
_METHODS: dict[str, Callable[[Scene, Settings], Model]] = {
    "a-pda": _point,
    "ap-pda": _point,
    "ap-pda2": partial(_point, widened=True),
    "a-trad": partial(_extended, body=FilledEllipse),
    "ap-trad": partial(_extended, body=FilledEllipse),
    "a-prop-smp": partial(_extended, body=FacingEllipse),
    "ap-prop-smp": partial(_extended, body=FacingEllipse),
    "a-prop": partial(_extended, body=VisibleSector),
    "ap-prop": partial(_extended, body=VisibleSector),
    "robust": _robust,
}
METHODS = tuple(_METHODS)
DEFAULT_METHOD = "robust"


def build_model(method: str, scene: Scene, settings: Settings) -> Model:
    """Return the models of the method with this name."""
    if method not in _METHODS:
        raise InputError(f"unknown method {method!r}; {suggest(method, METHODS)}")
    model = _METHODS[method](scene, settings)
    if not method.startswith("a-"):
        return model
    if not scene.active.any():
        raise InputError(f"{method} needs an active link, but all are passive; try robust")
    return model._replace(links=scene.active)
