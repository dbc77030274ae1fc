"""Write a SYNTHETIC twin of the paper's measurement campaign, as the raw files of a lab.

    python examples/twin.py twin
    radiopipe study twin/study.toml -o twin/results

Nothing here was measured. The walk, the body and the blockage are those of the built-in scenario
`lab`. Around them stand a modelled M-sequence sounder and a modelled Qualisys system.
"""

import argparse
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.io import savemat

import channel
import measurements
from channel import SPEED_OF_LIGHT

LABEL = "SYNTHETIC twin of the campaign of Zhu et al.; nothing in it was measured"
SAMPLE_RATE, CENTER = 7.5e9, 6.85e9  # Hz; 3.1 to 10.6 GHz
CHIPS = measurements.m_sequence(12)
FREQUENCY = CENTER + np.fft.fftfreq(len(CHIPS), 1 / SAMPLE_RATE)
CABLES = {"RX1": 1.23, "RX2": 1.87}  # m, to each receiver
LONG_CABLE = 40.0  # m, to the device
WALLS = ((0, -3.6), (0, 3.4), (1, -3.5))  # Each is an axis, and the wall's place on it in metres.
WALL_GAIN = 0.5
DRIFT, JITTER = 0.05, 0.003  # m of path per minute, and per snapshot
CALIBRATION_DISTANCE = 1.0  # m
CLOCK_SHIFT = 3.37  # s, the mocap time of the first snapshot
MOCAP_RATE = 100  # Hz

CAMPAIGN = """\
# {label}.
simulated = true
note = "{label}."

[anchors]  # Markers in the Qualisys file.
RX1 = "RX1"
RX2 = "RX2"
TX = "TX"

[scene]
area = {area}

[band]
carrier = "6.95 GHz"
bandwidth = "3 GHz"
rolloff = 0.6
max_distance = 30
{receivers}
[truth]
path = "walk.tsv"
device = "Tag"
center = ["L_SAE", "R_SAE"]
time_offset = "auto"
"""

RECEIVER = """
[sources.{source}]
path = "{source}.mat"
variable = "periods"
sequence = 12
sample_rate = "7.5 GHz"
center_frequency = "6.85 GHz"
interval = {interval}

[[links]]
from = "device"
to = "{name}"
source = "{source}"
calibration = {{ path = "{source}-calibration.mat", distance = {distance}, search = [35, 60] }}
blocked = {blocked}

[[links]]
from = "TX"
to = "{name}"
source = "{source}"
offset = "direct"
calibration = {{ path = "{source}-calibration.mat", search = [0, 30] }}
background = "median"
"""

STUDY = """\
# {label}.
description = "{label}"
campaign = "campaign.toml"
methods = ["a-pda", "ap-pda", "a-prop-smp", "ap-prop-smp", "robust"]
runs = {runs}

[sweep]
bandwidth = ["3 GHz", "500 MHz"]
"""


def transfer(distance, amplitude):
    """Return the spectrum (F,) of paths (K,), whose amplitudes hold their phase at the centre."""
    turns = np.outer(distance, FREQUENCY - CENTER) / SPEED_OF_LIGHT
    return np.asarray(amplitude) @ np.exp(-2j * np.pi * turns)


def static_room(sender, receiver, snr_db):
    """Return the spectrum of the direct path between two anchors, and of the walls' echoes."""
    images = np.tile(sender, (1 + len(WALLS), 1))
    for image, (axis, place) in zip(images[1:], WALLS, strict=True):
        image[axis] = 2 * place - image[axis]
    distance = np.linalg.norm(images - receiver, axis=1)
    gain = np.array([1, *[-WALL_GAIN] * len(WALLS)])
    return transfer(distance, gain * 10 ** (snr_db / 20) / distance)


def system_response(rng):
    """Return a response of antennas and amplifiers: a slope, a ripple and dispersion."""
    position = (FREQUENCY - 6.95e9) / 1e9
    decibels = -1.5 * position + 2 * np.sin(2 * np.pi * (position / 1.9 + rng.random()))
    return 10 ** (decibels / 20) * np.exp(1j * rng.uniform(0.3, 0.6) * position**2)


def delayed(spectra, length):
    """Return spectra with every path longer by `length` metres."""
    return spectra * np.exp(-2j * np.pi * np.multiply.outer(length, FREQUENCY) / SPEED_OF_LIGHT)


def save_buffers(path, spectra, bandwidth, rng):
    """Save what the sounder samples: a noisy period and a status word for each spectrum (T, F).

    A path's squared amplitude becomes its SNR within `bandwidth`, where the response is 1.
    """
    periods = np.fft.ifft(spectra * np.fft.fft(CHIPS))
    deviation = np.sqrt(len(CHIPS) * bandwidth / SAMPLE_RATE / 2)
    periods += rng.normal(0, deviation, (*periods.shape, 2)) @ [1, 1j]
    buffers = np.column_stack([periods, np.full(len(periods), 65535)]).astype(np.complex64)
    savemat(path, {"periods": buffers.T, "origin": LABEL})


