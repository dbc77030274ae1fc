"""Whatever a public constructor, slice or step is given, it gives a result or an `InputError`.

With NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR, a kernel that leaves an array fails too.
"""

from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import ceda
import channel
import radiopipe as rp
import tracker

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
# Shrinking a failure takes minutes here, and a kernel that misbehaves should not run on.
unshrunk = partial(settings, phases=[Phase.generate])

ODD = [
    None, "", "text", b"bytes", True, 0, -1, 7, 2**63, 10**400, 0.5, -0.5, 1e300, np.nan, np.inf,
    1j, [], [[]], [None], ["a", "b"], [1, [2]], [[1, 2], [3]], {}, {"a": 1}, {1: None}, object(),
    len, np.zeros((0, 2)), np.zeros((2, 2, 2)), np.full(3, np.nan), np.array(["a"]),
]  # fmt: skip
JUNK = st.sampled_from(ODD) | arrays.arrays(
    st.sampled_from([bool, np.uint8, np.int64, np.uint64, np.float32, float, complex]),
    arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=4),
)
DISTORTIONS = [
    lambda array: array[:-1],
    lambda array: array[..., :-1],
    lambda array: array[:0],
    lambda array: array[None],
    lambda array: array[::-1],
    lambda array: array.T,
    lambda array: array.ravel(),
    lambda array: np.concatenate([array, array]),
    lambda array: -1 * array,
    lambda array: array + 7,
    lambda array: array * 1e30,
    lambda array: array * np.nan,
    lambda array: np.broadcast_to(array[:1], array.shape),
]
INDICES = st.integers(-40, 40) | JUNK

SCENE = rp.Scene([[0, 2.5], [-3, 0.5], [3, -1]], [[-1, 0], [-1, 1], [-1, 2], [0, 1], [2, 2]])
STEP = rp.Detections([[1, 2, 0, 1, 1]], [2.0, 3.5, 4.0, 5.0, 6.5], np.full(5, 9.0), 2, 30, 3e8)
TRACKER = {"scene": SCENE, "method": "robust", "settings": {"particles": 50}, "seed": 0}
TRACKER |= {"start": np.zeros(2), "people": 1}


def wrong(valid):
    """Anything at all, or an array that is nearly right."""
    if not isinstance(valid, np.ndarray):
        return JUNK
    return JUNK | st.sampled_from(DISTORTIONS).map(lambda distort: distort(valid))


def arguments_of(value):
    names = [f.name for f in fields(value)] if is_dataclass(value) else type(value).model_fields
    return {name: getattr(value, name) for name in names}


def use(value):
    """What was accepted must also work."""
    repr(value)
    if isinstance(value, rp.Tracker):
        value.step(0.0, STEP)
    elif isinstance(value, rp.Scene):
        value.path_lengths(np.zeros(2), np.zeros(2)), value.link_names
    elif isinstance(value, rp.Signals):
        value.impulse_response()
    elif isinstance(value, rp.Detections):
        value.steps(-2, 9), value.indices, value.clutter_mean
    elif isinstance(value, rp.Recording):
        value.steps(1).without_detections()
    elif isinstance(value, channel.Pulse):
        value.spectrum(np.zeros(3))


@pytest.fixture(scope="module")
def constructors(complete):
    """Each public constructor by name, with arguments that suit it."""
    recording = complete.steps(0, 3)
    values = [
        *(recording, recording.scene, recording.signals, recording.detections, recording.truth),
        *(recording.track, recording.track.people, recording.track.calibration),
        *(rp.Start([0, 0], [1, 0], [0, 1]), rp.Estimate.at([0, 0]), channel.Pulse(1e9)),
        *(rp.load_scenario("paper"), tracker.Settings(), ceda.Settings()),
        tracker.find_method("robust"),
    ]
    found = {type(value).__name__: (type(value), arguments_of(value)) for value in values[::-1]}
    return found | {
        "ceda.Settings": (ceda.Settings, arguments_of(ceda.Settings())),
        "Tracker": (rp.Tracker, TRACKER),
        "Estimate.at": (rp.Estimate.at, {"center": np.zeros(2), "covariance": np.eye(2)}),
        "Detections.join": (rp.Detections.join, {"blocks": [STEP, STEP]}),
        "Signals.join": (rp.Signals.join, {"blocks": [recording.signals]}),
    }


