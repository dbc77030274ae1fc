"""Dense multipath: whether a snapshot has a diffuse tail, and its paths beside that tail."""

import math

import numpy as np
from numpy import fft

from ceda._band import Band
from ceda._model import Paths, Rules
from ceda._search import search
from ceda._tail import Tail, background, fit_tail, residual_power
from channel.arrays import Booleans, Complexes, Floats, Integers

_SURE = 60.0  # a tail is fitted around paths with an SNR above log(this * cells in the window)
_LONE = 4.0  # cells to the nearest path
_ONSETS = 5  # the tail may start at this many of the earliest paths
_LEAD = 0.3  # cells by which the tail stays behind the first path
_HIDDEN = 3.0  # cells; an onset that close to the first path cannot be seen, so counts as at it
_GUARD = 0.8  # cells; a tail that starts this little ahead of a path may swallow it
_EVIDENCE = 10.0  # the gain in log likelihood that a tail must bring
_QUIET = 5.0  # cells; where the fit tells no noise level, the quietest such stretch does
_QUIET_BIAS = 3.0  # by about this much, the quietest stretch of noise lies under its mean
_SIDELOBES = 1e-4  # of the highest peak; a lower level would let tapered sidelobes pass
_STRONG = 30.0  # a mean power that far above this level is a signal, whatever its shape

# Unasked, a tail is tried where a fit looks as follows, and kept if it uncovers a lower noise.
_UNEVEN, _UNEVEN_IF_EMPTY = 0.6, 0.85  # the residual's geometric mean over that of noise
_CROWD, _CROWD_SPAN = 4, 10.0  # paths, within cells
_CROWD_SHARE = 0.06  # paths per cell of the whole window
_STRICT = 0.5  # false alarms per snapshot
_INFLATED = 1.5  # the noise without a tail over that with one


def suspects(band: Band, false_alarms: float, tables: Floats, evenness: Floats) -> Booleans:
    """Return where (B,) paths alone, as in `tables` (B, 5, K), may have failed.

    A low threshold asks for all that might be a path, and leaves the sorting to a tracker. A tail
    would swallow most of that, so it then only rescues a snapshot without any path.
    """
    delay = tables[:, 0]
    empty = np.isnan(delay[:, 0])
    failed = empty & (evenness < _UNEVEN_IF_EMPTY)
    if false_alarms <= _STRICT:
        failed |= evenness < _UNEVEN
        many = max(_CROWD, math.ceil(_CROWD_SHARE / band.cell))
        if many <= delay.shape[1] and np.count_nonzero(full := delay[:, many - 1] >= 0):
            close = delay[:, _CROWD - 1 :] - delay[:, : 1 - _CROWD] < _CROWD_SPAN * band.cell
            failed |= full & close.any(axis=1)
    return np.asarray(failed)


def reconsider(
    band: Band, rules: Rules, spectrum: Complexes, plain: Paths, asked: bool
) -> tuple[Tail | None, Paths]:
    """Return a tail and its paths if they explain `spectrum` (N,) better, and else `plain`.

    A strong signal that neither model finds a path in is given its first peak.
    """
    sure = max(rules.min_snr, math.log(_SURE / band.cell))
    known = plain.where(plain.snr >= sure)
    power = residual_power(band, spectrum, known)
    to_beat = _cost(band, known.snr, math.log(power.mean()) + 1) - _EVIDENCE
    if len(known.delay) < 2:  # the tail itself may have passed for noise
        known = _peaks(band, spectrum, sure)
    if not len(known.delay):
        return None, plain
    first = known.table[:, _silences(known).argmax()]
    tail, specular = _better_tail(band, spectrum, known, sure, to_beat)
    if tail and (asked or not len(plain.delay) or plain.noise > _INFLATED * tail.noise):
        return _beside(band, rules, spectrum, tail, specular, first)
    if not len(plain.delay) and power.mean() > _STRONG * known.noise:
        return None, Paths(known.noise, first[:, None])
    return None, plain


def _better_tail(
    band: Band, spectrum: Complexes, known: Paths, sure: float, to_beat: float
) -> tuple[Tail | None, Paths]:
    """Return a tail if it costs less than `to_beat`, and those `known` paths that stand out."""
    chosen, onsets = _first_guess(band, known)
    for _ in range(2):
        specular = known.where(chosen)
        tail = fit_tail(band, residual_power(band, spectrum, specular), specular, onsets)
        if tail is None:
            return None, specular
        snr = known.snr * known.noise / tail.level[known.nodes(len(tail.level))]
        cost, standing_out = _cost(band, 1 + snr[chosen], tail.cost), ~chosen & (snr > sure)
        if not standing_out.any():
            break
        chosen = chosen | standing_out
    return tail if cost < to_beat else None, specular


