"""How strong each link's first path is at a place, and how closely its length can be measured."""

from functools import cache
from typing import NamedTuple

import numpy as np

from channel import SPEED_OF_LIGHT, Scenario, Scene, range_deviation
from channel.arrays import Floats
from channel.body import wrap
from channel.paths import free_space_amplitude
from channel.room import Walls
from channel.scene import directions

_HEADINGS = np.linspace(0, 2 * np.pi, 8, endpoint=False)
_SKIN = 0.7  # the share of the amplitude that it reflects
# A figure's strength in m, by the sine of the anchors' elevation: from the trunk's to the head's.
_FIGURE_ECHO = ((0.0, 0.3), (0.08, 0.03))
_NEAREST = 0.3  # m, that a person comes to an anchor


class Factors(NamedTuple):
    """What separates `robust` from the Fisher bound. `python -m benchmarks.coverage` fits them."""

    noise: float = 1.37  # on the bound's deviation
    direct_spread: float = 0.0041  # resolutions of c / B_rms, by which a direct path errs besides
    echo_spread: float = 0.0175  # the same for an echo
    merging: float = 1.37  # on the pull of a wall's echo that follows closely
    lateness: float = 1.43  # on the delay within walls, of which the tracker is not told
    margin: float = 0.96  # thresholds of amplitude at which a path counts half
    shadow: float = 0.23  # the share of a direct path's amplitude that passes the body
    creeping: float = 0.014  # m by which it is then late
    memory: float = 0.125  # what a shadowed link still counts, as a share of its mean over headings
    mount: float = 0.04  # m, to which the device's place on the body is known
    outline: float = 0.026  # m by which the echoes of any body but the cylinder miss a round one's
    bridging: float = 1.7  # m of error, from which the motion helps as much as the links do


class Budget:
    """A scenario's radio, body and walls at fixed `places` (N, 2), for any layout of anchors."""

    def __init__(self, scenario: Scenario, places: Floats, factors: Factors) -> None:
        self.scenario, self.places, self.factors = scenario, places, factors
        self.outline = factors.outline * (scenario.body.model != "cylinder")
        self._radius = (
            scenario.body.extent["half_length"] + scenario.body.extent["half_width"]
        ) / 2
        self._walls = Walls.of(scenario.room)
        self._rms_bandwidth = scenario.radio.make_pulse().rms_bandwidth
        self._towards = cache(self._through_room)

    def legs(self, scene: Scene, places: Floats) -> Floats:
        """Return `Scene.legs` (N, L, 2, 3) for the scenario's body."""
        return scene.legs(places, places, self._radius, scene.body_reach)

    def links(self, scene: Scene, legs: Floats) -> tuple[Floats, Floats]:
        """Return each first path's inverse variance in 1/m^2 and its delay in m, both (N, H, L).

        H is the number of headings, or 1 if the body casts no shadow.
        """
        radio, factors, active = self.scenario.radio, self.factors, scene.active
        ends = np.array([self._towards(x, y) for x, y, *_ in scene.anchors.tolist()])[scene.links]
        ends[active, 0] = [[1], [0], [0]]
        gain, (late, pull) = ends[:, :, 0].prod(axis=1).T, ends.sum(axis=1).transpose(1, 2, 0)[1:]
        spans = np.linalg.norm(legs, axis=-1)
        length = spans.sum(axis=-1)
        gain = gain * np.where(active, 1, self._echo_gain(legs, np.maximum(spans, _NEAREST)))
        gain *= length < radio.max_distance
        amplitude = (gain * free_space_amplitude(length, radio.level_db))[:, None]
        shadow = self._shadow(scene, legs)
        amplitude = np.maximum(amplitude * factors.shadow**shadow, 1e-6)

        spread = np.where(active, factors.direct_spread, factors.echo_spread)
        offset = max(scene.offset_deviation, self.scenario.errors.offsets)
        steady = (spread * SPEED_OF_LIGHT / self._rms_bandwidth) ** 2 + offset**2
        steady += (self.outline * ~active) ** 2
        steady = steady + factors.merging**2 * pull
        noise = factors.noise * range_deviation(amplitude, self._rms_bandwidth)
        counts = 1 / (1 + (factors.margin * radio.threshold / amplitude) ** 4)
        late = factors.lateness * late[:, None] + factors.creeping * shadow
        return counts / (noise**2 + steady[:, None]), late

    def _through_room(self, x: float, y: float) -> Floats:
        """Return three rows (3, N) for the ways from an anchor to the places.

        They are the walls' gain, their delay in m, and the variance in m^2 from their echoes. An
        echo pulls the first path by the slope that its pulse has there, at a random phase.
        """
        paths = self._walls.mirrored(np.array([x, y]), self.places, bounces=1)
        length = np.linalg.norm(self.places[:, None] - paths.position, axis=-1) + paths.delay
        amplitude = np.abs(paths.gain) / np.maximum(length, _NEAREST) + 1e-12
        behind, width = length - length[:, :1], SPEED_OF_LIGHT / (2 * np.pi * self._rms_bandwidth)
        share = np.minimum(amplitude / amplitude[:, :1], 1)
        pull = ((share * behind) ** 2 * np.exp(-((behind / width) ** 2))).sum(axis=1) / 2
        return np.array([paths.gain[:, 0], paths.delay[:, 0], pull])

    def _echo_gain(self, legs: Floats, spans: Floats) -> Floats | float:
        """Return the body's echo (N, L), relative to a free path of the same length."""
        body = self.scenario.body
        if body.model == "ellipse":
            return body.scatter_gain
        if body.model == "figure":
            steepness = np.abs(directions(legs)[..., 2]).mean(axis=-1)
            return np.asarray(np.interp(steepness, *_FIGURE_ECHO) * (1 / spans).sum(axis=-1))
        # By geometric optics, a curved mirror spreads the wave, most of all at grazing incidence.
        facing = np.linalg.norm(directions(legs).sum(axis=-2), axis=-1) / 2
        nearness = body.radius * facing / 2 * (1 / spans).sum(axis=-1)
        return np.asarray(_SKIN * np.sqrt(nearness / (1 + nearness)))

    def _shadow(self, scene: Scene, legs: Floats) -> Floats:
        """Return how deep (N, H, L), from 0 to 1, the body's shadow lies on the direct paths."""
        scenario = self.scenario
        if not (scene.active.any() and (scenario.has_waves or scenario.blockage.geometric)):
            return np.zeros((1, 1, 1))
        away = scenario.device.offset_distance if scenario.device.place == "hand" else 0.0
        half_angle = np.arcsin(self._radius / max(away, self._radius))
        bearing = np.arctan2(legs[..., 1, 1], legs[..., 1, 0])
        aside = np.abs(wrap(bearing[:, None] - _HEADINGS[:, None]))
        return np.asarray(np.clip((half_angle - aside) / _HEADINGS[1] + 0.5, 0, 1) * scene.active)
