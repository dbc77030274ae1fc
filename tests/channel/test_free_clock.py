"""A device whose clock is not the anchors'."""

import numpy as np
import pytest

from channel import InputError, simulate
from scenarios import scenario

FREE = {"scene": {"device_clock": "free"}}


def test_the_device_s_drawn_paths_share_a_new_delay_in_each_step():
    exact, free = simulate(scenario()), simulate(scenario(**FREE))
    assert (exact.scene.device_clock, free.scene.device_clock) == ("synchronised", "free")
    late = free.paths.distance - exact.paths.distance
    assert not late[:, ~free.scene.active].any()
    assert np.ptp(late[:, free.scene.active], axis=(1, 2)).max() < 1e-12
    assert np.quantile(late[:, 0, 0], [0, 0.5, 1]) == pytest.approx([0, 1, 2], abs=0.2)


@pytest.mark.parametrize("model", ["cylinder", "figure"])
def test_a_room_s_signals_are_delayed_and_no_late_path_wraps_round(model):
    tables = {"walk": {"steps": 8}, "radio": {"bandwidth": 1e9, "snr_db": 90, "rolloff": 0.6}}
    tables |= {"body": {"model": model}, "errors": {"device_delay": 20}}

    def envelopes(**more):
        lengths, responses = (
            simulate(scenario("office", **tables, **more)).signals().impulse_response(8)
        )
        return lengths[0], np.abs(responses)

    (length, exact), (_, free) = envelopes(), envelopes(**FREE)
    np.testing.assert_allclose(free[:, 4:], exact[:, 4:], atol=0.01)
    # Three levels, since a peak that just reaches one may miss it when sampled elsewhere.
    levels = exact.max(2, keepdims=True) / np.reshape([5, 10, 20], (3, 1, 1, 1))
    first, late = (length[(each > levels).argmax(-1)] for each in (exact, free))
    delay = np.median(late - first, axis=0)[:, :4]
    assert np.ptp(delay, axis=1).max() < 0.1 and np.ptp(delay) > 10 and delay.min() > 0


def test_a_delay_beyond_the_window_is_refused():
    with pytest.raises(InputError, match="must be shorter"):
        scenario(**FREE, errors={"device_delay": 30})
