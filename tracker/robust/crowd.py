"""Everyone who may be there: how they are found, replaced and forgotten."""

import math

from channel import Scene
from channel.arrays import Floats
from tracker.evidence.roster import MOST_PEOPLE
from tracker.evidence.walker import GAIT, X_SPEED, Walker
from tracker.initiation import Search, Snapshots
from tracker.results import CENTER, DEVICE
from tracker.robust.kinds import READING
from tracker.robust.person import Model, Person
from tracker.robust.records import Table

_SURE = math.log(20)  # the log-odds from which a newcomer is taken for a person


class Crowd:
    """The lead, who has the device if there is one, the others, and the lead's rival.

    A rival is another guess at the same person. It sees the detections as the lead does, and takes
    over once it has explained them better for long enough. A newcomer has to live on what all the
    others leave. One search looks for each of the two. Where there is learnt evidence, it finds
    the newcomers instead, and a lead whom it guides needs no rival.

    Attributes:
        people: the lead first, and then the others by their age.
    """

    def __init__(self, scene: Scene, model: Model, searches: bool) -> None:
        self._model, self._census, self._searches = model, model.parameters.census, searches
        self._carries = bool(scene.active.any())
        self._for_rivals = Search(scene)
        self._for_newcomers = self._for_rivals.blank_copy()
        self._passive = ~scene.active
        self.people: list[Person] = []
        self.rival: Person | None = None
        self._lead_by = 0.0  # the evidence by which the rival leads
        self._numbers, self._guided = 0, False

    @property
    def everyone(self) -> list[Person]:
        """The people, and last the rival if there is one."""
        return [*self.people, self.rival] if self.rival else self.people.copy()

    @property
    def device(self) -> Floats | None:
        """Where the device last was (2,), unless its carrier is lost or has just been placed."""
        known = self.people and self.people[0].age and not self.people[0].lost
        return self.people[0].belief.mean[DEVICE] if known else None

    @property
    def carrier(self) -> Floats | None:
        """Where the device's carrier last was (2,), if that is known."""
        known = self._carries and self.device is not None
        return self.people[0].belief.mean[CENTER] if known else None

    def heed(self, walkers: list[Walker] | None, interval: float) -> None:
        """Give each of the known `walkers` a person; None if there is no learnt evidence."""
        self._guided, waiting = walkers is not None, [each for each in walkers or () if each.known]
        for person in self.people:
            if person.guide and person.guide in waiting:
                waiting.remove(person.guide)
                person.heed(person.guide, interval)
            elif person.guide:  # if they have left, only a new walk shows that they are no ghost
                person.log_odds = person.guide.log_odds
                person.guide, person.real = None, person.log_odds > 0
        for walker in waiting:
            self._person_for(walker).heed(walker, interval)
        if self.people[0].guide:
            self.rival = None

    def _person_for(self, walker: Walker) -> Person:
        """Return the lead if free, else somebody who was lost about there, or a new person."""
        for person in self.people:
            free, place = not (person.carries or person.guide), walker.mean[CENTER]
            if free and (person is self.people[0] or person.near(place, self._census.returned)):
                if person.unseen > self._census.absence:
                    person.number = None
                return person
        center, velocity = walker.particles[CENTER], walker.mean[X_SPEED:GAIT]
        self.people.append(Person(self._model, center, velocity, False, walker.log_odds))
        return self.people[-1]

    def begin(self, center: Floats, velocity: Floats | None) -> None:
        """Begin with a lead who is known to be about `center` (2, N)."""
        self.people = [Person(self._model, center, velocity, self._carries, _SURE)]
        self.people[0].real = True

    def search(self, links: Table, found: Table, rivalry: Table) -> None:
        """Look for people in a scan. Those who are found join in from the next one."""
        if self.people and self.people[0].guide:
            return
        novelty, distance = links["novelty"], found["distance"]
        snapshots = Snapshots(links["begin"], links["end"], links["waited"])
        if len(distance) and (links["kind"]["law"] == READING).any():
            self._for_rivals.extend(float(distance.max()))
        self._for_rivals.add(
            snapshots, novelty.copy(), distance, rivalry["odds"][0], rivalry["ahead"][0]
        )
        if not self.people:
            self.people = [self._found_by(self._for_rivals, self._carries, self._model.particles)]
            return
        lead = self.people[0]
        if self.rival is None and (self._searches or lead.number is None):
            trusted = lead.log_odds > 0 and lead.merit >= 0
            held = lead.belief.mean[:2] if trusted else None
            needed = self._census.convincing if lead.log_odds > 0 else self._census.promising
            if self._for_rivals.suggests(needed, held):
                self.rival, self._lead_by = self._found_by(self._for_rivals, self._carries), 0.0
        passive = novelty * self._passive
        if self._guided or not passive.any():
            return
        self._for_newcomers.add(
            snapshots, passive, distance, rivalry["odds"][-1], rivalry["ahead"][-1]
        )
        known = all(person.number is not None for person in self.people)
        anyone = any(person.log_odds > 0 for person in self.people)
        room = known and anyone and len(self.people) < MOST_PEOPLE
        if room and self._for_newcomers.suggests(self._census.convincing):
            self.people.append(self._found_by(self._for_newcomers, False))

    def review(self, novelty: Floats, interval: float) -> None:
        """Weigh everyone's existence after a scan whose links had this `novelty` (L,)."""
        lead, elders = self.people[0], 0.0
        outvoted = not self._carries and any(person.guide for person in self.people)
        for person in sorted(self.people, key=_rank):
            if self._guided and not person.guide and (person is not lead or outvoted):
                person.log_odds = -math.inf  # the learnt evidence knows nothing of them
            person.weigh_existence(novelty, elders, interval)
            elders += (1 - elders) * person.existence
        if self.rival:
            self.rival.weigh_existence(novelty, 0.0, interval)
            self._judge_rival(lead, self.rival)
        for person in self.people:
            if person.number is None and person.log_odds > _SURE:
                person.number, self._numbers = self._numbers, self._numbers + 1

    def tidy(self) -> None:
        """Forget those who have gone. Without a device, another takes a gone lead's place."""
        lead, *others = self.people
        others = [person for person in others if self._stays(person)]
        heirs = [person for person in others if person.log_odds > _SURE]
        if lead.log_odds < 0 and heirs and not self._carries:
            others = [*(person for person in others if person is not heirs[0]), lead]
            lead, self.rival = heirs[0], None
        self.people = [lead, *others]

    def _stays(self, person: Person) -> bool:
        if person.guide or person.number is not None:
            return bool(person.guide) or person.unseen < self._census.absence
        hopeless = person.log_odds < self._census.newcomer_odds - _SURE
        return not hopeless and person.age < self._census.trial_time

    def _judge_rival(self, lead: Person, rival: Person) -> None:
        self._lead_by += rival.evidence - lead.evidence
        margin = self._census.rival_margin
        gaining = self._lead_by / margin > rival.age / self._census.patience
        credible = rival.log_odds > _SURE or lead.log_odds < 0
        if credible and self._lead_by > margin * lead.existence:
            same = self._carries or lead.unseen < self._census.absence
            rival.number = lead.number if same else None
            self.people[0], self.rival = rival, None
        elif self._lead_by < -margin or (rival.age > self._census.trial_time and not gaining):
            self.rival = None

    def _found_by(self, search: Search, carries: bool, count: int | None = None) -> Person:
        center = search.propose(count or self._model.count(0.0), self._model.rng)
        return Person(self._model, center, None, carries, self._census.newcomer_odds)


def _rank(person: Person) -> tuple[bool, bool, float]:
    """Sort the device's carrier first, then those who are known by their merit."""
    return not person.carries, person.number is None, -person.merit