NAMES = [
    "Recording", "Scene", "Signals", "Detections", "Truth", "Track", "People", "Calibration",
    "Start", "Estimate", "Pulse", "Scenario", "Settings", "ceda.Settings", "Method", "Tracker",
    "Estimate.at", "Detections.join", "Signals.join",
]  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_each_argument_of_a_constructor_with_each_odd_value(constructors, name):
    build, valid = constructors[name]
    build(**valid)
    crashes = {}
    for key in valid:
        for odd in ODD:
            try:
                with suppress(rp.InputError):
                    use(build(**valid | {key: odd}))
            except Exception as error:
                crashes.setdefault(key, f"{repr(odd)[:20]} gave {error!r}")
    assert crashes == {}


@unshrunk(max_examples=500)
@given(st.sampled_from(NAMES), st.data())
def test_constructors_with_wrong_shapes_and_types(constructors, name, data):
    build, valid = constructors[name]
    keys = data.draw(st.lists(st.sampled_from(list(valid)), min_size=1, max_size=2, unique=True))
    changes = {key: data.draw(wrong(valid[key]), key) for key in keys}
    with suppress(rp.InputError):
        use(build(**valid | changes))


@unshrunk(max_examples=100)
@given(INDICES, INDICES)
def test_slices_with_any_indices(complete, start, stop):
    for cut in (complete.steps, complete.between):
        with suppress(rp.InputError):
            use(cut(start, stop))
    with suppress(rp.InputError):
        part = complete.detections.steps(start, stop)
        assert part.count.sum() == len(part.distance) == len(part.amplitude)
        rp.Tracker(complete.scene, particles=50).step(0.0, part)


@st.composite
def scenes(draw):
    """Valid, but perhaps with anchors on one spot, one link, or a tiny or huge area."""
    shape = (draw(st.integers(1, 4)), draw(st.sampled_from([2, 3])))
    anchors = draw(arrays.arrays(float, shape, elements=st.sampled_from([0, 1e-9, 2.5, -4, 1e4])))
    ends = st.tuples(st.integers(-1, shape[0] - 1), st.integers(0, shape[0] - 1))
    size = draw(st.sampled_from([None, 1e-6, 3, 1e6]))
    area = size and [[0, 0], [size, 3]]
    return rp.Scene(anchors, draw(st.lists(ends, min_size=1, max_size=5)), area)


@st.composite
def steps(draw, links):
    """Valid, but perhaps empty, crowded, unsorted, far outside the window or absurdly loud."""
    count = draw(arrays.arrays(int, (1, links), elements=st.sampled_from([1, 0, 3, 300])))
    lengths = draw(st.sampled_from([(0, 12), (5, 5), (-9, 0), (0, 1e3), (-1e30, 1e30)]))
    return rp.Detections(
        count,
        np.random.default_rng(0).uniform(*lengths, count.sum()),
        np.full(count.sum(), draw(st.sampled_from([9.0, np.nan, 1e-9, 1e30]))),
        threshold=draw(st.sampled_from([2, 0, 50])),
        max_distance=draw(st.sampled_from([30, 1e-3, 1e6])),
        rms_bandwidth=draw(st.sampled_from([3e8, 1, 1e13])),
        false_alarms=draw(st.sampled_from([None, 0, 1e4])),
        ranging=draw(st.none() | arrays.arrays(bool, links)),
    )


@pytest.mark.parametrize(
    ("method", "people"),
    [("robust", 1), ("robust", "auto"), *((name, 1) for name in ("ap-pda", "ap-trad", "ap-prop"))],
)
@unshrunk()
@given(scene=scenes(), start=st.sampled_from([None, (0, 0), (1e3, -7)]), data=st.data())
def test_a_tracker_with_any_steps(method, people, scene, start, data):
    live = rp.Tracker(scene, method, particles=50, start=start, people=people)
    links, now = len(scene.links), 0.0
    distances = st.lists(st.floats(0, 9) | JUNK, min_size=links, max_size=links)
    for _ in range(4):
        now += data.draw(st.sampled_from([0.1, 1e-9, 1e6]))
        step = {"time": now, "detections": data.draw(steps(links))}
        step["available"] = data.draw(arrays.arrays(bool, links, fill=st.just(True)))
        if key := data.draw(st.sampled_from([None, None, None, *step])):
            step[key] = data.draw(distances | steps(links + 1) | wrong(step[key]), key)
        with suppress(rp.InputError):
            assert live.step(**step).center.shape == (2,)
