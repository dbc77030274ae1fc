import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from channel import SPEED_OF_LIGHT, Scenario, Signals, random_scenario, range_deviation, simulate
from scenarios import scenario


def lone_path(distance, **radio):
    """A device that stands `distance` from one anchor, on a body that scatters nothing."""
    return Scenario(
        anchors={"A": (distance, 0)},
        walk={"steps": 2000, "waypoints": [(0, 0)]},
        body={"scatter_mean": 0},
        device={"offset_distance": 0},
        radio=radio,
    )


@pytest.mark.parametrize("pulse", ["root-raised-cosine", "raised-cosine"])
@pytest.mark.parametrize("bandwidth", [5e8, 3e9])
def test_a_path_at_distance_d_peaks_at_d(pulse, bandwidth):
    simulation = simulate(lone_path(7.31, bandwidth=bandwidth, pulse=pulse, snr_db=90))
    distance, response = next(simulation.signal_blocks(1)).impulse_response(oversampling=128)
    assert distance[0, np.abs(response).argmax()] == pytest.approx(7.31, abs=0.002)


@pytest.mark.parametrize(("bandwidth", "distance"), [(5e8, 1), (3e9, 1), (3e9, 4)])
def test_the_component_snr_is_30_db_at_1_m_and_falls_with_distance(bandwidth, distance):
    signals = simulate(lone_path(distance, bandwidth=bandwidth)).signals()
    path = signals.pulse * np.exp(-2j * np.pi * signals.frequency * distance / SPEED_OF_LIGHT)
    matched = signals.spectrum[:, 0] @ path.conj()
    snr_db = 10 * np.log10(np.abs(matched.mean()) ** 2 / matched.var())
    assert snr_db == pytest.approx(30 - 20 * np.log10(distance), abs=4 * 4.34 / np.sqrt(2000))


def test_signals_are_the_sum_of_the_paths_in_any_size_of_block():
    simulation = simulate(scenario("paper", radio={"snr_db": 100}, walk={"steps": 20}))
    signals, paths = simulation.signals(), simulation.paths
    waves = np.exp(-2j * np.pi * paths.distance[..., None] * signals.frequency / SPEED_OF_LIGHT)
    noise = signals.spectrum - signals.pulse * np.einsum("tlk,tlkf->tlf", paths.amplitude, waves)
    assert noise.var() == pytest.approx(1, abs=4 / np.sqrt(noise.size))
    in_sevens = Signals.join(simulation.signal_blocks(7))
    np.testing.assert_array_equal(in_sevens.spectrum, signals.spectrum)


def test_drawn_detections_are_rician_with_fisher_range_noise():
    found = simulate(lone_path(4, clutter_mean=0)).detections()
    rician = stats.rice(np.sqrt(2 * 1000) / 4, scale=np.sqrt(0.5))
    assert stats.kstest(found.amplitude, rician.cdf).pvalue > 1e-3
    errors = (found.distance - 4) / range_deviation(found.amplitude, found.rms_bandwidth)
    assert stats.kstest(errors, "norm").pvalue > 1e-3


def test_drawn_clutter_is_poisson_and_uniform():
    found = simulate(lone_path(40)).detections()
    assert found.count.mean() == pytest.approx(5, abs=4 * np.sqrt(5 / 2000))
    assert found.count.var() == pytest.approx(5, abs=4 * np.sqrt(55 / 2000))
    assert stats.kstest(found.distance, stats.uniform(0, 30).cdf).pvalue > 1e-3
    assert found.amplitude.min() >= 2


def test_the_paper_walks_at_one_speed_from_end_to_end():
    truth = simulate(scenario("paper")).truth
    np.testing.assert_allclose(truth.center[[0, -1]], [[-2, -1.2], [1.9, 1]], atol=1e-9)
    strides = np.linalg.norm(np.diff(truth.center, axis=0), axis=1)
    np.testing.assert_allclose(strides, 0.1 * np.linalg.norm(truth.velocity[0]), rtol=2e-3)
    offset, velocity = (truth.device - truth.center) @ [1, 1j], truth.velocity @ [1, 1j]
    np.testing.assert_allclose(offset * np.abs(velocity) / velocity, 0.32 * np.exp(-1j * np.pi / 3))


