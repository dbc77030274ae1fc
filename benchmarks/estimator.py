"""The channel estimator beside ESPRIT, and its two solvers beside each other.

python -m benchmarks.estimator accuracy | crossover
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import ceda
import channel
from benchmarks.esprit import esprit
from benchmarks.timing import Row, alternate, timer
from ceda._band import make_band
from ceda._fourier import new_memo
from ceda._link import measured_crossover
from ceda._model import Snapshot
from ceda._refine import evaluate
from tests import line_spectra

SWEEP = 40_000  # frequencies


def measure() -> list[Row]:
    """Time a call for each snapshot."""
    rng, rows = np.random.default_rng(0), []
    for size, problems in ((128, 100), (512, 20), (2048, 2)):
        spectra = line_spectra.six_lines(rng, problems, size).spectrum
        ours, peer = alternate(_each(ceda.estimate, spectra), _each(esprit, spectra))
        rows.append(Row(f"Six paths, N = {size}", ours, "ms", peer, "ESPRIT"))
    small, large = alternate(
        *(_each(ceda.estimate, line_spectra.six_lines(rng, 10, n).spectrum) for n in (2048, 20480))
    )
    rows.append(Row("Six paths, N = 20480", large, "ms", small, "N = 2048"))
    sweeps = {
        "six paths": line_spectra.six_lines(rng, 2, SWEEP).spectrum,
        "a tail": _long_tail(rng),
    }
    for name, spectra in sweeps.items():
        plain, dense = alternate(
            *(_each(partial(ceda.estimate, dense_multipath=on), spectra) for on in (False, True))
        )
        rows.append(Row(f"Dense model, N = {SWEEP}, {name}", dense, "ms", plain, "the plain model"))
    return rows


def _long_tail(rng: np.random.Generator) -> np.ndarray:
    """Return a sweep (1, SWEEP): a path of 35 dB, and a tail of 40 dB that decays in 200 cells."""
    response, lag = np.zeros(2 * SWEEP, complex), np.arange(4000)
    response[1000 + lag] = np.sqrt(1e4 / 400 * np.exp(-lag / 400)) * line_spectra.noise(rng, 4000)
    response[1000] += 10 ** (35 / 20)
    return np.fft.fft(response)[:SWEEP] / np.sqrt(SWEEP) + line_spectra.noise(rng, 1, SWEEP)


def _each(function: Callable[..., object], inputs: Sequence[object]) -> Callable[[], float]:
    return timer(lambda: [function(item) for item in inputs], len(inputs))


def print_crossover() -> None:
    """Print from how many paths on the superfast solver evaluates the cost sooner."""
    rng = np.random.default_rng(0)
    for size in (32, 128, 512, 2048):
        band = make_band(np.full(size, 1 / size))
        snapshot = Snapshot(rng.normal(size=(2, size)), np.empty((2, 0)), new_memo(1))
        for count in np.unique(np.geomspace(4, size, 40).astype(int)):
            paths = np.arange(count) / count, np.full(count, 100.0)
            solvers = (partial(evaluate, band, start, snapshot, *paths) for start in (size + 1, 0))
            semifast, superfast = alternate(*(_each(solver, [1.0] * 3) for solver in solvers))
            if superfast < semifast:
                break
        print(f"N = {size}: {count} paths; the estimator assumes {measured_crossover(size)}")


def print_accuracy() -> None:
    rng = np.random.default_rng(0)
    problems = {
        f"six lines, N = {size}": line_spectra.six_lines(rng, 1000, size)
        for size in (64, 128, 512, 2048)
    }
    problems["two lines 0.5 / N apart"] = line_spectra.close_pairs(rng, 1000)
    for label, lines in problems.items():
        scores = {"ceda": lines.score(ceda.estimate(lines.spectrum).delay)}
        if len(lines.pulse) <= 512:
            scores["ESPRIT"] = lines.score(map(esprit, lines.spectrum))
        for name, (right, error) in scores.items():
            print(f"{label}, {name}: order right in {right:.1%}, RMSE {error:.2f} of the bound")
    for bandwidth in (500e6, 3e9):
        _print_shaped_pulse(rng, channel.Pulse(bandwidth))
    lines = line_spectra.diffuse_tail(rng, 200, np.ones(256))
    for dense in (False, "auto", True):
        found = ceda.estimate(lines.spectrum, dense_multipath=dense)
        kept = (np.abs(found.delay - lines.delay) < 0.5 / 256).any(axis=1)
        spurious = np.mean(found.count - kept)
        print(f"tail, {dense=}: {spurious:.2f} spurious paths, first path in {kept.mean():.1%}")


def _print_shaped_pulse(rng: np.random.Generator, pulse: channel.Pulse) -> None:
    spectrum = pulse.spectrum(pulse.frequencies(30.0))
    estimate = partial(ceda.estimate, pulse=spectrum, threshold=2)
    empty = estimate(line_spectra.noise(rng, 4000, len(spectrum)))
    lines = line_spectra.Lines.draw(rng, rng.uniform(0.1, 0.9, (4000, 1)), 25, spectrum)
    error = np.nanmin(np.abs(estimate(lines.spectrum).delay - lines.delay), axis=1)
    print(
        f"{pulse.bandwidth / 1e6:.0f} MHz: {empty.count.mean():.2f} false alarms for "
        f"{empty.false_alarms:.2f}, noise {empty.noise_variance.mean():.3f} of the truth, "
        f"RMSE {np.sqrt(np.mean(error**2)) / lines.bound(0)[0]:.2f} of the bound"
    )


if __name__ == "__main__":
    parts = {"accuracy": print_accuracy, "crossover": print_crossover}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
