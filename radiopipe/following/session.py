"""Tracking steps as they come: keeping pace, telling the user, and keeping a recording."""

import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from channel import InputError, Truth
from measurements.sounders.series import expand
from radiopipe.following.campaigns import Follower, Step
from radiopipe.following.keeping import Keeper
from radiopipe.inputs import Input, sources
from radiopipe.live import Live, LiveStep
from radiopipe.phrases import WARNING
from radiopipe.recording.axes import cut
from tracker import Estimate, Track
from tracker.results import CENTER, numbers_of

_NAP = 0.02  # s between two looks for new data
_SAVING_INTERVAL = 2.0  # s
_FAR_BEHIND = 2.0  # s
_BEHIND = f"{WARNING} Tracking has fallen"
_MOST_NOTES = 200
_COUNTS = re.compile(r"(?<!→ )(?<![\w.])\d[\d.,]*(?![\w.]| →)|'[^']*'")


class Session:
    """A campaign that is followed, or with `replay` a finished one or a scenario.

    Args:
        scratch: an empty folder.
        say: is given each note and warning once.
        options: `detect`, `track` and `bandwidth`, as `pipeline.run` takes them.

    Attributes:
        notes: what has been said, by its words without their numbers.
        inputs: the campaign's files that are there from the start.
        kept: how many steps the recording has.
        behind: s by which the latest step was tracked later than its time.
    """

    def __init__(
        self,
        given: Input,
        data: str | None,
        replay: bool,
        scratch: Path,
        say: Callable[[str], None],
        **options: Any,
    ) -> None:
        self.notes: dict[str, str] = {}
        self.behind, self.kept, self._deadline = 0.0, 0, np.inf
        self.inputs: list[Path] = []
        self._replay, self._tell = replay, say
        self._truth: Truth | None = None
        self._unsaved: list[LiveStep] = []
        self._steps: Iterable[Step | None]
        if given.kind == "campaign":
            folder = Path(data or given.folder)
            self.live = live = Live.from_campaign(given, data=folder, **options)
            assert live.campaign
            self._steps = Follower(live.campaign, live.scene, folder, scratch, self.say, replay)
            for settings in live.campaign.sources.values():
                with suppress(InputError):
                    self.inputs += expand(folder, settings.path)
        else:
            seed, bandwidth = options["track"]["seed"], options.pop("bandwidth")
            source = sources.from_any(given, bandwidth=bandwidth, seed=seed, data=data)
            self.live = Live.from_scene(source.recording.scene, simulated=True, **options)
            self._steps, self._truth = _steps_of(source), source.recording.truth

    def say(self, text: str) -> None:
        """Pass a note on, unless the same was said with other numbers."""
        if (key := _COUNTS.sub("", text)) not in self.notes:
            self.notes[key] = text
            self._tell(text)
        if len(self.notes) > _MOST_NOTES:
            del self.notes[next(iter(self.notes))]

    def stop(self) -> None:
        """End the run soon: after the steps that have been written, if they are few."""
        self._deadline = time.monotonic() + _FAR_BEHIND * (not self._replay)
        if isinstance(self._steps, Follower):
            self._steps.closing = True

    def run(self, keeper: Keeper | None) -> Generator[dict[str, Any], None, None]:
        """Yield the facts of each step, until the input ends or `stop` is called."""
        lead, saved = np.inf, time.monotonic()
        try:
            for step in self._paced():
                if (now := time.monotonic()) >= self._deadline:
                    return
                if step is None:
                    lead = np.inf  # Whoever has to wait is not behind.
                    time.sleep(_NAP)
                elif latest := self._track(step):
                    lead = min(lead, now - latest.time)
                    self._note_delay(time.monotonic() - latest.time - lead)
                    self._unsaved += [latest] * bool(keeper)
                    yield self._facts(latest)
                if now - saved > _SAVING_INTERVAL:
                    saved = now
                    self._save(keeper)
        except InputError as error:
            if self._deadline == np.inf:
                raise
            self.say(f"{WARNING} {error}")
        finally:
            self._save(keeper)

    def _paced(self) -> Iterator[Step | None]:
        """Yield the steps from the campaign's `start` on; in a replay, each at its time."""
        first, start = self.live.campaign.span[0] if self.live.campaign else -np.inf, None
        for step in self._steps:
            if step and step[0] < first:
                self.live.skip(*step[:2])
                continue
            if self._replay and step:
                start = start or time.monotonic() - step[0]
                while time.monotonic() < start + step[0]:
                    yield None
            yield step

    def _track(self, step: Step) -> LiveStep | None:
        """Return the step as it was tracked, or None if it was left out."""
        before, said = self.live.latest, len(self.live.notes)
        try:
            self.live.step(*step)
        except InputError as error:
            if before is None:
                raise
            self.say(f"{WARNING} the step at {step[0]:g} s is left out: {error}")
        for note in self.live.notes[said if before else 0 :]:
            self.say(note)
        return None if self.live.latest is before else self.live.latest

    def _note_delay(self, delay: float) -> None:
        self.behind = delay
        warning = f"{_BEHIND} {delay:.0f} s behind the data; no step is skipped."
        if delay > _FAR_BEHIND:
            self.say(warning)
        elif delay < _FAR_BEHIND / 4 and self.notes.pop(_COUNTS.sub("", warning), ""):
            self._tell("Tracking has caught up.")

    def _facts(self, step: LiveStep) -> dict[str, Any]:
        estimate = step.estimate
        names = ("device", "device_covariance", "lost", "company", "fit", "residual")
        facts = {"time": step.time, **_person(estimate), **{n: getattr(estimate, n) for n in names}}
        if estimate.people is not None:
            facts["people"] = [{"id": n, **_person(each)} for n, each in estimate.people.items()]
        return plain(facts | {"behind": round(self.behind, 3), "simulated": self.live.simulated})

    def _save(self, keeper: Keeper | None) -> None:
        steps, self._unsaved = self._unsaved, []
        if not (keeper and steps):
            return
        part, estimates = self.live.recording(steps), [step.estimate for step in steps]
        if part.track and (people := part.track.people):
            # Keep the main person as printed; a track of few steps would choose its own.
            alone = Track.from_estimates([replace(each, people=None) for each in estimates])
            part = replace(part, track=replace(alone, people=people))
        truth = self._truth and cut(self._truth, {"T": slice(self.kept, self.kept + len(steps))})
        notes = tuple(n for n in self.notes.values() if not n.startswith(("Waiting", _BEHIND)))
        keeper.add(replace(part, truth=truth, notes=notes), numbers_of(estimates))
        self.kept += len(steps)


def plain(facts: dict[str, Any]) -> dict[str, Any]:
    """Return `facts` as JSON can hold them, with None for what is unknown."""
    return dict(to_jsonable_python(facts, inf_nan_mode="null", fallback=lambda each: each.tolist()))


def _person(estimate: Estimate) -> dict[str, Any]:
    facts = {name: getattr(estimate, name) for name in ("center", "velocity", "present")}
    return facts | {"center_covariance": estimate.covariance[CENTER, CENTER]}


def _steps_of(source: sources.Source) -> Iterator[Step]:
    assert source.blocks
    blocks = source.blocks()
    signals = (replace(block, spectrum=row[None]) for block in blocks for row in block.spectrum)
    return zip(source.recording.time, signals, source.recording.available, strict=True)
