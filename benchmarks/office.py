"""A furnished room at 3 GHz: detecting and tracking beside Stone Soup, and several people."""

from dataclasses import replace
from functools import partial

import channel
import radiopipe as rp
from benchmarks import stone_soup
from benchmarks.timing import Row, alternate, timer

PEOPLE = (1, 2, 3, 4)
DETECTED = 60  # steps
DENSE = 15  # steps


def measure() -> list[Row]:
    return [*_one_person(), *_people()]


def _one_person() -> list[Row]:
    office = rp.detect(rp.simulate("office"))
    detect = partial(rp.detect, jobs=1)
    peer, detecting, tracking, plain, dense = alternate(
        stone_soup.step_seconds,
        timer(partial(detect, _spread(office, DETECTED)), DETECTED),
        timer(partial(rp.track, office), len(office.time)),
        *(
            timer(partial(detect, _spread(office, DENSE), dense_multipath=choice), DENSE)
            for choice in (False, True)
        ),
    )
    paths = office.detections.count.mean()
    return [
        Row(f"Detecting, {paths:.0f} paths a snapshot", detecting, "ms", peer, "Stone Soup"),
        Row("Detecting and `robust`", detecting + tracking, "ms", peer, "Stone Soup"),
        Row("Detecting with `dense_multipath=True`", dense, "ms", plain, "without it"),
    ]


def _spread(recording: rp.Recording, steps: int) -> rp.Recording:
    """Return that many steps' signals, from all over the walk."""
    chosen = slice(0, len(recording.time) // steps * steps, len(recording.time) // steps)
    signals = replace(recording.signals, spectrum=recording.signals.spectrum[chosen])
    time, available = recording.time[chosen], recording.available[chosen]
    return rp.Recording(time, recording.scene, available, signals=signals)


def _people() -> list[Row]:
    """Time one random room without a device, into which up to three more people come."""
    timers = []
    for people in PEOPLE:
        room = rp.detect(rp.simulate(channel.random_room(0, "corners", people)))
        timers.append(timer(partial(rp.track, room, people=people), len(room.time)))
    peer, one, *more = alternate(stone_soup.step_seconds, *timers)
    pairs = zip(PEOPLE[1:], more, strict=True)
    return [
        Row("`robust`, 2 people", more[0], "ms", peer, "Stone Soup"),
        *(Row(f"`robust`, {people} people", ms, "ms", one, "one person") for people, ms in pairs),
    ]
