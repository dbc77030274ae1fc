"""The learnt evidence: its network, its limits, and what it lets `robust` do."""

from dataclasses import replace

import numpy as np
import pytest

import radiopipe as rp
from channel import SPEED_OF_LIGHT, Signals
from channel.detections import NOISE_LEVEL
from made_up_paths import RADARS, circling, error, first_paths
from nominal_path import CAMPAIGN
from radiopipe.metrics import score_people
from radiopipe.report import diagnose
from tracker.evidence import network
from tracker.evidence.sight import LEAD, Sight
from tracker.evidence.witness import UPRIGHT, Witness, limitation
from tracker.evidence.witness import first_paths as charted
from tracker.robust import parameters

TIME = np.arange(100) / 10
WALK = circling()
NOBODY = np.full_like(WALK, np.nan)


def radars(*bodies, band=5e8):
    """Return the detected echoes, 20 dB strong, of bodies (T, 2) that are NaN while absent."""
    frequency = np.arange(-band / 2, band / 2, SPEED_OF_LIGHT / 20)
    lengths = np.array([first_paths(RADARS, body) for body in bodies])[..., None]
    echoes = np.nansum(np.exp(-2j * np.pi * lengths * (7e9 + frequency) / SPEED_OF_LIGHT), axis=0)
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (*echoes.shape, 2)) @ [1, 1j]
    spectrum = echoes * (100 / len(frequency)) ** 0.5 + noise
    signals = Signals(spectrum, frequency, np.ones(len(frequency)), 7e9)
    return rp.detect(rp.Recording(TIME, RADARS, signals=signals), jobs=1)


def without_profile(recording):
    return replace(recording, detections=replace(recording.detections, profile=None))


def plain_layer(weights, name, values, reach):
    """Return a layer's output for one link's `values` (cells, channels), cell by cell."""
    kept, rows = reach / (1 + reach), []
    for cell, own in enumerate(values):
        row = own @ weights[f"{name}_0"] + weights[f"{name}_bias"]
        for other, value in enumerate(values):
            if other != cell:
                share = np.sqrt(1 - kept**2) * kept ** (abs(other - cell) - 1)
                row = row + share * value @ weights[f"{name}_{1 if other < cell else 2}"]
        rows.append(row.clip(0))
    return np.array(rows)


def test_the_network_equals_its_plain_twin_and_is_small():
    weights, rng = network.shipped(), np.random.default_rng(0)
    seen, claimed = (rng.random((9, 3, len(weights[name])), "f") for name in ("sight_0", "claims"))
    hidden = plain_layer(weights, "sight", seen[:, 1], 0)
    for index, reach in enumerate(network.TRUNK):
        hidden += plain_layer(weights, f"trunk{index}", hidden, reach)
    hidden += claimed[:, 1] @ weights["claims"]
    for index, reach in enumerate(network.HEAD):
        hidden += plain_layer(weights, f"head{index}", hidden, reach)
    gaits = np.hsplit(hidden @ weights["odds"] + weights["odds_bias"], network.GAITS)
    odds = network.answer(weights, network.read(weights, seen), claimed)
    np.testing.assert_allclose(odds[1], [gait.ravel() for gait in gaits], rtol=1e-3, atol=1e-3)
    assert network.WEIGHTS.stat().st_size < 300_000


def test_two_people_at_500_mhz_in_rooms_of_a_simulator_that_was_kept_out():
    shares = []
    for seed in range(3):
        room = rp.simulate(rp.random_room(seed, "corners", 2), seed=seed, bandwidth=5e8)
        people = rp.track(rp.detect(room, jobs=1), people="auto").track.people
        score = score_people(people.center[20:], room.truth.people[20:])
        shares.append(score.missed + score.false)
    assert np.mean(shares) < 0.35  # the detections alone give 0.54 in the study `people`


def test_where_the_paths_pin_somebody_they_lead_the_guide(monkeypatch):
    found = radars(WALK, band=3e9).detections

    def guide_error():
        live, places = rp.Tracker(RADARS), []
        for step, time in enumerate(TIME):
            live.step(time, found.steps(step, step + 1))
            guide = live.follower._crowd.people[0].guide
            places.append(guide.mean[:2] + RADARS.anchors.mean(axis=0) if guide else NOBODY[0])
        return error(np.array(places), WALK)

    led, defaults = guide_error(), parameters.DEFAULTS
    unpinned = defaults._replace(census=defaults.census._replace(pinned=0.0))
    monkeypatch.setattr(parameters, "DEFAULTS", unpinned)
    assert led < 0.8 * guide_error()


