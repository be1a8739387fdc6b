"""The rules of docs/methods.md, each on data small enough to work by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from counts import counted

import mslib
from mslib._engine.grid import merged_grid
from mslib._inference.evidence import Evidence
from mslib._inference.nulls.permutation import _Randomisation
from mslib._inference.nulls.redraw import _relative_follow_up
from mslib._inference.p_value import PValue

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def compare(frame, *groups, **options):
    options = {"to_state": "ill", "interval": (0, 2), "draws": 1} | options
    return mslib.compare(mslib.Histories(frame), "arm", list(groups) or None, **options)


def arm(name, events, n):
    return (events, name, 0, 1, "well", "ill"), (n - events, name, 0, 2, "well", "censored")


def test_the_default_interval_ends_with_a_tenth_at_risk():
    rows = [(1, name, 0, time, "well", "ill") for name in "AB" for time in range(1, 201)]
    assert compare(counted(*rows), interval=None).interval == (0, 181)


@pytest.mark.parametrize("interval", [(0, np.inf), (np.nan, 2)])
def test_a_grid_needs_two_finite_ends(interval):
    with pytest.raises(mslib.DataError, match="two finite times"):
        compare(counted(*arm("A", 3, 9), *arm("B", 3, 9)), interval=interval)


def test_a_grid_takes_an_event_within_rounding_of_its_end_for_the_end():
    assert len(merged_grid([np.array([0, 0.1, 0.3])], 0.0, 0.1 + 0.2)) == 3


def test_weights_are_read_at_events_and_held():
    result = compare(counted(*arm("A", 30, 60), *arm("B", 15, 60)), weight=lambda t: 1 + t)
    assert list(result.table.statistic) == pytest.approx([2 * 0.25] * 3)


@pytest.mark.parametrize(
    ("sizes", "events", "method"),
    [
        ((100, 200), 33, "bootstrap"),  # (1 - 1/2)^2 / (1 + 1/2) / 0.015 = 11.1 in the smaller
        ((100, 200), 34, "multiplier"),
        ((150, 1500), 539, "bootstrap"),  # and 49.1 at 1:10
        ((150, 1500), 541, "multiplier"),
    ],
)
def test_event_counts_at_the_limit_of_skewness(sizes, events, method):
    frame = counted(*arm("A", 10, sizes[0]), *arm("B", events - 10, sizes[1]))
    assert compare(frame).method == method


def test_event_counts_are_not_lost_because_some_never_start():
    frame = counted(*arm("A", 30, 80), *arm("B", 30, 80), (5, "A", 0, 2, "away", "censored"))
    assert compare(frame, from_state="well").method == "multiplier"


def test_exposure_counts_a_subject_with_several_rows_once():
    rows = [
        (30, name, *stay)
        for stay in ((0, 1, "well", "ill"), (1, 2, "ill", "censored"))
        for name in "AB"
    ]
    assert (
        "only 30 subjects" in compare(counted(*rows).assign(id=lambda f: f.id % 60)).method_reason
    )


def test_evidence_beyond_every_draw_is_a_bound():
    scores = np.arange(10.0, 0, -1)[:, None, None] * np.ones((2, 3))
    assert Evidence(scores).single(0, 1) == PValue(1 / 10, 9, True)


def test_the_bootstraps_evidence_on_two_groups_is_the_statistics_themselves():
    result = compare(counted(*arm("A", 2, 20), *arm("B", 8, 20)), draws=19)
    assert list(result.observed) == pytest.approx([0.3] * 3)
    twentieths = 20 * result.null_draws.to_numpy()
    np.testing.assert_allclose(twentieths, twentieths.round(), atol=1e-9)


def test_the_plan_draws_a_small_pair_that_comes_after_a_large_one():
    frame = counted(*arm("A", 60, 200), *arm("B", 160, 200), *arm("C", 3, 20))
    among = compare(frame, "A", "B", "C", draws=199).pairwise.p_value
    alone = compare(frame, "A", "C", draws=199).table.p_value
    assert list(among.loc["A", "C"]) == list(alone)


def test_a_permutation_keeps_mixed_clusters_apart_from_whole_ones():
    unit, group = np.repeat(np.arange(5), 2), np.array([0, 1, 0, 1, 0, 0, 1, 1, 1, 1])
    design = _Randomisation.of(unit, group, 0 * unit, SimpleNamespace(stratum_labels=[0]))
    labels = group[design.donors(np.random.default_rng(0), 300)]
    assert (labels[:, [0, 2]] != labels[:, [1, 3]]).all()
    assert (labels[:, 4::2] == labels[:, 5::2]).all()
    assert len(np.unique(labels, axis=0)) == 2 * 2 * 3


def test_a_redraw_takes_follow_up_from_just_before_the_end():
    """Of those who are well at 1.5, 36 stay in one arm and 16 in the other."""
    frame = counted(*arm("A", 4, 40), *arm("B", 4, 20), (20, "B", 0, 1.5, "well", "censored"))
    groups = compare(frame.assign(x=frame.id % 2), adjust="x")._differences.groups
    relative = _relative_follow_up(groups, [0, 1], np.ones(80, bool), np.ones(80))
    np.testing.assert_allclose(
        relative[:, 1] / relative[:, 0], np.where(frame.stop < 2, 1, 16 / 36)
    )


def test_effects_by_stage_name_tied_states_together():
    frame = counted(*arm("A", 10, 50), *arm("B", 10, 40), (10, "B", 0, 1, "well", "dead"))
    found = compare(frame, to_state=mslib.Ranking(["well", ["ill", "dead"]])).time_in_favour()
    assert found.estimate["ill or dead", "A - B"] == pytest.approx(0.4 - 0.2)


def test_strata_share_by_weights_that_average_one_in_each_group():
    frame = counted(*arm("A", 10, 40), *arm("A", 10, 20), *arm("B", 5, 20), *arm("B", 5, 60))
    frame["site"] = np.repeat([0, 1, 0, 1], [40, 20, 20, 60])
    result = compare(
        frame.assign(w=np.where(frame.arm == "A", 7.5, 0.5)), strata="site", weights="w"
    )
    expected = np.average([10 / 40, 10 / 20], weights=[40 * 20 / 60, 20 * 60 / 80])
    assert result.curve("A", [1.5]).estimate.item() == pytest.approx(expected)


def test_curves_that_are_thin_soon_after_a_late_s_ask_for_a_later_one():
    entrants = [(2, 0), (1, 100.5), (100, 101)]
    frame = counted(
        *((n, name, start, 110, "well", "ill") for n, start in entrants for name in "AB")
    )
    warning = compare(frame, from_state="well", s=100, interval=(100, 110)).warnings[0]
    assert "between times 100 and 101:" in warning
    assert "Choose a later s." in warning


def test_biases_of_coarse_times_are_counted_in_the_compared_groups():
    frame = counted(
        *arm("A", 100, 200),
        (200, "A", 0, 1, "well", "censored"),
        *arm("B", 100, 400),
        (50, "C", 0, 1, "well", "censored"),
    )
    assert any("200 of the 600 censorings" in each for each in compare(frame, "A", "B").warnings)


def test_the_sample_of_an_ever_outcome_holds_only_the_compared_subjects():
    frame = counted(*arm("A", 3, 9), *arm("B", 3, 9), *arm("C", 3, 9))
    found = compare(frame, "A", "C", to_state=mslib.Ever("ill")).sample.histories.to_frame()
    assert set(found.id) == set(frame.id[frame.arm != "B"])


@pytest.mark.parametrize("states", [["well", "ill"], ["ill", "well"]])
def test_exposure_counts_events_whatever_the_order_of_the_states(states):
    trial = mslib.Histories(counted(*arm("A", 30, 80), *arm("B", 30, 80)), states=states)
    assert mslib.compare(trial, "arm", to_state="ill", draws=1).method == "multiplier"


def test_a_program_starts_at_exactly_one_where_all_start_alike():
    """In floating point, 49 times 1 / 49 is less."""
    frame = counted(*arm("A", 8, 48), (1, "A", 0, 0.5, "well", "censored"), *arm("B", 3, 9))
    assert compare(frame, to_state="well").curve("A", [0]).estimate.item() == 1


@pytest.mark.parametrize("away", [0, 20])
def test_the_bootstrap_over_many_event_times_has_the_binomial_variance(away):
    rows = [(1, name, 0, time, "well", "ill") for name in "AB" for time in range(1, 6)]
    rows += [(15, name, 0, 7, "well", "censored") for name in "AB"]
    rows += [(away, name, 0, 7, "away", "censored") for name in "AB"]
    trial = mslib.Histories(counted(*rows), states=["well", "ill", "away"])
    question = {"from_state": "well", "to_state": "ill", "interval": (6, 7), "draws": 800}
    drawn = mslib.compare(trial, "arm", **question).null_draws["ks"]
    variance = 2 * (1 / 4) * (3 / 4) / 20
    assert (drawn**2).mean() == pytest.approx(variance, rel=4 * np.sqrt(2 / 800))


@pytest.mark.parametrize(("x", "warned"), [(32, False), (33, True)])
def test_biases_from_the_state_left_are_judged_by_yatess_test(x, warned):
    """In a table of 100 with even margins, 2.8 standard errors and a half are 7.5 over 25."""
    ends = {"well": (x, 50 - x, 50), "ill": (50 - x, x, 50)}
    rows = [
        (count, name, 0, 1, source, target)
        for name in "AB"
        for source, counts in ends.items()
        for count, target in zip(counts, ["x", "y", "unknown"], strict=True)
    ]
    missing = mslib.MissingState("unknown", states=["x", "y"], covariates=[])
    result = compare(counted(*rows), to_state="x", missing=missing)
    assert ("state-left-omitted" in result.warning_codes) == warned


def test_biases_from_the_state_left_are_found_after_a_stratum_with_no_unknown_state():
    def stratum(site, ends):
        rows = [
            (count, name, 0, 1, source, target)
            for name in "AB"
            for source, counts in ends.items()
            for count, target in zip(counts, ["x", "y", "unknown"], strict=True)
        ]
        return counted(*rows).assign(site=site, id=lambda frame: frame.id + 1000 * site)

    known = stratum(1, {"well": (15, 15, 0), "ill": (15, 15, 0)})
    hidden = stratum(2, {"well": (40, 10, 50), "ill": (10, 40, 50)})
    missing = mslib.MissingState("unknown", states=["x", "y"], covariates=[])
    frame = pd.concat([known, hidden], ignore_index=True)
    result = compare(frame, to_state="x", missing=missing, strata="site")
    assert "state-left-omitted" in result.warning_codes


@pytest.mark.parametrize(("events", "method"), [(29, "bootstrap"), (31, "multiplier")])
def test_event_counts_of_three_groups_must_reach_thirty(events, method):
    frame = counted(*(row for name in "ABC" for row in arm(name, events, 100)))
    assert compare(frame, *"ABC").method == method


def test_censoring_weights_lose_half_the_square_of_the_share_that_leaves_at_once():
    """The others should gain a log weight of -log(1 - h), which is h + h^2 / 2 and a little."""
    parts = [
        counted(
            (leaving, name, 0, 1, "well", "censored"), (200 - leaving, name, 0, 3, "well", "ill")
        )
        for name in "AB"
        for leaving in (20, 50)
    ]
    frame = pd.concat([part.assign(x=place % 2) for place, part in enumerate(parts)])
    frame = frame.reset_index(drop=True).assign(id=range(800))
    model = compare(frame, censoring="x")._differences.groups[0].sample.censoring
    assert np.unique(model.lost_in_ties(0)) == pytest.approx(np.array([0.1, 0.25]) ** 2 / 2)


def test_a_permutation_studentises_the_area_under_the_at_risk_weight():
    rows = *arm("A", 3, 7), (2, "A", 0, 0.5, "well", "ill"), *arm("B", 1, 6)
    result = compare(counted(*rows), weight="at_risk", method="permutation")
    # From 0.5 to 1, 7 of 9 and 6 of 6 are observed; after that, 4 of 9 and 5 of 6.
    area = 0.5 * (2 / 9) / (9 / 7 + 1) + (5 / 9 - 1 / 6) / (9 / 4 + 6 / 5)
    assert result.observed["linear"] == pytest.approx(area / result.table.std_error["linear"])


def test_weights_that_put_half_of_a_group_on_one_subject_show_poor_overlap():
    frame = counted(*arm("A", 30, 60), *arm("B", 30, 60))
    frame["x"] = np.repeat([1, 0, 1], [1, 60, 59])
    assert "poor-overlap" in compare(frame, adjust="x").warning_codes


def test_exposure_counts_a_subject_on_both_sides_if_it_is_seen_on_both():
    assert compare(counted(*arm("A", 58, 60), *arm("B", 57, 60))).method == "multiplier"