def write_receiver(folder, simulation, name, clock, rng):
    """Write one receiver's recording and its calibration. `clock` (T,) lengthens every path."""
    scene, paths, radio = simulation.scene, simulation.paths, simulation.scenario.radio
    active, passive = (
        np.array(list(map(transfer, paths.distance[:, link], paths.amplitude[:, link])))
        for link in np.flatnonzero(scene.links[:, 1] == scene.names.index(name))
    )
    anchors = dict(zip(scene.names, scene.anchors, strict=True))
    room = static_room(anchors["TX"], anchors[name], radio.snr_db)
    from_anchor = delayed(system_response(rng), CABLES[name])
    from_device = delayed(system_response(rng), CABLES[name] + LONG_CABLE)

    walk = delayed((passive + room) * from_anchor + active * from_device, clock)
    save_buffers(folder / f"{name.lower()}.mat", walk, radio.bandwidth, rng)
    resting = transfer([CALIBRATION_DISTANCE], [10 ** (radio.snr_db / 20) / CALIBRATION_DISTANCE])
    empty = np.tile(room * from_anchor + resting * from_device, (32, 1))
    save_buffers(folder / f"{name.lower()}-calibration.mat", empty, radio.bandwidth, rng)


def write_capture(path, simulation, rng):
    """Write a Qualisys 3D export, in millimetres, that starts earlier and has a gap."""
    truth, end = simulation.truth, simulation.time[-1]
    time = np.arange(round((CLOCK_SHIFT + end + 2) * MOCAP_RATE)) / MOCAP_RATE
    heading = truth.parameters["heading"]
    left = 0.2 * np.column_stack([-np.sin(heading), np.cos(heading)])
    moving = {"Tag": truth.device, "L_SAE": truth.center + left, "R_SAE": truth.center - left}
    markers = {
        name: CubicSpline(simulation.time, xy)(np.clip(time - CLOCK_SHIFT, 0, end))
        for name, xy in moving.items()
    }
    for name, xy in zip(simulation.scene.names, simulation.scene.anchors, strict=True):
        markers[name] = np.tile(xy, (len(time), 1))
    xyz = np.hstack([np.column_stack([xy, np.full(len(time), 1.3)]) for xy in markers.values()])
    xyz = 1e3 * xyz + rng.normal(0, 0.3, xyz.shape)
    xyz[500:510, :3] = 0
    header = {
        "NO_OF_FRAMES": len(time),
        "NO_OF_CAMERAS": 8,
        "NO_OF_MARKERS": len(markers),
        "FREQUENCY": MOCAP_RATE,
        "DESCRIPTION": LABEL,
        "DATA_INCLUDED": "3D",
        "MARKER_NAMES": "\t".join(markers),
        "Frame\tTime": "\t".join(f"{name} {axis}" for name in markers for axis in "XYZ"),
    }
    np.savetxt(
        path,
        np.column_stack([np.arange(len(time)) + 1, time, xyz]),
        fmt=["%d", "%.5f", *["%.3f"] * xyz.shape[1]],
        delimiter="\t",
        header="\n".join(f"{key}\t{value}" for key, value in header.items()),
        comments="",
    )


def write_twin(folder, steps=300, runs=10, seed=0):
    """Write the raw files, `campaign.toml` and `study.toml`. Return the simulation behind them."""
    lab = measurements.read_toml(files("radiopipe") / "builtin/scenarios/lab.toml")
    lab["walk"]["steps"] = steps
    scenario = channel.Scenario(**lab)
    rng = np.random.default_rng(seed)
    simulation = channel.simulate(scenario, rng)
    clock = DRIFT * simulation.time / 60 + rng.normal(0, JITTER, steps)

    folder.mkdir(parents=True, exist_ok=True)
    receivers = ""
    for name in CABLES:
        write_receiver(folder, simulation, name, clock, rng)
        receivers += RECEIVER.format(
            name=name,
            source=name.lower(),
            interval=scenario.walk.interval,
            distance=CALIBRATION_DISTANCE,
            blocked=[list(span) for span in scenario.blockage.steps[name] if span[0] <= steps],
        )
    write_capture(folder / "walk.tsv", simulation, rng)
    area = simulation.scene.area.tolist()
    campaign = CAMPAIGN.format(label=LABEL, area=area, receivers=receivers)
    (folder / "campaign.toml").write_text(campaign)
    (folder / "study.toml").write_text(STUDY.format(label=LABEL, runs=runs))
    return simulation


def main():
    parser = argparse.ArgumentParser(description=LABEL)
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    parser.add_argument("--steps", type=int, default=300, help="snapshots, 5 a second")
    parser.add_argument("--runs", type=int, default=10, help="of each method in the study")
    parser.add_argument("--seed", type=int, default=0, help="draws the walk and the noise")
    options = parser.parse_args()
    folder = options.folder
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        parser.error(f"{folder} is in use; name a new or empty folder")
    if options.steps < 20 or options.runs < 1 or options.seed < 0:
        parser.error("give at least 20 steps, at least 1 run, and a seed of 0 or more")
    write_twin(folder, options.steps, options.runs, options.seed)
    print(f"Wrote synthetic files. Next: radiopipe study {folder / 'study.toml'} -o results")


if __name__ == "__main__":
    main()
