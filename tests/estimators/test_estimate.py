import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import Paper, awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories, MissingState

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
TIMES = [1.0, 1.6, 3.0, 6.0]


def survival_data(seed, causes=("dead",)):
    rng = np.random.default_rng(seed)
    stop, target = rng.integers(1, 15, 80), rng.choice([*causes, "censored"], 80)
    return stays(*[(i, 0, stop[i], "alive", target[i]) for i in range(80)])


def test_a_case_worked_by_hand():
    # At 2, four are at risk in "well" (one entered at 1, one is censored at 2): one falls ill and
    # one dies. At 3 the last falls ill. At 4, one of the two who are ill dies.
    frame = stays(
        (1, 0, 2, "well", "ill"),
        (1, 2, 4, "ill", "dead"),
        (2, 0, 2, "well", "dead"),
        (3, 0, 2, "well", "censored"),
        (4, 1, 3, "well", "ill"),
        (4, 3, 5, "ill", "censored"),
    )
    fit = mslib.estimate(Histories(frame), "well")
    expected = [[1, 0, 0], [1 / 2, 1 / 4, 1 / 4], [0, 3 / 4, 1 / 4], [0, 3 / 8, 5 / 8]]
    np.testing.assert_allclose(fit.probability([1.9, 2, 3, 4]), expected)
    np.testing.assert_allclose(fit.cumulative_intensity(4), [[5 / 4, 1 / 4, 1 / 2]])
    np.testing.assert_allclose(fit.transition_matrix(4).loc["ill"], [0, 1 / 2, 1 / 2])
    np.testing.assert_allclose(fit.influence("ill", 2).squeeze() * 16, [3, -1, -1, -1])
    assert fit.at_risk([0, 1, 2, 2.5, 4, 9]).T.to_numpy().tolist() == [
        [3, 3, 4, 1, 0, 0],
        [0, 0, 0, 1, 2, 0],
    ]
    np.testing.assert_allclose(fit.time_in_state(5)["estimate"], [5 / 2, 11 / 8, 9 / 8])


def test_an_event_at_time_zero_counts_only_from_zero():
    frame = stays((1, 0, 0, "a", "dead"), *[(i, 0, 5, "a", "censored") for i in (2, 3, 4)])
    trial = Histories(frame)
    for options in ({"from_state": "a"}, {}, {"from_state": "a", "landmark": True}):
        fit = mslib.estimate(trial, **options)
        assert (fit.n, fit.probability(0)["dead"].item()) == (4, 0.25)
    assert mslib.estimate(trial, "a", s=1).probability(2)["dead"].item() == 0


@pytest.mark.parametrize("seed", range(3))
def test_two_states_give_kaplan_meier_and_greenwood(seed):
    frame, times = survival_data(seed), np.arange(1, 14)
    died = (frame["to_state"] == "dead").to_numpy()
    curve = stats.ecdf(stats.CensoredData.right_censored(frame["stop"], ~died)).sf.evaluate(times)
    at_risk = np.array([(frame["stop"] >= t).sum() for t in times])
    deaths = np.array([(frame["stop"][died] == t).sum() for t in times])
    greenwood = curve**2 * np.cumsum(deaths / (at_risk * (at_risk - deaths)))
    fit = mslib.estimate(Histories(frame), "alive")
    np.testing.assert_allclose(fit.probability(times)["alive"], curve)
    np.testing.assert_allclose(fit.std_error(times)["alive"] ** 2, greenwood)
    np.testing.assert_allclose(
        fit.cumulative_intensity(times).squeeze(), np.cumsum(deaths / at_risk)
    )


def test_competing_risks_give_the_cumulative_incidence():
    frame, times = survival_data(0, ("cancer", "other")), np.arange(1, 15)
    at_risk = np.array([(frame["stop"] >= t).sum() for t in times])
    counts = pd.crosstab(frame["stop"], frame["to_state"]).reindex(times, fill_value=0)
    alive = np.cumprod(1 - (counts["cancer"] + counts["other"]) / at_risk).shift(fill_value=1)
    found = mslib.estimate(Histories(frame), "alive").probability(times)["cancer"]
    np.testing.assert_allclose(found, np.cumsum(alive * counts["cancer"] / at_risk))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("s", [0, 0.75, 0.9])
