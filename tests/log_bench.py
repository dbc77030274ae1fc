"""A walk among four ranging anchors, and its logs."""

import tomllib

import numpy as np

from measurements import describe, import_campaign

ANCHORS = {"1A2B": [0, 0], "0C3D": [8, 0], "55E1": [8, 6], "9F04": [0, 6]}
NAMES = list(ANCHORS)
TIME = 0.1 * np.arange(120)


def walk(time):
    return np.column_stack([4 + 2.8 * np.sin(0.25 * time), 3 + 1.6 * np.sin(0.4 * time + 1)])


def ranges_of(position, noise=0.03, digit=0.001, seed=0, scale=1):
    exact = np.linalg.norm(scale * (position[:, None] - np.array([*ANCHORS.values()])), axis=-1)
    noisy = exact + np.random.default_rng(seed).normal(0, noise, exact.shape)
    return (np.round(noisy / digit) * digit).round(3)


RANGES = ranges_of(walk(TIME))


def long_log(time=TIME, ranges=RANGES, apart=0.0, header="time,anchor,range"):
    """Return the lines of a log with a row per range, whose anchors answer seconds `apart`."""
    return [header] + [
        f"{moment + apart * link:.6f},{name},{row[link]:.3f}"
        for moment, row in zip(time, ranges, strict=True)
        for link, name in enumerate(NAMES)
        if not np.isnan(row[link])
    ]


def load(folder, lines, end="\n", links=None, sections=(), **keys):
    (folder / "log.csv").write_text("\n".join(lines) + end)
    campaign = {
        "anchors": ANCHORS,
        "sources": {"log": {"kind": "ranges", "path": "log.csv", **keys}},
        "links": [
            {"from": "device", "to": name, **own}
            for name, own in zip(NAMES, links or [{}] * 4, strict=True)
        ],
    }
    return import_campaign(campaign | dict(sections), data=folder)


def load_draft(folder, lines):
    """Return the campaign that `inspect` proposes, and its import."""
    (folder / "log.txt").write_text("\n".join(lines) + "\n")
    draft = tomllib.loads(describe(folder / "log.txt")[1])
    anchors = {link["to"]: [x, 0] for x, link in enumerate(draft["links"])}
    return draft, import_campaign({"anchors": anchors} | draft, data=folder)


def matrix(imported):
    """Return the ranges (T, L), NaN where there is none."""
    found = imported.detections
    ranges = np.full(found.count.shape, np.nan)
    ranges[found.indices] = found.distance
    return ranges
