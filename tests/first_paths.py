"""The first detection in real DW1000 logs, and the chip's own range, against the true distance."""

import csv
import re

import numpy as np

import ceda
from channel import Signals
from measurements import import_campaign

CLASSES = ("open", "obstructed", "no direct path")
SETTINGS = {
    "0.01 false alarms": {"false_alarms": 0.01},
    "dense multipath": {"dense_multipath": True},
    "default threshold": {},
}


def campaign_of(log):
    return {
        "anchors": {"A": [0, 0]},
        "sources": {"radio": {"path": str(log)}},
        "links": [{"from": "device", "to": "A"}],
    }


def first_detections(signals, settings):
    """Return the shortest path (T,) of the first link, or infinity where it has none."""
    detections = ceda.detect(signals, **settings)
    first = np.full(detections.count.shape, np.inf)
    np.minimum.at(first, detections.indices, detections.distance)
    return first[:, 0]


def range_errors(folder, methods):
    """Return each pair's class, and the errors (T,) of the chip and `methods`."""
    pairs = []
    for name, distance, kind in list(csv.reader((folder / "truth.csv").open()))[1:]:
        signals = Signals.join(import_campaign(campaign_of(folder / name)).blocks())
        chip = np.array(re.findall(rb"Dist: (\S+) m", (folder / name).read_bytes()), float)
        errors = {"chip": chip} | {m: first_detections(signals, SETTINGS[m]) for m in methods}
        pairs.append({"class": kind} | {key: e - float(distance) for key, e in errors.items()})
    return pairs


def class_errors(pairs, method):
    """Return the median absolute error per class, less the bias on the open pairs; and the bias."""
    pooled = [np.concatenate([p[method] for p in pairs if p["class"] == c]) for c in CLASSES]
    bias = np.median(pooled[0])
    return np.array([np.median(np.abs(errors - bias)) for errors in pooled]), bias
