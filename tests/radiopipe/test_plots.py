import io
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import radiopipe as rp
from channel import SPEED_OF_LIGHT, Pulse
from made_up import ERROR, made_up
from radiopipe import plots
from radiopipe.plots.style import make_logarithmic, new_figure, save_figure, shade_blockage
from radiopipe.plots.waterfall import View, reduce_signals
from radiopipe.recording.readings import paths_on, thinned

PLOTS = [getattr(plots, name) for name in plots.__all__ if name.startswith("plot_")]


@pytest.fixture(scope="module")
def recording():
    walk = made_up()
    fit = np.random.default_rng(0).random(walk.available.shape)
    return replace(walk, track=replace(walk.track, present=np.ones(len(walk.time)), fit=fit))


def line(ax, label):
    (drawn,) = [each for each in ax.lines if each.get_label() == label]
    return drawn


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_draw_on_the_users_axes_with_units(recording, plot):
    before = dict(matplotlib.rcParams.copy())
    ax, other = Figure().subplots(1, 2)
    assert plot(recording, ax=ax) is ax
    assert ax.has_data() and not other.has_data()
    assert ax.figure.axes == [ax, other]
    assert ax.get_xlabel().endswith(("(m)", "(s)"))
    assert ax.get_ylabel().endswith(")") or plot in (plots.plot_blockage, plots.plot_fit)
    assert dict(matplotlib.rcParams.copy()) == before


def test_plots_do_not_import_pyplot():
    code = "import sys, radiopipe.plots; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_method_has_its_own_colour_everywhere(recording):
    assert len({plots.method_color(name) for name in rp.METHODS}) == len(rp.METHODS)
    recording = replace(recording, provenance={"track": {"method": "ap-prop"}})
    drawn = [line(plots.plot_responses(recording), "predicted")]
    for plot in (plots.plot_floor_plan, plots.plot_error, plots.plot_offset):
        drawn.append(line(plot(recording), "ap-prop"))
    assert {each.get_color() for each in drawn} == {plots.method_color("ap-prop")}


