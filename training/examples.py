"""From worlds to examples, through the code that the product runs."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import binom

from ceda.profiles import Profiler
from channel import rms_bandwidth
from tracker.evidence.network import GAITS, RESTING, WALKING
from tracker.evidence.sight import Sight, claims
from training.worlds import HEADCOUNTS, MOST_PEOPLE, as_signals, draw_radio, draw_world

BINS = 112

_LINKS, _KEPT = 24, 12  # worlds in a batch, and steps of each that become examples
_BLUR = 0.7  # bins, by which a first path counts as known
_TOLD = 0.55  # the chance that a person's path is claimed


class Examples(NamedTuple):
    """N examples.

    Attributes:
        seen: (N, cells, channels), the network's inputs.
        at, walking: (N, MOST_PEOPLE); each person's first path in bins, or NaN, and their gait.
        prior: (N, BINS), the chance of each bin for a person who is anywhere in the room.
    """

    seen: np.ndarray
    at: np.ndarray
    walking: np.ndarray
    prior: np.ndarray


def draw_examples(rng, worlds):
    """Return the examples of about as many `worlds`."""
    parts = [part for _ in range(max(worlds // _LINKS, 1)) for part in _draw_batch(rng)]
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _draw_batch(rng):
    radio = draw_radio(rng)
    worlds = [draw_world(rng, radio) for _ in range(_LINKS)]
    everywhere = np.ones((radio.steps, _LINKS), bool)
    signals, profiler = as_signals(radio, worlds), Profiler()
    profiler.tune(signals)
    profile = profiler.follow(signals, everywhere)
    baselines = np.array([world.baseline for world in worlds])
    sight = Sight(profile, baselines, BINS, rms_bandwidth(radio.frequency, radio.pulse))

    def in_bins(lengths):
        return (np.array(lengths).T - sight.start).T / sight.spacing

    at = in_bins([world.first_path for world in worlds])
    walking = np.array([world.walking for world in worlds])
    anywhere = np.rint(in_bins([world.anywhere for world in worlds])).clip(0, BINS).astype(int)
    prior = np.array([np.bincount(row, minlength=BINS + 1)[:BINS] / len(row) for row in anywhere])
    prior = gaussian_filter1d(prior, 1.5) + 1e-4
    # Later steps are likelier, since most of a recording has its running means filled.
    odds = np.sqrt(np.arange(1, radio.steps + 1))
    kept = rng.choice(radio.steps, _KEPT, replace=False, p=odds / odds.sum())
    for step, level in enumerate(profile.level):
        sight.add(level, everywhere[step], radio.interval)
        if step in kept:
            seen = sight.inputs().transpose(1, 0, 2).astype(np.float16)
            yield Examples(seen, at[:, step], walking[:, step], prior.astype(np.float16))


def draw_questions(rng, examples, count):
    """Claim some people's paths in `count` examples, and ask for those of the others.

    Returns:
        The inputs of `network.read` and the claims for `network.answer`; the expected count of
        unclaimed first paths (count, GAITS, BINS) before the profile is seen; and the true count.
    """
    chosen = rng.integers(len(examples.at), size=count)
    at, walking = examples.at[chosen], examples.walking[chosen]
    there = ~np.isnan(at)
    told = there & (rng.random(at.shape) < _TOLD)
    # A tracker's claims are off by a little, and now and then by much.
    error = rng.standard_t(3, at.shape) * rng.uniform(0.3, 1.5, (count, 1))
    at = np.nan_to_num(at)
    claimed = np.einsum("kcbf,bk->cbf", claims((at + error).T, BINS), told.astype(np.float32))
    bumps = np.exp(-0.5 * ((np.arange(BINS) - at[..., None]) / _BLUR).clip(-8, 8) ** 2)
    gait = np.where(walking, WALKING, RESTING)[:, None] == np.arange(GAITS)[:, None]
    truth = (gait & (there & ~told)[:, None]) @ bumps / (_BLUR * np.sqrt(2 * np.pi))
    expected = _UNTOLD[told.sum(axis=1), None, None] * examples.prior[chosen, None]
    expected = expected * np.where(np.arange(GAITS) == WALKING, _WALKING, 1 - _WALKING)[:, None]
    seen = examples.seen[chosen].astype(np.float32).transpose(1, 0, 2)
    return seen, claimed, expected.astype(np.float32), truth.astype(np.float32)


def _untold():
    """Return the expected number of further people, for each number of claimed ones."""
    counts = np.arange(MOST_PEOPLE + 1)
    joint = binom.pmf(counts[:, None], counts, _TOLD) * HEADCOUNTS
    return (joint * (counts - counts[:, None])).sum(axis=1) / joint.sum(axis=1) + 1e-3


_UNTOLD, _WALKING = _untold(), 0.71
