"""The figures show the library's numbers, and keep labels as text."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

import mslib

ARMS = ["Obs", "Lev+5FU"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def colon():
    return mslib.compare(mslib.datasets.colon(), "arm", ARMS, to_state="relapse", draws=200)


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def shaded(ax, place, time):
    """Give the lower and upper edge of a shaded band at a time."""
    x, y = ax.collections[place].get_paths()[0].vertices.T
    edges = y[:-1][(np.minimum(x[:-1], x[1:]) <= time) & (time < np.maximum(x[:-1], x[1:]))]
    return edges.min(), edges.max()


def test_curves_with_their_intervals(colon):
    ax = colon.plot("curves").axes[0]
    for place, group in enumerate(ARMS):
        curve = colon.curve(group)
        np.testing.assert_allclose(ax.lines[place].get_xydata(), curve.estimate.reset_index())
        assert ax.lines[place].get_drawstyle() == "steps-post"
        row = colon.curve(group, [1000.5]).iloc[0]
        assert shaded(ax, place, 1000.5) == pytest.approx((row.lower, row.upper))


def test_numbers_at_risk_are_counts_of_the_rows(colon):
    ax = colon.plot("curves").axes[0]
    stays = mslib.datasets.colon().to_frame()
    for time in ax.get_xticks()[1:]:
        there = stays[(stays.start < time) & (time <= stays.stop)].arm.value_counts()
        written = [text.get_text() for text in ax.texts if text.xy[0] == time]
        assert written == [str(there[arm]) for arm in ARMS]


@pytest.mark.parametrize("kind", ["constant", "variance"])
def test_the_difference_with_its_band(colon, kind):
    ax = colon.plot("difference", band=kind, level=0.9).axes[0]
    row = colon.band(kind=kind, level=0.9).loc[:700.5].iloc[-1]
    assert shaded(ax, 0, 700.5) == pytest.approx((row.lower, row.upper))
    assert {"Obs minus Lev+5FU", "90% simultaneous band"} <= set(texts(ax.figure))


@pytest.mark.parametrize("kind", ["constant", "variance"])
def test_bands_drawn_together_are_each_groups_own(colon, kind):
    result = colon.rerun(groups=["Lev", *ARMS], strata="sex")
    ax = result.plot("curves", band=kind, level=0.9).axes[0]
    for place, group in enumerate(result.groups):
        row = result.band(group, kind=kind, level=0.9).loc[:700.5].iloc[-1]
        assert shaded(ax, place, 700.5) == pytest.approx((row.lower, row.upper), rel=1e-12)


def test_null_distributions_mark_what_was_observed(colon):
    for ax, observed in zip(colon.plot("null").axes, colon.observed, strict=True):
        assert ax.lines[0].get_xdata()[0] == observed < ax.get_xlim()[1]
        assert sum(bar.get_height() for bar in ax.patches) == colon.draws


def test_a_group_has_one_pen_everywhere():
    groups = ["Lev", "Obs", "Lev+5FU"]
    result = mslib.compare(mslib.datasets.colon(), "arm", groups, to_state="death", control="Obs")

    def pens(lines):
        return [(line.get_color(), line._unscaled_dash_pattern) for line in lines]

    expected = pens(result.plot("curves").axes[0].lines)
    assert len({colour for colour, _ in expected}) == len({str(d) for _, d in expected}) == 3
    assert all(pens(ax.lines) == expected for ax in result.plot("states").axes)
    difference = result.plot("difference")
    assert pens(difference.axes[0].lines[1:]) == [expected[0], expected[2]]
    assert {"Lev minus Obs", "Obs minus Lev+5FU"} <= set(texts(difference))


def test_single_panels_go_where_they_are_told(colon):
    figure, axes = plt.subplots(1, 5)
    assert colon.plot("curves", ax=axes[0]) is figure
    assert colon.plot("difference", ax=axes[1]) is figure
    assert colon.plot("null", test="ks", ax=axes[2]) is figure
    assert colon.estimates["Obs"].plot(ax=axes[3]) is axes[3]
    assert mslib.datasets.colon().plot(ax=axes[4]) is axes[4]
    assert plt.get_fignums() == [figure.number]
    assert all(ax.lines or ax.texts for ax in axes)


@pytest.mark.parametrize(
    "options", [{"strata": "sex"}, {"method": "permutation"}, {"weight": "at_risk", "s": 365}]
)
def test_other_designs_show_unweighted_curves(options):
    result = mslib.compare(
        mslib.datasets.colon(), "arm", ARMS, to_state="relapse", draws=40, **options
    )
    line = result.plot().axes[1].lines[1]
    np.testing.assert_allclose(line.get_ydata(), result.difference(line.get_xdata()).estimate)


def test_a_users_own_estimates(colon):
    curves = [fit.curve("relapse") for fit in colon.estimates.values()]
    result = mslib.compare_estimates(*curves, interval=(0, 2000), draws=50)
    assert "first minus second" in texts(result.plot())
    with pytest.raises(mslib.DataError, match="Only compare knows"):
        result.plot("states")


def relabelled(groups, relapse):
    stays = mslib.datasets.colon().query("arm != 'Lev'").to_frame()
    labels = dict(zip([*ARMS, "relapse"], [*groups, relapse], strict=True))
    histories = mslib.Histories(stays.replace(labels))
    return histories, mslib.compare(histories, "arm", groups, to_state=relapse, draws=30)


def test_labels_stay_text():
    groups, state = ["$5_mg^^ $x", "_placebo"], r"$\bad{$"  # both fail as formulas
    histories, result = relabelled(groups, state)
    assert set(groups) <= set(texts(result.plot(unit="$a^^b$")))
    assert {*groups, state} <= set(texts(result.plot("states")))
    assert state in texts(histories.plot().figure)
    assert state in texts(mslib.estimate(histories).plot().figure)


def test_other_scripts_get_a_font_that_has_them():
    if not any("CJK" in font.name for font in font_manager.fontManager.ttflist):
        pytest.skip("no font for Chinese and Japanese is installed")
    _, result = relabelled(["対照群", "Лечение"], "再発")
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph
        result.plot().savefig(io.BytesIO())


def test_the_diagram_counts_every_transition():
    ax = mslib.datasets.icu().plot()
    assert len(ax.findobj(FancyArrowPatch)) == 4
    assert sorted(texts(ax.figure)) == sorted(
        ["unventilated", "ventilated", "left_unit", "75", "319", "606", "127"]
    )


def test_a_diagram_with_no_transitions():
    frame = pd.DataFrame({"start": [0], "stop": 1, "from_state": "well", "to_state": "censored"})
    assert texts(mslib.Histories(frame, id=None).plot().figure) == ["well"]


def test_long_curves_are_thinned_without_changing_their_look():
    model = mslib.Model.illness_death(0.6, 0.5, 0.5)
    trial = mslib.simulate({"a": model, "b": model}, 5000)
    result = mslib.compare(trial, "arm", to_state="ill", draws=30)
    for band in ["constant", "pointwise"]:
        ax = result.plot("curves", band=band).axes[0]
        assert len(ax.lines[0].get_xdata()) <= 1000 < len(result.band())
        assert len(ax.collections[0].get_paths()[0].vertices) < 4100
    times = ax.lines[0].get_xdata()[5:-1:50]
    for time, row in result.curve("a", times).iterrows():
        assert shaded(ax, 0, time) == pytest.approx((row.lower, row.upper), abs=5e-4)


def test_residuals():
    missing = mslib.MissingState("unknown", ["malignancy", "death"], ["stop", "age"])
    fit = mslib.estimate(mslib.datasets.mgus(hide_states=True), missing=missing)
    check = fit.missing_model.goodness_of_fit(draws=50)
    for ax, paths in zip(check.plot().axes, check.paths.values(), strict=True):
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), paths["observed"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "curve"}, 'Did you mean "curves"'),
        ({"band": "wide"}, "no band"),
        ({"kind": "null", "test": "kolmogorov"}, "no test"),
        ({"kind": "states", "band": "constant"}, "pointwise"),
        ({"ax": object()}, "several panels"),
        ({"kind": "balance"}, "made with adjust="),
        ({"kind": "threshold"}, "made with utilities"),
        ({"colour": "red"}, 'Did you mean "colors"'),
        ({"colors": ["red"]}, "a colour for each group"),
        ({"colors": ["red", "bleu"]}, "not a colour"),
        ({"group_labels": {"obs.": "x"}}, 'Did you mean "Obs"'),
        ({"group_labels": {"Obs": "Lev+5FU"}}, "two groups one name"),
        ({"display_unit": "decades"}, "cannot be shown"),
        ({"figsize": (85, 60)}, "in inches"),
    ],
)
def test_bad_options(colon, options, message):
    with pytest.raises(mslib.DataError, match=message):
        colon.plot(**options)


@pytest.mark.parametrize(("unit", "days", "step"), [("years", 365.25, 1), ("months", 30.4375, 12)])
def test_days_are_shown_in_a_longer_unit_with_round_ticks(colon, unit, days, step):
    ax = colon.rerun(interval=(0, 2555)).plot("curves", display_unit=unit).axes[0]
    assert ax.get_xlabel() == f"Time ({unit})"
    np.testing.assert_allclose(ax.get_xticks(), step * np.arange(8))
    x, y = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(y, colon.rerun(interval=(0, 2555)).curve("Obs", x * days).estimate)
    stays = mslib.datasets.colon().to_frame()
    there = stays[(stays.start < 5 * 365.25) & (stays.stop >= 5 * 365.25)].arm.value_counts()
    written = [text.get_text() for text in ax.texts if np.isclose(text.xy[0], 5 * step)]
    assert written == [str(there[arm]) for arm in ARMS]


def test_the_data_know_their_unit():
    assert mslib.estimate(mslib.datasets.mgus()).plot().get_xlabel() == "Time (months)"
    stays = mslib.datasets.colon().to_frame()
    assert mslib.read(stays, unit="days").split("arm")["Obs"].unit == "days"
    with pytest.raises(mslib.DataError, match="say what the data's times are in"):
        mslib.estimate(mslib.read(stays)).plot(display_unit="years")
    with pytest.raises(mslib.DataError, match="does not convert"):
        mslib.Settings(data="dataset:colon", unit="years").read()


def test_a_journals_style(colon):
    figure = colon.plot(
        "curves",
        band=None,
        xlabel="Years since surgery",
        group_labels={"Obs": "Observation"},
        state_labels={"relapse": "recurrence"},
        colors=["black", "0.5"],
        figsize=(3.5, 3),
    )
    ax, words = figure.axes[0], texts(figure)
    assert {"Years since surgery", "Observation", "Lev+5FU"} <= set(words)
    assert "recurrence" in ax.get_ylabel()
    assert "Obs" not in words
    assert [line.get_color() for line in ax.lines] == ["#000000", "#808080"]
    assert not ax.collections
    assert tuple(figure.get_size_inches()) == (3.5, 3)


def test_every_pair_gets_a_panel(colon):
    result = colon.rerun(groups=["Obs", "Lev", "Lev+5FU"])
    for ax, pair in zip(result.plot("difference").axes, result.pairs, strict=True):
        assert ax.get_title() == " minus ".join(pair)
        x, y = ax.lines[1].get_xydata().T
        np.testing.assert_allclose(y, result.difference(x, pair=pair).estimate, atol=1e-12)


def test_stacked_states_are_the_cumulated_probabilities(colon):
    for ax, fit in zip(colon.plot("stacked").axes, colon.estimates.values(), strict=True):
        edges = np.append(0, fit.probability([1000.5]).iloc[0].cumsum())
        for place in range(3):
            assert shaded(ax, place, 1000.5) == pytest.approx(tuple(edges[place : place + 2]))


def test_the_forest_plot_draws_each_interval(colon):
    found = mslib.compare_subgroups(colon, ["sex", "node4"])
    ax = found.plot(display_unit="years").axes[0]
    drawn = [line.get_xdata() for line in ax.lines[:-1:2]]
    expected = pd.concat([found.overall, found.table])[["lower", "upper"]] / 365.25
    np.testing.assert_allclose(drawn, expected)
    assert ax.get_xlabel() == "Difference in mean time in “relapse” (years)"


def test_balance_and_overlap(colon):
    result = colon.rerun(adjust=["age", "sex"])
    ax = result.plot("balance").axes[0]
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines[:2]], result.balance.abs().T)
    shares, edges, _ = result.plot("overlap").axes[0].patches[0].get_data()
    own = result.propensities.query("group == 'Obs'")["propensity_Lev+5FU"]
    assert shares[edges[1:] <= 0.48].sum() == pytest.approx(100 * (own < 0.48).mean())


def test_the_threshold_plot_gives_the_result_of_other_utilities(colon):
    ax = colon.rerun(to_state={"healthy": 1, "relapse": 0.5}).plot("threshold").axes[0]
    other = colon.rerun(to_state={"healthy": 1, "relapse": 0.2})
    x, y = ax.lines[1].get_xydata().T
    assert np.interp(0.2, x, y) == pytest.approx(other.table.statistic["linear"])
    edge = ax.collections[0].get_paths()[0].vertices
    assert sorted(edge[np.isclose(edge[:, 0], 0.2), 1]) == pytest.approx(other.area_interval())
    regions = other.plot("threshold", vary=["relapse", "death"])
    assert "Lev+5FU ahead, significantly" in texts(regions)
    assert other.plot("curves").axes[0].get_ylabel() == "Mean utility"


def test_a_ranking_of_three_groups(colon):
    order = mslib.Ranking(["healthy", "relapse", "death"])
    result = colon.rerun(groups=["Obs", "Lev", "Lev+5FU"], to_state=order, draws=20)
    x, y = result.plot("difference").axes[1].lines[1].get_xydata().T
    alone = colon.rerun(to_state=order, interval=result.interval)
    np.testing.assert_allclose(y, alone.difference(x).estimate, atol=1e-12)
    lines = result.plot("stages", pair=ARMS[::-1]).axes[0].lines
    drawn = [line.get_xdata()[0] for line in lines[1::2]]
    np.testing.assert_allclose(drawn, -alone.time_in_favour().estimate)


@pytest.mark.parametrize("kind", ["states", "transitions"])
def test_large_groups_are_worked_out_side_by_side_to_the_same_figure(kind, monkeypatch):
    def outlines():
        result = mslib.compare(mslib.datasets.rotterdam(), "chemo", to_state="relapse", threads=2)
        areas = [area for ax in result.plot(kind).axes for area in ax.collections]
        return np.concatenate([path.vertices for area in areas for path in area.get_paths()])

    alone = outlines()
    monkeypatch.setattr("mslib._engine.resampling._WORTH_TWO_THREADS", 1)
    np.testing.assert_array_equal(outlines(), alone)