@pytest.mark.parametrize(
    "vision",
    [
        np.eye(3),
        # Protanopia and deuteranopia in linear RGB, after Machado, Oliveira and Fernandes (2009).
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ],
)
def test_colour_blind_readers_can_tell_the_methods_apart(vision):
    rgb = to_rgba_array([plots.method_color(name) for name in rp.METHODS])[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    x, y, z = np.cbrt(to_xyz @ np.clip(vision @ linear.T, 0, 1) / to_xyz.sum(1, keepdims=True))
    cielab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    assert pdist(cielab).min() > 15


def test_the_floor_plan_has_the_track_and_its_95_percent_ellipse(recording):
    ax = plots.plot_floor_plan(recording)
    assert line(ax, "robust").get_xydata() == pytest.approx(recording.truth.device + ERROR)
    (ellipse,) = [patch for patch in ax.patches if patch.get_label() == "95 % ellipse"]
    # 5.991 is the 95 % quantile of chi-square with two degrees of freedom.
    assert (ellipse.width / 2) ** 2 == pytest.approx(5.991 * 0.04, rel=1e-3)
    assert (ellipse.height / 2) ** 2 == pytest.approx(5.991 * 0.01, rel=1e-3)


def test_a_runaway_track_leaves_the_room_in_view(recording):
    device = recording.track.device.copy()
    device[-1] = 1e6
    ax = plots.plot_floor_plan(replace(recording, track=replace(recording.track, device=device)))
    assert ax.get_xlim()[0] < -3 and 3 < ax.get_xlim()[1] < 15


def test_the_error_is_the_known_one(recording):
    ax = plots.plot_error(recording)
    assert line(ax, "robust").get_ydata() == pytest.approx(0.05)
    assert line(ax, "smoothed").get_ydata() == pytest.approx(0.01)
    assert (line(ax, "bound").get_ydata() > 0).all()
    distribution = line(plots.plot_error_distribution(recording), "robust")
    assert distribution.get_xydata()[-1] == pytest.approx([0.05, 100])


def test_a_link_shows_its_paths_and_sets_the_persons_detections_apart(recording):
    ax = plots.plot_responses(recording, "device -> A2")
    direct = np.linalg.norm(recording.truth.device - [-3, 0.5], axis=1)
    assert line(ax, "true").get_ydata() == pytest.approx(direct)
    paths, (low, high) = recording.detections, ax.get_ylim()
    shown = (paths.indices[1] == 1) & (paths.distance > low) & (paths.distance < high)
    own = paths.distance[shown & (paths.amplitude > 3)]
    assert len(own) > 0
    assert line(ax, "person's detection").get_ydata() == pytest.approx(own)


def test_what_is_missing_is_named(recording):
    with pytest.raises(rp.InputError, match="needs a truth"):
        plots.plot_error(replace(recording, truth=None))
    with pytest.raises(rp.InputError, match="needs a track"):
        plots.plot_extent(recording.without_track())
    with pytest.raises(rp.InputError, match="did you mean 'device → A1'"):
        plots.plot_responses(recording, "device - A1")
    with pytest.raises(rp.InputError, match="from 0 to 5"):
        plots.plot_responses(recording, 6)


def lone_path(steps):
    """One path that recedes from 42 m to 48 m, in a window that starts at 40 m."""
    pulse, distance = Pulse(1e9), np.linspace(42, 48, steps)
    frequency = pulse.frequencies(10)
    shape = pulse.spectrum(frequency)
    spectrum = shape * np.exp(-2j * np.pi * frequency * distance[:, None, None] / SPEED_OF_LIGHT)
    signals = rp.Signals(spectrum, frequency, shape, 4e9, start_distance=[40.0])
    return rp.Recording(distance - 42, rp.Scene([[0, 0]], [[0, 0]]), signals=signals)


@pytest.mark.parametrize("steps", [30, 5000])
def test_the_picture_is_bounded_and_peaks_at_the_path(steps):
    recording = lone_path(steps)
    (picture,) = reduce_signals(recording, [recording.signals], [View(0, 0, steps)])
    time, distance, magnitude = picture.time, picture.distance, picture.magnitude
    assert magnitude.shape[0] <= 300 and magnitude.shape[1] == min(steps, 360)
    peak = ((distance[1:] + distance[:-1]) / 2)[magnitude.argmax(axis=0)]
    assert peak == pytest.approx(42 + (time[1:] + time[:-1]) / 2, abs=0.04)
    assert magnitude.max(axis=0) == pytest.approx(1, abs=0.02)


def test_the_picture_does_not_depend_on_the_blocks_and_leaves_gaps_empty():
    recording = replace(lone_path(1000), available=np.arange(1000)[:, None] >= 100)
    signals = recording.signals
    blocks = (replace(signals, spectrum=part) for part in np.array_split(signals.spectrum, 37))
    views = [View(0, 0, 1000)]
    (whole,), (pieces,) = (reduce_signals(recording, each, views) for each in ([signals], blocks))
    np.testing.assert_allclose(pieces.magnitude, whole.magnitude, atol=1e-6)
    assert np.isnan(whole.magnitude).all(axis=0).tolist() == [True] * 36 + [False] * 324


def test_a_span_is_shown_step_by_step():
    recording = lone_path(6001)
    ax = plots.plot_responses(recording, span=(2.9995, 3.1005))
    assert ax.get_xlim() == pytest.approx((2.9995, 3.1005))
    (image,) = ax.images
    assert image.get_array().shape[1] == 101
    rows = np.linspace(*image.get_extent()[2:], len(image.get_array()))
    assert rows[image.get_array().argmax(axis=0)] == pytest.approx(45.05, abs=0.1)
    with pytest.raises(rp.InputError, match="from 0 s to 6 s"):
        plots.plot_responses(recording, span=(7, 8))


def test_paths_on_a_link_are_those_of_its_available_snapshots(recording):
    available = np.random.default_rng(0).random(recording.available.shape) < 0.7
    step, link = recording.detections.indices
    wanted = np.flatnonzero((link == 4) & available[step, link])
    np.testing.assert_equal(paths_on(recording.detections, available, 4), (step[wanted], wanted))


def test_thinning_keeps_a_lone_peak_and_a_long_gap():
    values = np.zeros(100_000)
    values[54_321], values[1000:3000] = 9, np.nan
    time, kept = thinned(np.arange(100_000.0), values)
    assert len(kept) <= 1500
    assert time[np.nanargmax(kept)] == pytest.approx(54_321, abs=140)
    assert np.isnan(kept[(time > 1200) & (time < 2800)]).all()


def test_blockage_is_shaded_once_more_for_each_link():
    _, ax = new_figure()
    shade_blockage(ax, np.arange(5.0), np.array([[0, 1, 1, 0, 0], [0, 0, 1, 0, 1]], bool).T)
    spans = [[list(p.get_extents().intervalx) for p in c.get_paths()] for c in ax.collections]
    assert spans == [[[0.5, 2.5], [3.5, 4.5]], [[1.5, 2.5]]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("plot", PLOTS)
def test_every_plot_fits_one_column_of_a_journal(recording, plot):
    figure = Figure(figsize=(3.5, 3), layout="constrained")
    ax = plot(recording, ax=figure.subplots())
    figure.draw_without_rendering()
    whole = ax.get_tightbbox().padded(-1)
    assert figure.bbox.contains(*whole.min) and figure.bbox.contains(*whole.max)
    assert (ax.bbox.size / figure.dpi > 1.5).all()
    assert plot(recording, ax=Figure().subplots(), legend=False).get_legend() is None


def test_a_pdf_embeds_truetype_fonts_and_repeats_exactly(recording):
    figure, files = plots.plot_speed(recording).figure, [io.BytesIO() for _ in range(3)]
    figure.savefig(files[0], format="pdf")
    assert b"/FontFile2" in files[0].getvalue() and b"/Type3" not in files[0].getvalue()
    for file in files[1:]:
        save_figure(plots.plot_speed(recording).figure, file, "pdf", 100)
    assert files[1].getvalue() == files[2].getvalue()


@pytest.mark.parametrize("plot", [p for p in PLOTS if p is not plots.plot_error_distribution])
def test_nothing_is_drawn_across_a_gap_in_time(recording, plot):
    ax = plot(replace(recording, time=recording.time + 60 * (np.arange(40) >= 25)))
    walks = [each for each in ax.lines if len(each.get_xdata()) > 30 and each.get_ls() != "None"]
    assert walks or ax.images
    for each in walks:
        assert np.isnan(each.get_xydata()[-16]).all()
    if plot is not plots.plot_floor_plan:
        (cover,) = [each for each in ax.collections if each.get_label() == "no data"]
        assert cover.get_paths()[0].get_extents().intervalx == pytest.approx([2.45, 62.45])


def test_thinning_keeps_a_gap_in_time():
    time = np.arange(10_000) / 10 + 60 * (np.arange(10_000) > 4321)
    shown, _ = thinned(time, np.sin(time))
    assert np.isnan(shown).sum() == 1 and np.nanmax(np.diff(shown)) < 3


def test_a_link_that_was_not_measured_is_not_drawn_as_blocked(recording):
    polled = np.arange(40)[:, None] % 3 == np.arange(6) % 3
    track = replace(recording.track, blockage=1.0 - polled)
    measured = rp.Truth(recording.truth.center, recording.truth.device)
    recording = replace(recording, available=polled, track=track, truth=measured)
    shades = plots.plot_blockage(recording).images[0].get_array()
    assert (shades.mask == ~polled.T).all() and shades.max() == 0
    assert "blocked links" not in plots.plot_error(recording).get_legend_handles_labels()[1]


def test_ranges_have_no_bound(recording):
    measured = replace(recording, truth=rp.Truth(recording.truth.center, recording.truth.device))
    ranges = replace(measured, detections=replace(measured.detections, ranging=np.ones(6, bool)))
    drawn = [plots.plot_error(each).get_legend_handles_labels()[1] for each in (measured, ranges)]
    assert ["bound" in labels for labels in drawn] == [True, False]


def test_the_fit_is_drawn_per_link_with_the_lost_steps(recording):
    track = replace(recording.track, lost=np.arange(40) >= 30)
    recording = replace(recording, track=track)
    ax = plots.plot_fit(recording)
    np.testing.assert_allclose(ax.images[0].get_array(), track.fit.T)
    (bar,) = [each for each in ax.collections if each.get_label() == "lost"]
    assert bar.get_segments()[0][:, 0] == pytest.approx([2.95, 3.95])
    marked = line(plots.plot_floor_plan(recording), "lost").get_xydata()
    assert marked[np.isfinite(marked[:, 0])] == pytest.approx(track.device[30:])


@pytest.mark.parametrize("errors", [[0.6, 1.9], [2e-4, 3e-4, 0.5], [1e-9, *[0.01, 0.1] * 50]])
def test_a_logarithmic_axis_has_numbers_and_hides_only_lucky_steps(errors):
    _, ax = new_figure()
    ax.plot(errors)
    make_logarithmic(ax, "y")
    low, high = ax.get_ylim()
    assert [error for error in errors if not low < error < high] == [1e-9] * (len(errors) > 3)
    assert sum(low <= tick <= high for tick in ax.get_yticks()) >= 2


def test_the_names_of_neighbouring_anchors_do_not_cover_each_other(recording):
    scene = replace(recording.scene, anchors=[[0, 2.5], [0.2, 2.5], [3, 0.5]])
    ax = plots.plot_floor_plan(replace(recording, scene=scene), new_figure(size=(3.5, 3))[1])
    ax.figure.draw_without_rendering()
    assert not ax.texts[0].get_window_extent().overlaps(ax.texts[1].get_window_extent())
