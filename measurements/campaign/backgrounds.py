"""Taking the chosen background off a link, and saying where that did not go as asked."""

from collections.abc import Iterator

import numpy as np

from channel.arrays import Complexes, Floats
from channel.errors import InputError, naming
from measurements.campaign.alignment import Link
from measurements.campaign.feeds import Sources
from measurements.campaign.settings import Recording
from measurements.processing import background
from measurements.processing.background import MIN_FOR_MEDIAN, SAMPLED_SNAPSHOTS, Read
from measurements.processing.band import Selection
from measurements.sounders.sounding import spread


def remove_background(
    link: Link,
    selection: Selection,
    sample: Complexes,
    sources: Sources,
    time: Floats,
    notes: list[str],
) -> tuple[Read, Complexes | None]:
    """Return a reader of the link's spectra without their background, and that (F,) if it is one.

    `sample` (n, F) holds some of them with it, and `time` is that of all its snapshots.
    """
    raw = link.feed.reader(selection)
    by_default = "none" if link.settings.active or len(sample) < MIN_FOR_MEDIAN else "median"
    choice = link.settings.background or by_default
    if choice == "none":
        return raw, None
    if isinstance(choice, Recording):
        with naming(f"{link.key}.background"):
            static = selection(link.empty_room(choice, link.feed, sources)[None])[0]
    elif link.settings.active:
        if (behind := _behind_device(link, raw, notes)) is None:
            return raw, None
        static = behind
    elif len(sample) < MIN_FOR_MEDIAN:
        raise InputError(
            f"{link.key}.background: {link.feed.file} has too few snapshots for a median; "
            'set it to "none" or to an empty-room file'
        )
    elif choice == "running":
        rows = link.feed.rows
        running = background.running_background(raw, rows, time, link.settings.background_window)
        _check_removal(link, sample, running(spread(rows, SAMPLED_SNAPSHOTS)), notes)
        return lambda rows: raw(rows) - running(rows), None
    else:
        static = background.median_background(sample)
    if link.settings.active or not isinstance(choice, Recording):
        _check_removal(link, sample, static, notes)
    return lambda rows: raw(rows) - static, static


def doubts(link: Link, read: Read, static: Complexes, refuted: bool, walked: bool) -> Iterator[str]:
    """Say what speaks against a link's empty room `static` (F,), which `read` has taken off."""
    rows = spread(link.feed.rows, SAMPLED_SNAPSHOTS)
    if refuted:
        yield (
            f"Warning: the empty-room background of {link.name} is out of date: it leaves paths "
            "that stay while the person walks. Those were taken off as well."
        )
    elif not walked and len(rows) >= MIN_FOR_MEDIAN and background.leaves_paths(read(rows), static):
        yield (
            f"Warning: {link.name} has paths that never move and that its empty-room background "
            "lacks. They were kept, as a target that stands; if the room has changed instead, "
            'record the background again or set it to "median".'
        )


def _pairs(link: Link, raw: Read) -> tuple[Complexes, Complexes]:
    """Return some snapshots (n, F) and those that follow them. A lone one follows itself."""
    rows = link.feed.rows
    places = spread(np.arange(max(len(rows) - 1, 1)), SAMPLED_SNAPSHOTS)
    return raw(rows[places]), raw(rows[np.minimum(places + 1, len(rows) - 1)])


def _behind_device(link: Link, raw: Read, notes: list[str]) -> Complexes | None:
    static = background.background_behind_device(*_pairs(link, raw))
    if static is None:
        notes.append(
            f"The background of {link.name} was left in: the device hardly moves, so its direct "
            "path would have gone with it."
        )
    return static


def _check_removal(link: Link, sample: Complexes, static: Complexes, notes: list[str]) -> None:
    if background.stayed(sample, static):
        notes.append(
            f"Warning: the background of {link.name} stayed in: its paths keep their places, but "
            "not their phase or their exact delay. For a packet radio, give the source its "
            "`first_path`, or try `drift = true`; if it was removed before, set `background` to "
            '"none".'
        )
