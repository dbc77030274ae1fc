"""The map of the error to expect, against closed forms; and the placing of anchors."""

import csv
import tomllib

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import radiopipe as rp
from channel import simulate
from radiopipe.cli import app
from radiopipe.planning import report
from tracker.coverage import placing
from tracker.coverage.accuracy import Accuracy, floor_of
from tracker.coverage.budget import Budget, Factors

FLAT = [[0, 0], [9, 0], [9, 3], [4, 3], [4, 6], [0, 6]]
SQUARE = {"A": [0, 0], "B": [6, 0], "C": [6, 6], "D": [0, 6]}
BOUND = Factors(1, 0, 0, 0, 0, 0, 1, 0, 0, 0.05, 0, np.inf)  # nothing but the Fisher information


def open_ground(anchors=SQUARE, **changes):
    return rp.load_scenario({"anchors": anchors, "scene": {"area": [[0, 0], [6, 6]]}}, **changes)


def flat(**changes):
    anchors = {"A1": [0.2, 0.2], "A2": [8.8, 0.2], "A3": [8.8, 2.8], "A4": [0.2, 5.8]}
    table = {"anchors": anchors, "links": {"pairs": "all"}, "room": {"walls": FLAT}}
    return rp.load_scenario(table | {"radio": {"snr_db": 45, "bandwidth": 1e9}}, **changes)


def error_at(scenario, place, factors=BOUND):
    budget = Budget(scenario, np.array([place], float), factors)
    return Accuracy(budget, scenario.make_scene(), floor_of(scenario)).error[0]


@pytest.mark.parametrize("clock", ["synchronised", "free"])
def test_the_map_starts_from_the_cramer_rao_bound(clock):
    anchors = {name: [*at, 2.5] for name, at in SQUARE.items()}
    scenario = open_ground(anchors, scene={"device_clock": clock, "device_height": 1.0})
    apart = np.array([1.5, 4.0, 1.0]) - list(anchors.values())
    distance = np.linalg.norm(apart, axis=1, keepdims=True)
    slopes = np.hstack([apart[:, :2] / distance, np.ones((4, int(clock == "free")))])
    sharpness = np.sqrt(8 * 1000) * np.pi * scenario.radio.make_pulse().rms_bandwidth / 299792458
    slopes *= sharpness / distance
    bound = np.linalg.inv(slopes.T @ slopes)[:2, :2].trace() ** 0.5
    assert error_at(scenario, (1.5, 4)) == pytest.approx(bound, rel=1e-4)


@pytest.mark.parametrize("table", ["scene", "errors"])
def test_deviations_of_anchors_and_offsets_remain_at_any_snr(table):
    keys = ("anchor_deviation", "offset_deviation") if table == "scene" else ("anchors", "offsets")
    wrong = {table: dict(zip(keys, (0.03, 0.04), strict=True))}
    # Four ranges at right angles, each off by 5 cm, leave 5 cm.
    assert error_at(open_ground(radio={"snr_db": 90}, **wrong), (3, 3)) == pytest.approx(0.05, 1e-3)


def test_an_echo_through_a_wall_is_as_strong_as_the_simulator_makes_it():
    scenario = rp.load_scenario(
        {
            "anchors": {"A": [1, 1], "B": [1, 4]},
            "links": {"device": False, "pairs": "all"},
            "room": {"walls": [[0, 0], [6, 6]], "reflection": 0, "inner_walls": [[[2, 0], [2, 2]]]},
            "walk": {"steps": 2, "waypoints": [[4, 2]], "leaves": 0.05},
            "radio": {"snr_db": 80, "bandwidth": 1e9},
        }
    )
    signals = simulate(scenario).signals()
    amplitude = np.linalg.norm(signals.spectrum[0] - signals.spectrum[1])
    budget, scene = Budget(scenario, np.array([[4.0, 2]]), BOUND), scenario.make_scene()
    weight, _ = budget.links(scene, budget.legs(scene, budget.places))
    sharpness = np.sqrt(8) * np.pi * scenario.radio.make_pulse().rms_bandwidth / 299792458
    assert np.sqrt(weight.item()) / sharpness == pytest.approx(amplitude, rel=0.15)


