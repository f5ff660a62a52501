"""The view and its note; logarithms, times and the sphere."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose, assert_array_equal

import kdefast
from kdefast import plot

from .drawn import axes, contour_sets, legend, shares_inside, texts

RNG = np.random.default_rng(0)
XY = RNG.normal(size=(2000, 2))
X = XY[:, 0]
FAR = np.vstack([XY, [[5000, 0], [0, -700]]])
WHEN = np.datetime64("2024-05-01") + np.rint(40 * X).astype("m8[D]")
ONE_VARIABLE = [plot.density, plot.bandwidths, plot.compare, plot.violin, plot.ridges]


def test_a_cropped_heat_map_has_a_grid_for_its_view(ax):
    (mesh,) = plot.contour(pd.DataFrame(FAR, columns=["a", "b"]), ax=ax).collections
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert min(centres.shape[:2]) >= 128 and np.abs(centres).max() < 5
    assert_allclose(mesh.get_array(), kdefast.KDE(FAR).pdf(centres), atol=1e-9)
    assert texts(ax.texts) == ["Not shown:\na up to 5000\nb down to -700"]


def test_a_curve_is_resolved_however_far_an_outlier_lies():
    x = np.append(X, 1e9)
    line = plot.density(x, ax=axes()).lines[0]
    assert line.get_ydata().max() == pytest.approx(kdefast.KDE(x).pdf(X).max(), 1e-3)


def test_a_small_but_visible_peak_stays_in_view():
    x = np.concatenate([np.random.default_rng(1).normal(size=100_000), np.full(400, 9), [99]])
    assert 9 < plot.density(x, ax=axes()).get_xlim()[1] < 12


def test_cropped_contours_hold_shares_of_all_the_data():
    far = np.c_[np.geomspace(50, 900, 9), np.zeros(9)]
    xy = np.vstack([XY, far, -far, far[:, ::-1], -far[:, ::-1]])
    ax = plot.contour(xy, mass=0.9, fill=False, ax=axes())
    assert np.abs(ax.axis()).max() < 10
    draws = kdefast.KDE(xy).sample(50_000, rng=0)
    assert_allclose(shares_inside(contour_sets(ax)[0], draws), [0.9], atol=0.005)


@pytest.mark.parametrize("computed", [False, True])
def test_lines_over_a_heat_map_keep_its_view(computed, ax):
    data = kdefast.density(np.vstack([XY, [30, 0]])) if computed else FAR
    view = plot.contour(data, ax=ax).axis()
    plot.contour(data, fill=False, ax=ax)
    (lines,) = contour_sets(ax)
    assert ax.axis() == view and view[1] < 6
    assert (len(ax.texts), len(ax.figure.axes), legend(ax)) == (1, 2, ["50%", "80%", "95%"])
    assert (lines.get_edgecolor() == 1).all()
    assert_allclose(shares_inside(lines, XY), [0.95, 0.8, 0.5], atol=0.04)


def test_lines_over_points_hide_none_of_them():
    ax = plot.contour(FAR, fill=False, ax=plot.scatter(FAR, ax=axes()))
    assert ax.get_xlim()[1] > 5000 and not any(texts(ax.texts))


def test_a_heat_map_fills_a_view_that_the_user_has_set():
    ax = axes()
    ax.set_xlim(0, 20)
    (mesh,) = plot.contour(FAR, ax=ax).collections
    assert ax.get_xlim() == (0, 20) and not ax.texts
    assert 20 <= mesh.get_coordinates()[..., 0].max() < 21


@pytest.mark.parametrize("draw", ONE_VARIABLE)
def test_the_note_quotes_the_data_and_is_clear_of_a_title(draw):
    ax = draw(np.append(X, [-40, 60]), ax=axes())
    (note,) = ax.texts
    assert note.get_text().split(maxsplit=2)[2] == "values down to -40 and up to 60"
    title = ax.set_title("A title that is as wide as the whole of the picture, or wider")
    ax.figure.draw_without_rendering()
    assert not note.get_window_extent().overlaps(title.get_window_extent())


def test_the_note_follows_the_view():
    ax = plot.density(np.append(X, [-40, 60]), ax=axes())
    ax.set_xlim(-50, 10)
    assert texts(ax.texts) == ["Not shown:\nvalues up to 60"]
    ax = plot.density(kdefast.density(np.append(X, 60)), ax=axes())
    assert texts(ax.texts) == ["Not shown:\na thin tail of higher values"]
    ax.autoscale_view()
    assert texts(ax.texts) == [""]


@pytest.mark.parametrize("computed", [False, True])
def test_under_log_area_is_share(computed, ax):
    miles = pd.Series(np.exp(X), name="miles")
    if computed:
        plot.density(kdefast.density(miles, log=True), box=True, ax=ax)
    else:
        plot.density(miles, log=True, box=True, ax=ax)
    x, heights = ax.lines[0].get_data()
    assert_allclose(heights, kdefast.KDE(X).pdf(np.log(x)), atol=1e-9)
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "density of ln(miles)")
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(np.median(miles), abs=0.03)


def test_groups_under_log():
    groups = np.arange(2000) % 2
    logs = plot.compare(np.exp(X / 20), groups, log=True, ax=axes())
    plain = plot.compare(X / 20, groups, ax=axes())
    assert logs.get_xscale() == "log"
    assert_allclose(logs.lines[1].get_ydata(), plain.lines[1].get_ydata(), atol=1e-8)
    assert "density of ln(x)" in plot.ridges(np.exp(X), log=True, ax=axes()).get_xlabel()


def test_two_variables_under_log():
    data, log = np.c_[XY[:, 0], np.exp(XY[:, 1])], [False, True]
    for draw in (plot.contour, plot.scatter):
        ax, plain = draw(data, log=log, ax=axes()), draw(XY, ax=axes())
        assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
        assert ax.figure.axes[1].get_ylabel() == "density of x and ln(y)"
        assert_allclose(ax.collections[0].get_array(), plain.collections[0].get_array(), atol=1e-9)
    logs = contour_sets(plot.contour(data, log=log, mass=0.5, ax=axes()))[0]
    assert_allclose(logs.levels[0], kdefast.density(XY).levels(0.5), 1e-6)


@pytest.mark.parametrize("draw", ONE_VARIABLE)
def test_dates_get_a_date_axis(draw, ax):
    draw(WHEN, ax=ax)
    axis = ax.yaxis if draw is plot.violin else ax.xaxis
    first, last = axis.get_view_interval()
    assert first < dates.date2num(WHEN.min()) < dates.date2num(WHEN.max()) < last < first + 700
    assert isinstance(axis.get_major_formatter(), dates.ConciseDateFormatter)


def test_the_curve_of_dates_is_the_estimate(ax):
    options = {
        "time_unit": "D",
        "bandwidth": np.timedelta64(72, "h"),
        "bounds": (WHEN.min(), None),
    }
    limits = WHEN.min(), np.datetime64("2024-06-01")
    kde = kdefast.KDE(WHEN, **options)
    expected = kde.grid(limits=limits)
    plot.density(expected, ax=ax)
    plot.density(kde, limits=limits, ax=ax)
    plot.density(WHEN, limits=limits, rug=True, box=True, ax=ax, **options)
    for line in ax.lines[:3]:
        assert np.abs(line.get_xdata() - expected.x).max() < np.timedelta64(1, "ms")
        assert_allclose(line.get_ydata(), expected.values, 1e-9)
    assert ax.get_ylabel() == "density per day"
    assert ax.lines[-1].get_xdata()[0] == np.sort(WHEN)[1000]


def test_a_histogram_of_days_has_whole_days():
    (bars,) = plot.density(WHEN, histogram=True, ax=axes()).patches
    assert_allclose(bars.get_data().edges % 1, 0.5)


def test_dates_in_columns_and_in_the_note():
    when = pd.Series(np.append(WHEN, np.datetime64("1999-12-31"))).dt.tz_localize("UTC")
    ax = plot.compare({"a": when, "b": when + pd.Timedelta(days=9)}, ax=axes())
    first, second = (line.get_xdata()[np.argmax(line.get_ydata())] for line in ax.lines)
    assert 5 < (second - first) / np.timedelta64(1, "D") < 13
    assert (texts(ax.texts), ax.get_xlabel()) == (["Not shown:\nvalues back to 1999-12-31"], "UTC")


def test_dates_against_numbers(ax):
    table, days = pd.DataFrame({"when": WHEN, "y": XY[:, 1]}), dates.date2num(WHEN)
    options = {"bandwidth": [np.timedelta64(240, "h"), 0.5], "time_unit": "D"}
    plain = kdefast.KDE(np.c_[days, table.y], bandwidth=[10, 0.5])
    (dots,) = plot.scatter(table, ax=axes(), **options).collections
    assert_allclose(dots.get_array(), plain.pdf(np.asarray(dots.get_offsets())), 1e-8)
    plot.contour(table, limits=[(WHEN.min(), WHEN.max()), (-3, 3)], ax=ax, **options)
    expected = plain.grid(limits=[(days.min(), days.max()), (-3, 3)]).values.T
    assert_allclose(ax.collections[0].get_array(), expected, atol=1e-9)
    assert ax.figure.axes[1].get_ylabel() == "density per day"
    assert isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    plot.contour(table, mass=0.8, fill=False, ax=ax, **options)
    assert_allclose(shares_inside(contour_sets(ax)[0], plain.sample(5000, 0)), [0.8], atol=0.02)


def test_a_heat_map_of_dates_fills_the_users_view():
    ax, view = axes(), np.array(["2024-04-01", "2025-06-01"], "M8[D]")
    ax.set_xlim(*view)
    when = np.append(WHEN, np.datetime64("2060-01-01"))
    (mesh,) = plot.contour(when, np.append(XY[:, 1], 0), ax=ax).collections
    assert 0 <= mesh.get_coordinates()[..., 0].max() - dates.date2num(view[1]) < 5


def test_figures_pickle():
    for ax in (
        plot.density(np.append(X, 60), rug=True, ax=axes()),
        plot.contour(XY, sphere=1, size=9, ax=axes()),
    ):
        copy = pickle.loads(pickle.dumps(ax))
        assert texts(copy.get_yticklabels()) == texts(ax.get_yticklabels())


def test_durations_are_numbers_of_the_time_unit():
    waits = pd.Series(pd.to_timedelta(100 + 10 * X, unit="m"), name="wait")
    expected = kdefast.density(100 + 10 * X)
    for data, options in ((waits, {"time_unit": "m"}), (kdefast.density(waits, time_unit="m"), {})):
        ax = plot.density(data, ax=axes(), **options)
        assert_allclose(ax.lines[0].get_data(), [expected.x, expected.values], 1e-6)
        assert ax.get_xlabel() == "wait (minutes)"


@pytest.mark.parametrize("form", ["samples", "result", "points", "groups"])
def test_the_sphere_has_a_true_aspect(form, ax):
    places = [-100, 60] + XY * [4, 2]
    if form == "result":
        plot.contour(kdefast.density(places, sphere=6371), ax=ax)
    elif form == "groups":
        plot.contour(places, groups=np.arange(2000) % 2, sphere=6371, ax=ax)
    else:
        (plot.scatter if form == "points" else plot.contour)(places, sphere=6371, ax=ax)
    assert ax.get_aspect() == pytest.approx(2, 0.05)
    assert (ax.get_xlabel(), ax.xaxis.get_major_formatter()(-100)) == ("longitude", "100°W")


def test_a_map_is_not_cut_at_the_date_line():
    places = [-178, 0] + 3 * XY
    given = (places + 180) % 360 - 180
    ax = plot.scatter(given, sphere=1, ax=axes())
    assert_allclose(np.sort(ax.collections[0].get_offsets()[:, 0]), np.sort(places[:, 0]))
    plot.contour(given, sphere=1, mass=0.8, fill=False, ax=ax)
    assert_allclose(shares_inside(contour_sets(ax)[0], places), [0.8], atol=0.04)
    assert np.ptp(ax.get_xlim()) < 40 and ax.xaxis.get_major_formatter()(-190) == "170°E"


def test_a_cropped_map():
    ax = plot.contour(
        np.vstack([np.add(XY, [-100, 40]), [120, 41]]), sphere=1, bandwidth=0.01, ax=axes()
    )
    assert_array_equal(np.abs(np.add(ax.get_xlim(), 100)) < 10, True)
    assert texts(ax.texts) == ["Not shown:\nlongitude west to 120°E"]


def test_periodic_samples_are_drawn_within_the_bounds():
    hours = {"bounds": (0, 24), "boundary": "periodic"}
    ax = plot.density(X, histogram=True, ax=axes(), **hours)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1) and ax.get_xlim()[1] >= 24
