"""Check the map of `radiopipe plan` against `robust`, in simulated flats.

python -m benchmarks.coverage check   the map along each walk beside the tracker; draws the plot
python -m benchmarks.coverage fit     the map's factors, from other layouts than those
python -m benchmarks.coverage place   placed anchors beside the corners and random layouts
python -m benchmarks.coverage speed   the command's time beside that of `demo`
"""

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Memory
from scipy import optimize, stats

import radiopipe as rp
from benchmarks.timing import Row, alternate, timer
from channel.floor_plan import FloorPlan
from radiopipe.plots.coverage import TITLES
from radiopipe.plots.style import MUTED, PALETTE, add_legend, label_logarithmic, new_figure
from radiopipe.recording.readings import subject_of
from tracker.coverage.accuracy import Accuracy, diagonal, floor_of
from tracker.coverage.budget import Budget, Factors

BANDS = (5e8, 3e9)
CHECKED, FITTED = [*range(81, 108), *range(135, 144)], range(891, 963)
SHAPES, KINDS = ("rectangle", "L-shaped", "divided"), ("fused", "device", "body")
WARM_UP = 20  # steps
PLOT = Path(__file__).parents[1] / "docs/figures/coverage-check.png"
FLAT = [[0, 0], [9, 0], [9, 3], [4, 3], [4, 6], [0, 6]]


def table(walls, anchors, **tables):
    """Return a scenario with a 14 s wander, and the radio of the built-in rooms."""
    return {
        "anchors": {f"A{index + 1}": list(place) for index, place in enumerate(anchors)},
        "links": {"pairs": "all"},
        "room": {"walls": walls},
        "scene": {"area": FloorPlan.of(walls).box.tolist()},
        "walk": {"steps": 140, "speed": [0.7, 1.2], "stop_probability": 0.2},
        "body": {"model": "cylinder"},
        "device": {"offset_distance": 0.27, "offset_angle": -1.3, "swing": 0.05},
        "radio": {"rolloff": 0, "snr_db": 50, "snr_bandwidth": 3e9, "max_distance": 24},
    } | tables


def near_walls(plan, count, rng):
    """Draw places 0.15 to 0.6 m from a wall, and a metre or more from each other."""
    places = []
    while len(places) < count:
        place = rng.uniform(*plan.box).round(2)
        apart = all(np.linalg.norm(place - other) > 1 for other in places)
        if apart and plan.contains(place) and 0.15 < plan.distances(place).min() < 0.6:
            places.append(place.tolist())
    return places


