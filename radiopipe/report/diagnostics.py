"""What looks wrong in a recording, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from channel import DEVICE
from channel.arrays import Booleans, Floats
from radiopipe.metrics import LOST_RMSE, position_error
from radiopipe.plots.heights import with_heights
from radiopipe.plots.series import (
    SETTLING_TIME,
    clear_of_noise,
    main_path,
    method_of,
    paths_on,
    subject_of,
)
from radiopipe.plots.style import runs_of, step_edges
from radiopipe.recording import Recording
from radiopipe.report.consistency import odd_link_out, pinned_steps
from radiopipe.report.echoes import Echo, find_echo
from radiopipe.words import listed
from tracker import Settings

_SHORTEST_LOSS = 1.5  # s
_VAGUE = 1.0  # m of expected error, beyond which a position says nothing
_THIN = 0.5  # m; anchors within so narrow a strip hardly tell its two sides apart
_DIRECT_TOLERANCE, _ECHO_TOLERANCE, _UNSIZED_TOLERANCE = 0.1, 0.25, 0.35  # m of steady residual

Kind = Literal["few-links", "mirror", "lost-track", "no-snapshots", "no-echo", "offset"]


@dataclass(frozen=True)
class Finding:
    """A warning about a recording.

    Attributes:
        kind: what is wrong, for programs.
        title, text: what is wrong, and the evidence and the cure, for people.
        links: the indices of the links that it concerns.
    """

    kind: Kind
    title: str
    text: str
    links: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.title}. {self.text}"


def diagnose(recording: Recording) -> list[Finding]:
    """Return the warnings that a recording at any stage gives cause for; none if it looks sound."""
    return examine(with_heights(recording))[0]


def examine(recording: Recording) -> tuple[list[Finding], list[Echo]]:
    """Return the warnings, and what each link shows of the person."""
    lost = lost_steps(recording)
    # A track that is often lost is no yardstick at its other steps either.
    trusted = ~lost & (lost.mean() < 0.25)
    pinned = trusted & pinned_steps(recording)
    echoes = []
    for link, active in enumerate(recording.scene.active):
        echo = find_echo(recording, link, trusted if active else pinned)
        echoes.append(
            echo if echo.heard and echo.reference else find_echo(recording, link, trusted)
        )
    findings = [
        *_geometry(recording),
        *_lost_track(recording, lost),
        *_silent_links(recording, echoes),
        *(list(_offsets(recording, echoes, trusted)) or _overreach(recording, echoes, trusted)),
    ]
    return findings, echoes


def _used_links(recording: Recording) -> Booleans:
    used = recording.available.any(axis=0)
    return np.asarray(used & recording.scene.active if method_of(recording)[:2] == "a-" else used)


def _geometry(recording: Recording) -> Iterator[Finding]:
    scene = recording.scene
    links = scene.links[_used_links(recording)]
    ends = scene.anchors[np.where(links == DEVICE, links[:, ::-1], links), :2].round(2)
    # A link and its reverse draw one curve; so do the device's link to an anchor and its radar.
    curves = {frozenset(map(tuple, pair)) for pair in ends.tolist()}
    places = np.unique(ends.reshape(-1, 2), axis=0)
    if len(curves) < 2:
        yield Finding(
            "few-links",
            "Too few links to fix a position",
            "One path length puts the person anywhere on a circle or an ellipse, and every point "
            "of it is a mirror solution. Add links between other anchors.",
        )
    elif (normal := _common_line(places)) is not None:
        if scene.area is None or _holds_mirror_pairs(scene.area, places.mean(axis=0), normal):
            yield Finding(
                "mirror",
                "The geometry has a mirror solution",
                "The anchors lie on one line, or nearly so. A position and its mirror image across "
                "that line fit the paths alike, and the track may be on the wrong side. Set the "
                "scene's area to the side where the person walks, or move an anchor off the line.",
            )
    elif len(curves) == 2:
        yield Finding(
            "few-links",
            "Only two independent links",
            "Their curves can cross in two places, so the track may follow a mirror solution, and "
            "no third link checks it. Add a link, or keep the scene's area tight.",
        )


def _common_line(places: Floats) -> Floats | None:
    """Return the normal (2,) of the line on which anchors (J, 2) nearly lie, if there is one."""
    directions = np.linalg.svd(places - places.mean(axis=0))[2]
    length, thickness = np.ptp(places @ directions.T, axis=0)
    return directions[1] if thickness <= min(_THIN, length / 4) else None


def _holds_mirror_pairs(area: Floats, on_line: Floats, normal: Floats) -> bool:
    """Tell whether the area holds points together with their images, well apart from them."""
    grid = np.stack(np.meshgrid(*np.linspace(area[0], area[1], 60).T), axis=-1).reshape(-1, 2)
    height = (grid - on_line) @ normal
    image = grid - 2 * height[:, None] * normal
    inside = ((area[0] <= image) & (image <= area[1])).all(axis=1)
    return bool((inside & (np.abs(height) > _THIN)).any())


def lost_steps(recording: Recording) -> Booleans:
    """Tell (T,) where the track stays lost: by the truth where known, else by its own signs."""
    time, track = recording.time, recording.track
    lost = np.zeros(len(time), bool)
    if track is None:
        return lost
    subject = subject_of(recording)
    suspect = (subject.uncertainty > _VAGUE) | _strays_from_strong_paths(recording)
    if track.lost is not None:
        suspect |= track.lost
    suspect = np.where(np.isnan(subject.error), suspect, subject.error > LOST_RMSE)
    suspect |= ~np.isfinite(subject.estimate).all(axis=1)
    edges = step_edges(time)
    for first, stop in runs_of(suspect):
        lost[first:stop] = (
            edges[stop] - max(edges[first], time[0] + SETTLING_TIME) >= _SHORTEST_LOSS
        )
    return lost


def _strays_from_strong_paths(recording: Recording) -> Booleans:
    """Tell (T,) where several links hear something clearly, and few of them near the track."""
    time, detections = recording.time, recording.detections
    hearing, agreeing = np.zeros((2, len(time)))
    if detections is None or len(time) < 2:
        return hearing > 0
    for link in np.flatnonzero(_used_links(recording)).tolist():
        if (path := main_path(recording.scene, recording.track, link)) is not None:
            step, index = paths_on(detections, recording.available, link)
            strong = clear_of_noise(detections, index)
            residual = detections.distance[index] - path[step]
            hearing[np.unique(step[strong])] += 1
            agreeing[np.unique(step[strong & (residual > -1.0) & (residual < 0.6)])] += 1
    second = int(np.clip(1 / np.median(np.diff(time)), 1, len(time)))
    hearing, agreeing = uniform_filter1d([hearing, agreeing], second, axis=1)
    return np.asarray((hearing > 1.5) & (agreeing < 0.45 * hearing))


def _lost_track(recording: Recording, lost: Booleans) -> Iterator[Finding]:
    if not lost.any():
        return
    time = recording.time
    spans = [f"from {time[first]:.1f} s to {time[stop - 1]:.1f} s" for first, stop in runs_of(lost)]
    evidence = (
        f"it is more than {LOST_RMSE:g} m from the truth"
        if np.isfinite(subject_of(recording).error[lost]).all()
        else "the links show no sign of the person where it is, or its uncertainty is large"
    )
    yield Finding(
        "lost-track",
        "The track is lost",
        f"In {max(100 * lost.mean(), 1):.0f} % of the steps, {listed(spans, 4)}, {evidence}. "
        "Do not rely on it there. Look at the links at those times, and check the anchors' "
        "positions and the area.",
    )


def _silent_links(recording: Recording, echoes: Sequence[Echo]) -> Iterator[Finding]:
    active = recording.scene.active
    silent = np.array([echo.heard is False for echo in echoes])
    groups: list[tuple[Kind, Booleans, str, str]] = [
        (
            "no-snapshots",
            recording.available.sum(axis=0) == 0,
            "No snapshots",
            "Every step is marked unavailable. Check the source's times and the blocked steps.",
        ),
        (
            "no-echo",
            silent & ~active,
            "No body echo",
            "No detections there follow the person. The echo may be too weak, lie outside the "
            "window of path lengths, or be removed with the background. Check the antennas and "
            "cables, the link's offset and its anchors' positions.",
        ),
        (
            "no-echo",
            silent & active,
            "No direct path or body echo",
            "No detections there follow the device. It may be blocked throughout, or lie outside "
            "the window of path lengths. Check the link's source, offset and anchor.",
        ),
    ]
    for kind, chosen, title, text in groups:
        if links := tuple(np.flatnonzero(chosen).tolist()):
            names = [recording.scene.link_names[link] for link in links]
            yield Finding(kind, f"{title} on {listed(names, 6)}", text, links)


def _offsets(recording: Recording, echoes: Sequence[Echo], trusted: Booleans) -> Iterator[Finding]:
    active = recording.scene.active
    wrong = [
        link
        for link, echo in enumerate(echoes)
        if abs(echo.residual) > _tolerance(echo, active[link])
    ]
    for link in wrong:
        yield _offset(recording, link, echoes[link].residual, f"the {echoes[link].reference}")
    judged = [
        echoes[link].reference == "truth" or link in wrong
        for link in np.flatnonzero(active).tolist()
    ]
    odd = None if any(judged) else odd_link_out(recording, trusted)
    if odd is not None and abs(odd[1]) > _DIRECT_TOLERANCE:
        yield _offset(recording, *odd, "the crossing of the other direct paths")


def _tolerance(echo: Echo, direct: bool) -> float:
    if direct and (echo.sized or echo.reference == "truth"):
        return _DIRECT_TOLERANCE
    return _ECHO_TOLERANCE if echo.sized else _UNSIZED_TOLERANCE


def _offset(recording: Recording, link: int, residual: float, reference: str) -> Finding:
    path = "direct path" if recording.scene.active[link] else "echo from the body's near side"
    longer, cure = ("longer", "Raise") if residual > 0 else ("shorter", "Lower")
    text = (
        f"Its {path} has a steady residual: it is {abs(residual):.2f} m {longer} than {reference} "
        f"predicts. {cure} the link's offset by about that much, or check the anchors' positions."
    )
    if reference != "the truth":
        text += (
            " A tracker absorbs part of a wrong offset, and can pass it on: the error may be "
            "larger, or belong to another link."
        )
    title = f"The offset of {recording.scene.link_names[link]} may be wrong"
    return Finding("offset", title, text, (link,))


def _overreach(
    recording: Recording, echoes: Sequence[Echo], trusted: Booleans
) -> Iterator[Finding]:
    """With few links, a tracker absorbs a wrong offset by pulling device and body apart."""
    track = recording.track
    if track is None or not any(echo.reference == "track" for echo in echoes):
        return
    limit = recording.provenance.get("track", {}).get("max_offset", Settings().max_offset)
    apart = position_error(track.device, track.center)[trusted] > max(
        0.9 * limit, _DIRECT_TOLERANCE
    )
    if apart.mean() > 0.15:
        yield Finding(
            "offset",
            "A link's offset may be wrong",
            f"In {100 * apart.mean():.0f} % of the steps, the links agree only with the device "
            f"about {limit:g} m or more from the body's centre, which is as far as it should "
            "reach. Check each link's offset and the anchors' positions. If the device is really "
            "carried so far out, raise the tracker's max_offset.",
        )