def test_the_shadow_a_late_wall_and_a_near_wall_each_cost_accuracy():
    shadowed = open_ground(blockage={"geometric": True})
    assert error_at(shadowed, (3, 3), BOUND._replace(shadow=0.1)) > 1.05 * error_at(
        shadowed, (3, 3)
    )
    assert error_at(shadowed, (3, 3), BOUND._replace(creeping=0.1)) > 0.02
    late, merged = BOUND._replace(lateness=1), BOUND._replace(merging=1)
    # The path from A alone is late, by 0.12 m, and four anchors at right angles halve that.
    room = {"walls": [[0, 0], [6, 6]], "inner_walls": [{"ends": [[0, 1], [1, 0]], "loss_db": 0}]}
    divided = open_ground(room=room, radio={"snr_db": 90}, body={"model": "cylinder"})
    assert error_at(divided, (3, 3), late) == pytest.approx(0.06, rel=1e-3)
    bare = flat(room={"reflection": 0})
    assert error_at(flat(), (1, 1), merged) > 2 * error_at(bare, (1, 1), merged)


def test_a_map_covers_the_floor_and_improves_with_bandwidth_and_links():
    narrow, wide = (rp.coverage(flat(), bandwidth=each) for each in ("500 MHz", 3e9))
    x, y = np.meshgrid(narrow.x, narrow.y)
    assert (np.isnan(narrow.error) == ((x > 4) & (y > 3))).all()
    assert np.nanmedian(narrow.error / wide.error) > 2
    for kind in ("device", "body"):
        alone = rp.coverage(flat(), "500 MHz", kind=kind)
        assert (
            np.nanmedian(alone.error / narrow.error) > 1
            and not (alone.error < 0.99 * narrow.error).any()
        )
    assert narrow.share_under(0.3) == np.mean(narrow.error[narrow.inside] < 0.3)


def test_one_anchor_fixes_nothing_and_a_line_of_them_leaves_a_mirror_image():
    assert np.isinf(rp.coverage(open_ground({"A": [1, 1]})).error).all()
    row = {"A": [0.5, 2], "B": [3, 2], "C": [5.5, 2]}
    found = rp.coverage(open_ground(row, radio={"snr_db": 45}))
    # The image of y is 4 - y, which is outside from 4 m on.
    assert found.mirror[(abs(found.y - 2) > 0.6) & (found.y < 3.9)].mean() > 0.95
    assert not found.mirror[found.y > 4.1].any() and found.share_under(10) < 0.55
    assert not rp.coverage(open_ground(row | {"B": [3, 4]}, radio={"snr_db": 45})).mirror.any()


def test_a_free_clock_makes_three_anchors_ambiguous_behind_each():
    three, radio = {"A": [2.5, 2.5], "B": [3.5, 2.5], "C": [3, 3.4]}, {"snr_db": 60}
    free = rp.coverage(open_ground(three, radio=radio, scene={"device_clock": "free"}))
    assert free.mirror.any() and not rp.coverage(open_ground(three, radio=radio)).mirror.any()


@pytest.fixture
def few_sites(monkeypatch):
    monkeypatch.setattr(placing, "_SITES", 16)
    monkeypatch.setattr(placing, "_CELLS", 50)