def test_first_paths_between_the_cells_are_the_scene_s_own():
    found = radars(WALK).detections
    witness = Witness(RADARS, found.profile, found.rms_bandwidth)
    at = charted(np.vstack([WALK.T, np.full(100, UPRIGHT)]).astype(np.float32), witness.chart)
    beyond = at * found.profile.spacing - first_paths(RADARS, WALK)
    assert np.ptp(beyond, axis=0).max() < 0.03


def test_the_running_means_are_those_of_a_plain_loop():
    profile, measured = radars(WALK).detections.profile, np.array([True, False, True, True])
    sight = Sight(profile, profile.start + LEAD * profile.spacing, 40, 1e8)
    loudness = np.log10(1 + 10 ** ((profile.level[:, 0, :40] - float(NOISE_LEVEL)) / 20)) / 2
    means = np.zeros((3, 40, 3))
    for step in range(30):
        sight.add(profile.level[step], measured, 0.1)
        pace = np.maximum([1, 1 - np.exp(-0.1 / 0.15), 1 - np.exp(-0.1 / 1.5)], 1 / (step + 1))
        means += pace[:, None, None] * (loudness[step] - means)
    seen = sight.inputs()[..., :36]
    np.testing.assert_allclose(seen[:, 0], np.hstack(means.reshape(3, 10, 12)), atol=1e-5)
    assert not seen[:, 1].any()


def test_company_is_told_while_it_lasts():
    other = circling(middle=(3.2, 3.2), radius=1.0, phase=2.5)
    other[:30] = other[75:] = np.nan
    track = rp.track(radars(WALK, other)).track
    assert track.company[45:75].min() > 0.5 > track.company[np.r_[:30, 90:100]].max()
    assert error(track.center, WALK) < 0.15


def test_one_who_stands_stays_and_stays_alone():
    walk = WALK[np.minimum(np.arange(100), 30)]
    track = rp.track(radars(walk)).track
    assert not track.lost[15:].any() and track.company.max() < 0.5
    assert error(track.center, walk) < 0.1


def test_a_room_is_empty_once_they_have_left_although_a_ghost_stays_nearby():
    walk, ghost = np.where(TIME[:, None] < 6, WALK, NOBODY), WALK[[75] * 100]
    track = rp.track(radars(walk, ghost)).track
    assert track.present[20:55].min() > 0.5 > track.company.max()
    assert track.present[80:].max() < 0.5 and track.lost[80:].all()


def test_it_says_where_it_cannot_serve_and_then_does_without():
    recording = radars(WALK)
    assert limitation(RADARS, recording.detections, 0.1) is None
    assert "rate" in limitation(RADARS, recording.detections, 1.0)
    assert "no profile" in limitation(RADARS, without_profile(recording).detections)
    assert "two passive" in limitation(replace(RADARS, links=[(0, 0)]), recording.detections)
    narrow = radars(WALK, band=2.5e8)
    assert "bandwidth" in limitation(RADARS, narrow.detections)
    ours, plain = (rp.track(each).track for each in (narrow, without_profile(narrow)))
    np.testing.assert_array_equal(ours.center, plain.center)
    profile = recording.detections.steps(0, 1).profile
    for interval, suits in (0.002, False), (0.1, True), (1.0, False):
        witness = Witness(RADARS, profile, recording.detections.rms_bandwidth)
        for _ in range(20):
            witness.watch(profile, recording.available[0], interval)
        assert witness.suits(profile) == suits


@pytest.mark.parametrize("every", [1, 15])
def test_a_real_walk_added_to_itself_has_company_and_alone_has_none(real_data, every):
    walk, steps = rp.import_campaign(CAMPAIGN, data=real_data / "delft"), np.arange(70, 770)
    shares, warned = [], []
    for people in np.array([steps]), np.array([steps, np.roll(steps, 330)]):
        signals = replace(walk.signals, spectrum=walk.signals.spectrum[people[:, ::every]].sum(0))
        mix = rp.detect(rp.Recording(walk.time[steps[::every]], walk.scene, signals=signals))
        tracked = rp.track(mix)
        shares.append(np.mean(tracked.track.company > 0.5))
        warned.append([finding.kind for finding in diagnose(tracked) if finding.warning])
    assert shares[0] <= 0.02 and shares[1] > 0.4
    assert not warned[0] and set(warned[1]) - {"lost-track"} == {"company"}
