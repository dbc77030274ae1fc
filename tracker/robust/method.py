"""The step of `robust`."""

import numpy as np

from channel import Detections, Scene
from channel.arrays import Booleans
from tracker._draws import generator
from tracker.evidence.roster import Roster
from tracker.evidence.walker import Rules, Walker
from tracker.evidence.witness import Witness, limitation
from tracker.initiation import Start
from tracker.method import PeopleCount
from tracker.models import Scan, moved
from tracker.results import Estimate
from tracker.robust import parameters
from tracker.robust._learning import Outcome
from tracker.robust._sharing import share
from tracker.robust._update import Evidence
from tracker.robust.crowd import Crowd
from tracker.robust.fit import Fit
from tracker.robust.gait import Gait
from tracker.robust.person import Model
from tracker.robust.records import ORIGINS, RIVALRY, VIEW, Table
from tracker.robust.report import Report
from tracker.robust.sources import Sources
from tracker.robust.state import StateSpace
from tracker.settings import Settings


class Robust:
    """The default method. It follows everybody whom it finds, and reports as many `people`."""

    def __init__(
        self,
        scene: Scene,
        *,
        seed: int | np.random.Generator,
        start: Start | None,
        settings: Settings,
        people: PeopleCount = 1,
    ) -> None:
        # Particles are float32, so they live near the origin whatever the site's coordinates.
        self._origin = scene.anchors[:, :2].mean(axis=0)
        self._scene, self._rng = moved(scene, -self._origin), generator(seed)
        self._start, self._settings, self._people = start, settings, people
        self._time: float | None = None

    def _begin(self, detections: Detections) -> None:
        """Choose the models, now that the first step tells what is measured."""
        scene, rng, start, settings = self._scene, self._rng, self._start, self._settings
        chosen, reach = parameters.DEFAULTS.switched(settings), 0.0
        if detections.ranging is not None and (detections.ranging & scene.active).all():
            chosen, reach = chosen.gliding(), settings.max_offset
            settings = settings.model_copy(update={"max_offset": 0.0})
        space = StateSpace(scene, settings)
        model = Model(space, Gait(scene, settings, space, chosen), chosen, settings.particles, rng)
        self._sources, self._paths = Sources(scene, settings, chosen), chosen.paths
        self._crowd = Crowd(scene, model, settings.scout_share > 0)
        self._fit = Fit(len(scene.links), chosen.checks)
        self._report = Report(scene, self._origin, self._people, start is not None, reach)
        self._roster: Roster | None = None
        if detections.profile and not limitation(scene, detections):
            witness = Witness(scene, detections.profile, detections.rms_bandwidth)
            self._roster = Roster(witness, rng.spawn(1)[0], Rules())
        if start is not None:
            local = (start.center - self._origin)[:, None]
            center = rng.normal(local, settings.start_deviation, (2, model.count(0.0)))
            self._crowd.begin(center, start.velocity)
            if self._roster and not scene.active.any():
                self._roster.newcomer.begin(center)

    def step(self, time: float, detections: Detections, available: Booleans) -> Estimate:
        """Take in the `detections` of one step at `time` s, from the `available` links (L,)."""
        scan = Scan.of(detections, 0.0 if self._time is None else time - self._time, available)
        if self._time is None:
            self._begin(detections)
        self._time = time
        crowd, links = self._crowd, self._sources.links
        found = self._sources.read(scan, crowd.device)
        if not crowd.people:
            crowd.search(links, found, self._share(found, np.zeros((0, len(links)), VIEW)))
        crowd.heed(self._walkers(scan), scan.interval)

        people, everyone = list(crowd.people), crowd.everyone
        views = np.zeros((len(everyone), len(links)), VIEW)
        origins = np.zeros((len(everyone), len(found), ORIGINS))
        for row, person in enumerate(everyone):
            person.predict(scan.interval, links, views[row])
        rivalry = self._share(found, views[: len(people)])
        for row, person in enumerate(everyone):
            own = rivalry[0 if person is crowd.rival else row]
            person.update(Evidence(links, found, own, views[row]), origins[row])

        crowd.review(links["novelty"], scan.interval)
        existence = np.array([person.existence for person in people])
        real = np.array([person.resting for person in people])
        outcome = Outcome(origins, views, existence, real)
        verdict = self._fit.check(links, found, outcome, people[0].settled)
        association = self._sources.learn(scan, found, outcome)
        crowd.tidy()
        estimate = self._report.of(crowd.people, links, association, verdict)
        crowd.search(links, found, rivalry)
        return estimate

    def _walkers(self, scan: Scan) -> list[Walker] | None:
        """Return who is there by the learnt evidence, or None where that cannot tell."""
        roster, profile = self._roster, scan.detections.profile
        if not (roster and profile and roster.witness.suits(profile)):
            return None
        roster.step(profile, scan.available, scan.interval, self._crowd.carrier)
        return roster.walkers

    def _share(self, found: Table, views: Table) -> Table:
        existence = np.array([person.existence for person in self._crowd.people])
        rivalry = np.empty((len(views) + 1, len(found)), RIVALRY)
        share(self._sources.links, found, views, existence, self._paths, rivalry)
        return rivalry


def rehearse_the_end(scene: Scene, detections: Detections) -> None:
    """Call the kernels that tracking needs last, while another process compiles from the start."""
    chosen, settings, rng = parameters.DEFAULTS, Settings(), generator(0)
    sources, links = Sources(scene, settings, chosen), len(scene.links)
    scan = Scan.of(detections, 0.1, np.ones(links, bool))
    found = sources.read(scan)
    nobody = np.zeros((0, len(found), ORIGINS)), np.zeros((0, links), VIEW), np.zeros(0)
    sources.learn(scan, found, Outcome(*nobody, np.zeros(0, bool)))
    gait = Gait(scene, settings, StateSpace(scene, settings), chosen)
    Walker.rehearse(rng)
    gait.predict(gait.draw(np.zeros((2, 2)), None, rng), 0.1, rng)