@pytest.mark.parametrize("from_state", ["well", "ill", None])
def test_the_sweeps_equal_the_papers_formulas(seed, s, from_state):
    frame = awkward(seed)
    fit = mslib.estimate(Histories(frame), from_state, s)
    paper = Paper(frame, fit.states, from_state, s)
    np.testing.assert_allclose(fit.probability(TIMES).sum(axis=1), 1)
    for t in TIMES:
        influence = np.column_stack([fit.influence(state, t) for state in fit.states])
        np.testing.assert_allclose(fit.probability(t).squeeze(), paper.probability(t), atol=1e-14)
        np.testing.assert_allclose(fit.transition_matrix(t), paper.matrix(t), atol=1e-14)
        np.testing.assert_allclose(influence, paper.influence(t), atol=1e-14)
        np.testing.assert_allclose(influence.sum(axis=0), 0, atol=1e-14)
        np.testing.assert_allclose(
            fit.std_error(t).squeeze(), np.linalg.norm(influence, axis=0), atol=1e-14
        )


THREE = MissingState("unknown", ["x", "y", "z"], ["stop", "age", "site"])
ESTIMATORS = {
    "markov": {"from_state": "well", "s": 0.5},
    "occupation": {},
    "later occupation": {"s": 0.75},
    "landmark": {"from_state": "well", "s": 0.75, "landmark": True},
}
DESIGNS = {
    "subjects": {},
    "clusters": {"cluster": "centre"},
    "typical": {"cluster": "centre", "cluster_target": "typical"},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("missing", [None, THREE], ids=["complete", "missing"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_influence_is_the_derivative_in_the_case_weights(estimator, missing, design):
    frame = awkward(1, n=300, hide=0.3 if missing else 0)
    options = {"weights": "w", "missing": missing, **ESTIMATORS[estimator], **DESIGNS[design]}
    fit = mslib.estimate(Histories(frame), **options)
    units = frame[options.get("cluster", "id")]
    # One random direction moves every unit at once, so an error in any of them shows.
    direction = pd.Series(np.random.default_rng(0).normal(size=300))

    def nudged(step):
        weights = frame["w"] * (1 + step * direction[units].to_numpy())
        return mslib.estimate(Histories(frame.assign(w=weights)), **options).probability(TIMES)

    derivative = (nudged(1e-5) - nudged(-1e-5)) / 2e-5
    for state in fit.states:
        influence, curve = fit.influence(state, TIMES), fit.curve(state)
        multipliers = direction[influence.index].to_numpy()
        forward = curve.perturb(multipliers[:, None])[curve.times.searchsorted(TIMES, "right") - 1]
        np.testing.assert_allclose(multipliers @ influence, derivative[state], atol=1e-8)
        np.testing.assert_allclose(forward[:, 0], derivative[state], atol=1e-8)
        np.testing.assert_allclose(influence.sum(), 0, atol=1e-12)


def test_the_landmark_estimate_is_the_plain_one_on_those_who_reach_it():
    frame = awkward(2)
    there = frame.query("from_state == 'ill' and start <= 1 < stop")["id"]
    fit = mslib.estimate(Histories(frame), "ill", 1, landmark=True)
    paper = Paper(frame[frame["id"].isin(there)], fit.states, "ill", 1)
    assert fit.n == len(there)
    assert f"{len(there)} of 60 reach the landmark" in repr(fit)
    np.testing.assert_allclose(fit.probability(3).squeeze(), paper.probability(3), atol=1e-14)


def test_whole_number_weights_give_the_curves_of_repeated_rows():
    frame = awkward(3)
    frame["w"] = frame["id"] % 4
    copies = [
        frame[frame["w"] > copy].assign(id=lambda f, c=copy: f["id"] + 100 * c) for copy in range(3)
    ]
    weighted = mslib.estimate(Histories(frame), weights="w")
    repeated = mslib.estimate(Histories(pd.concat(copies)))
    pd.testing.assert_frame_equal(weighted.probability(), repeated.probability(), check_like=True)
    assert "15 subjects have weight zero and are left out. [zero-weights]" in weighted.warnings


def test_the_typical_member_gives_each_cluster_one_vote():
    rows = [(i, 0, 1, "a", "dead") for i in range(3)] + [(3, 0, 2, "a", "censored")]
    trial = Histories(stays(*rows, family=[1, 1, 1, 2]))
    for target, share in (("all", 3 / 4), ("typical", 1 / 2)):
        fit = mslib.estimate(trial, cluster="family", cluster_target=target)
        assert fit.probability(1)["dead"].item() == pytest.approx(share)


def test_intervals_are_log_log_and_stay_inside_the_unit_interval():
    fit = mslib.estimate(Histories(awkward(0, n=12)), "well")
    (lower, upper), p = fit.confidence_interval(), fit.probability()
    assert ((lower >= 0) & (lower <= p) & (p <= upper) & (upper <= 1)).all(axis=None)

    frame = survival_data(0)
    data = stats.CensoredData.right_censored(frame["stop"], frame["to_state"] == "censored")
    limits = stats.ecdf(data).sf.confidence_interval(0.9, method="log-log")
    lower, upper = mslib.estimate(Histories(frame), "alive").confidence_interval([3, 9], 0.9)
    np.testing.assert_allclose(lower["alive"], limits.low.evaluate([3, 9]))
    np.testing.assert_allclose(upper["alive"], limits.high.evaluate([3, 9]))


def test_mean_time_without_censoring_is_a_sample_mean():
    spent = np.random.default_rng(0).exponential(size=50)
    fit = mslib.estimate(Histories(stays(*[(i, 0, t, "a", "b") for i, t in enumerate(spent)])))
    row, capped = fit.time_in_state(1.5).loc["a"], np.minimum(spent, 1.5)
    assert row["estimate"] == pytest.approx(capped.mean())
    assert row["std_error"] == pytest.approx(capped.std() / np.sqrt(50))


def test_times_come_back_in_the_order_asked():
    fit = mslib.estimate(Histories(awkward(0)), "well")
    for method in (fit.probability, fit.std_error, lambda at: fit.influence("ill", at).T):
        pd.testing.assert_frame_equal(method([3, 1, 3]), method([1, 3]).iloc[[1, 0, 1]])


def test_long_curves_are_thinned_by_default():
    spent = np.random.default_rng(0).exponential(size=3000)
    fit = mslib.estimate(Histories(stays(*[(i, 0, t, "a", "b") for i, t in enumerate(spent)])))
    p, error = fit.probability()["a"], fit.std_error()["a"]
    assert (len(fit.times), len(error)) == (3001, 300)
    np.testing.assert_allclose(error, np.sqrt(p * (1 - p) / 3000), atol=1e-8)


def test_reading_past_follow_up_warns_unless_everyone_was_absorbed():
    rows = [(1, 0, 1, "a", "b"), (2, 0, 2, "a", "censored")]
    with pytest.warns(DataWarning, match="ends at 2, before 3"):
        mslib.estimate(Histories(stays(*rows))).probability(3)
    absorbed = mslib.estimate(Histories(stays(rows[0], (2, 0, 2, "a", "b"))))
    with warnings.catch_warnings(action="error"):
        assert absorbed.probability(3)["b"].item() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_state": "wel"}, 'Did you mean "well"'),
        ({"from_state": "x"}, "nobody is seen to leave"),
        ({"landmark": True}, "needs from_state"),
        ({"from_state": "well", "landmark": 365}, "The landmark time is s"),
        ({"from_state": "well", "s": 900, "landmark": True}, "landmark set is empty"),
        ({"from_state": "well", "s": 900}, "nobody is at risk after"),
        ({"s": -1}, "s must be a time"),
        ({"weights": "site"}, "A weight is a finite number"),
        ({"weights": "stop"}, "A subject has one weight"),
        ({"cluster": "center"}, 'Did you mean "centre"'),
        ({"few_clusters": True}, "need cluster="),
    ],
)
def test_bad_questions_get_plain_answers(options, message):
    with pytest.raises(DataError, match=message):
        mslib.estimate(Histories(awkward(0)), **options)


def test_occupation_needs_someone_at_the_start_and_times_after_it():
    trial = Histories(stays((1, 2, 5, "a", "b")))
    with pytest.raises(DataError, match="an s of 2 or later"):
        mslib.estimate(trial)
    with pytest.raises(DataError, match="no value at 1"):
        mslib.estimate(trial, s=2).probability(1)