def layout(seed, bandwidth):
    """Draw a furnished room with three to six anchors, not always well surveyed.

    Every third nine have a figure and heights, and the others a cylinder. Every third 27
    have a weak radio.
    """
    rng, shape, kind = np.random.default_rng(seed), SHAPES[seed % 3], KINDS[seed // 3 % 3]
    x, y = rng.uniform([6, 4.5], [10, 7]).round(1).tolist()
    u, v = (rng.uniform(0.4, 0.6, 2) * [x, y]).round(1).tolist()
    ell = [[0, 0], [x, 0], [x, v], [u, v], [u, y], [0, y]]
    room = {"walls": ell if shape == "L-shaped" else [[0, 0], [x, y]]}
    inner = [[[u, 0], [u, y - 1.4]]] * (shape == "divided")
    if inner:
        room["inner_walls"] = [{"ends": inner[0], "loss_db": rng.uniform(3, 10)}]
    plan = FloorPlan.of(room["walls"], inner)
    count = rng.integers(3, 7 if kind == "device" else 6)
    places = near_walls(plan, count + 5, rng)
    room["furniture"] = [[*place, rng.uniform(0.1, 0.3)] for place in places[count:]]
    room["reflection"] = rng.uniform(0.3, 0.55)
    links = {"pairs": [] if kind == "device" else "all", "device": kind != "body"}
    survey = rng.choice([0, 0, 0.03])
    anchors, person = places[:count], {}
    if seed % 27 >= 18:
        height, place = rng.choice([1.2, 2.4]), str(rng.choice(["hand", "pocket", "chest"]))
        anchors = [[*anchor, height + rng.uniform(-0.2, 0.2)] for anchor in anchors]
        person = {"body": {"model": "figure"}, "device": {"place": place}}
    return rp.load_scenario(
        table(room["walls"], anchors, room=room, links=links, **person),
        radio={"bandwidth": bandwidth, "snr_db": rng.uniform(45, 58) - 15 * (seed % 81 >= 54)},
        scene={"anchor_deviation": survey, "offset_deviation": survey},
        errors={"anchors": survey, "offsets": survey},
    )


def detected(scenario, seed):
    return replace(rp.detect(rp.simulate(scenario, seed=seed), jobs=1), signals=None)


def tracked(scenario, seed):
    """Return the true places (T, 2) after the warm-up, and `robust`'s errors (T,) there."""
    subject = subject_of(rp.track(detected(scenario, seed)))
    return subject.truth[WARM_UP:], subject.error[WARM_UP:]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def runs(seeds):
    for seed in seeds:
        for bandwidth in BANDS:
            scenario = layout(seed, bandwidth)
            yield seed, scenario, *tracked(scenario.model_dump(exclude_unset=True), seed)


def along(error, floor):
    """Return the prediction for a walk. Where nothing fixes a place, the track is anywhere."""
    return rms(np.where(np.isinf(error), diagonal(floor) / np.sqrt(6), error))


def check():
    rows = []
    for seed, scenario, places, error in runs(CHECKED):
        found = rp.coverage(scenario)
        cells = np.dstack(np.meshgrid(found.x, found.y))[found.inside]
        nearest = np.linalg.norm(places[:, None] - cells, axis=-1).argmin(axis=1)
        predicted = along(found.error[found.inside][nearest], found.floor)
        rows.append((predicted, rms(error), KINDS.index(found.kind), found.bandwidth))
        print(seed, SHAPES[seed % 3], found.kind, found.bandwidth, *np.round(rows[-1][:2], 3))
    predicted, reached, kind, band = np.transpose(rows)
    for name, own in {"all": band > 0, "500 MHz": band < 1e9, "3 GHz": band > 1e9}.items():
        rank = stats.spearmanr(predicted[own], reached[own]).statistic
        close = np.abs(np.log2(predicted / reached))[own] <= 1
        print(f"| {name} | {own.sum()} | {rank:.2f} | {close.mean():.0%} |")

    figure, ax = new_figure(size=(5.0, 4.8))
    ends = np.array([min(*predicted, *reached) / 1.5, max(*predicted, *reached) * 1.5])
    ax.fill_between(ends, ends / 2, ends * 2, color=MUTED, alpha=0.12, lw=0, label="factor of 2")
    for index, name in enumerate(KINDS):
        for bandwidth, label, fill in zip(
            BANDS, ("500 MHz", "3 GHz"), ("none", "full"), strict=True
        ):
            own, look = (kind == index) & (band == bandwidth), {"color": PALETTE[index]}
            label = f"{TITLES[name]}, {label}"
            ax.loglog(predicted[own], reached[own], "o", fillstyle=fill, label=label, **look)
    ax.set(xlabel="The map along the walk (m)", ylabel="RMSE of robust (m), simulated")
    ax.set(xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        label_logarithmic(axis, ends[1] / ends[0])
    add_legend(ax)
    figure.savefig(PLOT, dpi=130)


def fit():
    """Fit the logarithms of the factors, each held loosely to a guess from the physics."""
    cases = [(scenario, places[::4], rms(error)) for _, scenario, places, error in runs(FITTED)]
    guess = Factors(1.0, 0.01, 0.02, 1.0, 1.0, 1.0, 0.1, 0.02, 0.1, 0.05, 0.04, 1.0)

    def misfits(change):
        factors, misses = Factors(*guess * np.exp(change)), []
        for scenario, places, reached in cases:
            budget, floor = Budget(scenario, places, factors), floor_of(scenario)
            error = Accuracy(budget, scenario.make_scene(), floor).error
            misses.append(np.log(along(error, floor) / reached))
        return np.append(misses, 0.3 * change)

    start = np.zeros(len(guess))
    best = optimize.least_squares(misfits, start, loss="soft_l1", f_scale=0.4, ftol=1e-3)
    print(Factors(*(guess * np.exp(best.x)).round(4).tolist()))


def place(count=10):
    """Track the same walks in the L-shaped flat with each layout, as a study."""
    corners = [[0.2, 0.2], [8.8, 0.2], [8.8, 2.8], [0.2, 5.8]]
    rng, plan = np.random.default_rng(0), FloorPlan.of(FLAT)
    layouts = {"corners": corners} | {f"random {n}": near_walls(plan, 4, rng) for n in range(10)}
    cases = {name: table(FLAT, anchors)["anchors"] for name, anchors in layouts.items()}
    cases["placed"] = rp.place_anchors(table(FLAT, corners), 4, "500 MHz").anchors
    study = {
        "scenario": table(FLAT, corners),
        "bandwidth": "500 MHz",
        "methods": ["robust"],
        "warm_up": 2,
        "given_start": False,
        "given_blockage": False,
        "cases": {name: {"scenario": {"anchors": anchors}} for name, anchors in cases.items()},
    }
    with tempfile.TemporaryDirectory() as folder:
        print(
            cases["placed"], rp.run_study(study, folder, runs=count, jobs=1, report=False).table()
        )


def speed():
    from radiopipe.cli import app

    with tempfile.TemporaryDirectory() as folder:
        flat = Path(folder, "flat.toml")
        anchors = "A1 = [0.2, 0.2]\nA2 = [8.8, 0.2]\nA3 = [8.8, 2.8]\nA4 = [0.2, 5.8]"
        flat.write_text(f'links.pairs = "all"\nroom.walls = {FLAT}\n[anchors]\n{anchors}')
        plan = ["plan", str(flat), "--bandwidth", "500MHz", "--bandwidth", "3GHz"]
        commands = (["demo"], plan, [*plan, "--place", "4"])
        jobs = (
            partial(app, [*command, "-o", folder, "--overwrite"], standalone_mode=False)
            for command in commands
        )
        demo, maps, placing = alternate(*map(timer, jobs), rounds=1) / 1e3
    print(Row("Maps at two bandwidths", maps, "s", demo, "`demo`"))
    print(Row("The same, and placing four anchors", placing, "s", demo, "`demo`"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (check, fit, place, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument(
        "--cache", metavar="DIR", help="keep the detections there for the next time"
    )
    options = parser.parse_args()
    detected = Memory(options.cache, verbose=0).cache(detected)
    parts[options.part]()