def test_placed_anchors_are_on_the_walls_and_cover_the_worst_tenth_better(few_sites):
    bunched = {"A1": [0.5, 1, 2], "A2": [1.5, 0.5, 2.4], "A3": [1, 2, 2.2]}
    given = flat(anchors=bunched, body={"model": "figure"})
    proposed = rp.place_anchors(given, 4, keep=["A2"])
    assert proposed.anchors["A2"] == given.anchors["A2"] and len(proposed.make_scene().links) == 10
    moved = np.array([proposed.anchors[name] for name in ("A1", "A3", "A4")])
    assert given.room.plan.distances(moved[:, :2]).min(axis=1).max() < 0.46
    assert moved[:, 2].tolist() == [2, 2.2, 2.2]
    assert rp.coverage(proposed).worst_tenth < 0.7 * rp.coverage(given).worst_tenth


def test_the_lines_to_paste_make_the_proposed_scenario(few_sites):
    given = rp.load_scenario("paper", links={"receivers": ["A1", "A2", "A3"]})
    proposed = rp.place_anchors(given, 2)
    pasted = given.model_dump() | tomllib.loads(report.lines_to_paste(proposed, given))
    assert rp.load_scenario(pasted) == proposed and list(proposed.anchors) == ["A1", "A2"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rp.coverage(open_ground(), kind="body"), "no map of 'body'; choose from 'device'"),
        (lambda: rp.coverage(flat(), "500"), "unit"),
        (lambda: rp.place_anchors(flat(), 4, keep=["a1"]), "did you mean 'A1'"),
        (lambda: rp.place_anchors(flat(), 0), "must be 1 to"),
        (lambda: rp.place_anchors(flat(), 2, keep=["A1", "A2"]), "must be 3 to"),
        (
            lambda: rp.place_anchors(flat(links={"device": False, "pairs": [["A1", "A2"]]}), 5),
            "no links",
        ),
    ],
)
def test_what_cannot_be_planned_is_refused(call, message):
    with pytest.raises(rp.InputError, match=message):
        call()


def test_the_command_writes_maps_tables_and_lines_to_paste(tmp_path, few_sites):
    file, folder = tmp_path / "flat.toml", tmp_path / "plan"
    file.write_text(f'room.walls = {FLAT}\n[anchors]\n"a <b>" = [1, 1]\nB = [3, 1]\nC = [2, 1]')
    command = ["plan", str(file), "-o", str(folder), "--bandwidth", "500MHz", "--bandwidth", "3GHz"]
    result = CliRunner().invoke(app, [*command, "--place", "3", "--keep", "a <b>"])
    assert result.exit_code == 0, result.output
    pasted = tomllib.loads(result.output[result.output.index("[anchors]") :].split("Wrote")[0])
    proposed = rp.coverage(rp.load_scenario(file, **pasted), "3 GHz")
    *_, row = rows = list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))
    assert [each["layout"] for each in rows] == ["given"] * 2 + ["proposed"] * 2
    assert float(row["under_0.1"]) == pytest.approx(proposed.share_under(0.1), abs=1e-4)
    assert float(rows[0]["mirror"]) > 0.05 and pasted["anchors"]["a <b>"] == [1, 1]
    cells = np.loadtxt(folder / "coverage.csv", delimiter=",", skiprows=1, usecols=5)
    errors = proposed.error[proposed.inside]
    assert cells[-len(errors) :] == pytest.approx(errors, abs=1e-4)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "a &lt;b&gt;" in page
    assert "--overwrite" in CliRunner().invoke(app, command).output


@pytest.mark.parametrize("corner", [[6, 6], [20, 2.5]])
def test_a_map_and_its_scale_fit_one_column_of_a_journal(corner):
    row = {"A": [0.5, 2], "B": [3, 2], "C": [5.5, 2]}
    found = rp.coverage(open_ground(row, radio={"snr_db": 45}, scene={"area": [[0, 0], corner]}))
    figure = Figure(figsize=(3.5, 3), layout="constrained")
    found.plot(figure.subplots())
    figure.draw_without_rendering()
    whole = figure.get_tightbbox().padded(-0.01)
    assert (whole.min > 0).all() and (whole.max < [3.5, 3]).all()
    assert figure.axes[1].bbox.height / figure.dpi > 2