def _cost(band: Band, snr: Floats, of_node: float) -> float:
    """Return the cost of the residual, and the price of naming each path's amplitude and delay."""
    return band.bins * of_node + float(np.log(snr**1.5 / band.cell).sum())


def _peaks(band: Band, spectrum: Complexes, sure: float) -> Paths:
    """Return the matched filter's peaks that stand out from its quietest stretch.

    A taper keeps their sidelobes out of that stretch.
    """
    size, taper = len(band.plan.order), np.hanning(len(spectrum) + 2)[1:-1]
    output = fft.ifft(spectrum * taper, size, norm="forward") / (band.weight @ taper)
    power = output.real**2 + output.imag**2
    width = min(round(_QUIET * band.cell * size), size)
    sums = np.cumsum(np.append(power, power[:width]))
    quiet = _QUIET_BIAS * (sums[width:] - sums[:-width]).min() / width
    noise = max(quiet, _SIDELOBES * power.max())
    highest = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    nodes = np.flatnonzero(highest & (power > sure * noise))
    delay, snr = nodes / len(power), power[nodes] / noise
    amplitude = output[nodes] * np.exp(1j * band.omega[0] * delay)
    deviation = np.full(len(nodes), band.cell / 2)
    return Paths(noise, np.array([delay, amplitude.real, amplitude.imag, snr, deviation]))


def _silences(paths: Paths) -> Floats:
    """Return the delay (K,) since each path's predecessor. The first path follows the longest."""
    return np.diff(paths.delay, prepend=paths.delay[-1] - 1)


def _first_guess(band: Band, paths: Paths) -> tuple[Booleans, Integers]:
    """Return which paths (K,) may be specular, and the nodes at which a tail may start.

    Those paths are the first, the two strongest and the lone ones.
    """
    delay, gap = paths.delay, _silences(paths)
    first = int(gap.argmax())
    specular = np.minimum(gap, np.roll(gap, -1)) > _LONE * band.cell
    specular[[first, *paths.snr.argsort()[-2:]]] = True
    lag = (delay - delay[first]) % 1 / band.cell
    starts = np.sort(lag[~specular])[:_ONSETS] - 1
    starts = np.append(_LEAD, starts[starts > _HIDDEN])
    # A tail that began just ahead of the strongest path would swallow it.
    strongest = lag[paths.snr.argmax()]
    starts[(starts > strongest - _GUARD) & (starts < strongest + _LEAD)] = strongest + _LEAD
    onsets = delay[first] + starts * band.cell
    return specular, np.rint(onsets * len(band.plan.order)).astype(np.int64)


def _beside(
    band: Band, rules: Rules, spectrum: Complexes, tail: Tail, specular: Paths, first: Floats
) -> tuple[Tail, Paths]:
    """Search with the tail in the covariance, but never lose the `first` (5,) path to it.

    If nothing is found ahead of the tail, it began too early. If that holds a little later too,
    the first path stands as it was known.
    """
    size = len(band.plan.order)
    for later in (0, round(_GUARD * band.cell * size)):
        tail = tail._replace(onset=(tail.onset + later) % size)
        paths, end = _search(band, rules, spectrum, tail, specular), tail.onset / size + band.cell
        if ((end - paths.delay) % 1 < (end - first[0]) % 1 + _HIDDEN * band.cell).any():
            return tail, paths
    strongest = np.argsort(-paths.snr)[: rules.max_paths - 1]
    table = np.column_stack([paths.table[:, strongest], first])
    return tail, Paths(paths.noise, table[:, table[0].argsort()])


def _search(band: Band, rules: Rules, spectrum: Complexes, tail: Tail, specular: Paths) -> Paths:
    faded, scatterers, gain, fade = background(band, spectrum, tail, specular)
    noise, table = np.empty((1, 2)), np.full((1, 5, rules.max_paths), np.nan)
    search(band, rules, None, np.array([[faded.real, faded.imag]]), scatterers, gain, noise, table)
    paths = Paths.of(noise[0, 0], table[0])
    paths.table[1:3] /= fade[paths.nodes(len(fade))]
    return paths