@pytest.mark.parametrize("marked", [False, True])
def test_a_blocked_link_has_no_path_in_steps_counted_from_one(marked):
    simulation = simulate(scenario("paper", blockage={"mark_unavailable": marked}))
    blocked = simulation.truth.blocked
    assert list(np.flatnonzero(blocked[:, 1]) + 1) == list(range(31, 131))
    assert list(blocked.sum(axis=0)) == [70, 100, 50, 0, 0, 0]
    assert not simulation.paths.amplitude[blocked].any()
    np.testing.assert_array_equal(simulation.available, ~(blocked & marked))
    assert simulation.detections().count[blocked].any() != marked


def test_scatter_is_half_as_strong_as_a_direct_path_and_echoes_come_later():
    paths = simulate(scenario("paper")).paths
    gain = (np.abs(paths.amplitude) * paths.distance / np.sqrt(1000))[..., 1:]
    np.testing.assert_allclose(gain[gain > 0], 0.5)
    assert np.count_nonzero(gain[:, 3]) / 180 == pytest.approx(5, abs=4 * np.sqrt(5 / 180))

    paths = simulate(scenario("paper", body={"scatter_mean": 0, "echo_mean": 6})).paths
    late = (paths.distance - paths.distance[..., :1])[..., 1:][paths.amplitude[..., 1:] != 0]
    assert stats.kstest(late, stats.expon(scale=2).cdf).pvalue > 1e-3


def test_a_wander_stays_in_its_area_stops_and_turns_on_the_spot():
    walk = {"steps": 3000, "speed": (1, 2), "stop_probability": 0.5}
    simulation = simulate(scenario("lab", walk=walk))
    truth, (low, high) = simulation.truth, simulation.scene.area
    speed = np.linalg.norm(truth.velocity, axis=1)
    assert (truth.center > low).all() and (truth.center < high).all()
    assert 1.5 < speed.max() <= 2
    turning = np.abs(np.diff(np.unwrap(truth.parameters["heading"]))) / 0.2
    assert turning[speed[1:] < 0.01].max() > 1.5


def test_a_walk_pauses_and_the_device_swings_and_changes_hands():
    changes = {"walk": {"pauses": [(4, 6)]}, "device": {"swing": 0.1, "hand_changes": [10]}}
    truth = simulate(scenario("paper", **changes)).truth
    np.testing.assert_allclose(np.ptp(truth.device[41:60], axis=0), 0, atol=1e-9)
    offset = truth.parameters["offset_distance"] * np.exp(1j * truth.parameters["offset_angle"])
    assert np.ptp(offset.real[:30]) == pytest.approx(0.2, abs=0.01)
    np.testing.assert_allclose(offset.imag[[99, 111]], 0.32 * np.sin([-np.pi / 3, np.pi / 3]))


def test_one_seed_gives_the_same_paths_at_every_bandwidth():
    narrow, wide = (simulate(scenario("lab", radio={"bandwidth": b}), 3) for b in (5e8, 3e9))
    np.testing.assert_array_equal(narrow.paths.amplitude, wide.paths.amplitude)
    assert (simulate(scenario("lab"), 4).truth.center != wide.truth.center).all()


def test_random_rooms_differ_and_carry_the_device_outside_the_body():
    rooms = [random_scenario(seed) for seed in range(30)]
    assert {len(room.anchors) for room in rooms} == {3, 4, 5}
    for room in rooms:
        offset = room.device.offset_distance * np.exp(1j * room.device.offset_angle)
        assert np.hypot(offset.real / room.body.half_length, offset.imag / room.body.half_width) > 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"links": {"transmitters": ["a1"]}}, "did you mean 'A1'"),
        ({"walk": {"waypoints": []}}, "area"),
        ({"walk": {"waypoints": [(0, 0), (0, 0)]}}, "follows itself"),
        ({"blockage": {"steps": {"A1": [(9, 3)]}}}, "low to high"),
        ({"radio": {"bandwidth": 500}}, "unit"),
        ({"anchors": {"A1": (0, 0, 1), "A2": (1, 0), "A3": (0, 1)}}, "height"),
    ],
)
def test_a_bad_scenario_is_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        scenario("paper", **changes)
