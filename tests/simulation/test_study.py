"""The study runner: its arithmetic, its seeds, its back ends and its checkpoints."""

import dataclasses
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import mslib
from mslib import DataError, DataWarning, Model, Scenario, Study, run_study
from mslib._simulation import backends, runner
from mslib._simulation.fingerprint import digest

MODEL = Model.illness_death(0.6, 0.5, 0.25)
NULL = Scenario({"a": MODEL, "b": MODEL}, 30, dropout=0.25)
EFFECT = Scenario({"a": MODEL, "b": Model.illness_death(lambda t: 2 * t, 0.5, 0.25)}, 30)
TRIALS = {"null": NULL, "effect": EFFECT}
SMALL = {"to_state": "ill", "draws": 49, "replicates": 55}


def uniform(seed):
    return np.random.default_rng(seed).random()


def as_p_value(value, seed):
    return {"p_own": value, "square": value**2}


def make_probe():
    def probe(data, seed):
        threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return {"process": os.getpid(), "threads": threads}

    return probe


@pytest.fixture(scope="module")
def serial():
    return run_study(TRIALS, workers=1, **SMALL)


def test_a_uniform_p_value_rejects_at_its_level():
    study = run_study({"u": uniform}, {"own": as_p_value}, replicates=2000, workers=1)
    rates = study.rejection_rates([0.1, 0.5])
    np.testing.assert_allclose(rates["rejection_rate"], [0.1, 0.5], atol=0.04)
    np.testing.assert_allclose(rates["mc_error"], [0.0067, 0.0112], rtol=0.1)
    (square,) = study.means().itertuples()
    assert square.mean == pytest.approx(1 / 3, abs=0.025)
    assert square.mc_error == pytest.approx(np.sqrt(4 / 45 / 2000), rel=0.1)


@pytest.mark.filterwarnings("ignore:There are only 30 subjects")
def test_a_row_is_reproduced_from_its_seeds(serial):
    row = serial.outcomes.iloc[-1]
    data = EFFECT.simulate(row["data_seed"])
    result = mslib.compare(data, "arm", to_state="ill", draws=49, seed=row["analysis_seed"])
    assert row[["p_linear", "p_l2", "p_ks"]].tolist() == result.table["p_value"].tolist()
    assert serial.outcomes["data_seed"].is_unique


def test_other_scenarios_and_more_replicates_change_nothing(serial):
    alone = run_study({"effect": EFFECT}, workers=1, **{**SMALL, "replicates": 3})
    pd.testing.assert_frame_equal(alone.outcomes, serial.outcomes[55:58].reset_index(drop=True))


def test_analyses_share_data_and_an_interval_may_depend_on_them():
    def half(histories):
        return 0, histories.to_frame()["stop"].median()

    analyses = {"rule": {"interval": half}, "own": lambda data, seed: {"median": half(data)[1]}}
    study = run_study(NULL, analyses, to_state="ill", draws=9, replicates=4, workers=1)
    rule, own = (study.outcomes.query("analysis == @name") for name in analyses)
    np.testing.assert_array_equal(rule["interval_end"], own["median"])
    assert set(study.rejection_rates()["analysis"]) == {"rule"}


def test_every_arm_is_compared_by_default():
    arms = {"a": MODEL, "b": MODEL, "c": Model.illness_death(20, 0.5, 0.01)}
    study = run_study(Scenario(arms, 80), to_state="ill", draws=19, replicates=3, workers=1)
    assert study.summary()["linear"].item() == 1


def test_two_processes_give_the_same_results(serial):
    pd.testing.assert_frame_equal(run_study(TRIALS, workers=2, **SMALL).outcomes, serial.outcomes)
    seen = run_study(TRIALS, {"probe": make_probe()}, replicates=2, workers=2).outcomes
    assert os.getpid() not in set(seen["process"])
    assert set(seen["threads"]) == {1}


def local_cluster(workers, folder):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )


def test_a_dask_cluster_gives_the_same_results(serial, tmp_path):
    with local_cluster(2, tmp_path) as cluster:
        address = cluster.scheduler_address
        study = run_study(TRIALS, scheduler=address, **SMALL)
        seen = run_study(TRIALS, {"probe": make_probe()}, replicates=2, scheduler=address).outcomes
        assert set(seen["process"]) <= {nanny.pid for nanny in cluster.workers.values()}
    pd.testing.assert_frame_equal(study.outcomes, serial.outcomes)
    assert set(seen["threads"]) == {1}


def test_a_study_waits_for_a_worker_and_uses_it_though_it_has_one_thread(tmp_path, monkeypatch):
    said = []
    with local_cluster(0, tmp_path) as cluster:

        def start_a_worker_when_asked(message, **_):
            said.append(message)
            cluster.scale(1)

        monkeypatch.setattr(backends, "print", start_a_worker_when_asked, raising=False)
        monkeypatch.setattr(backends.NOTICES, "say", said.append)
        address = cluster.scheduler_address
        seen = run_study(NULL, {"probe": make_probe()}, replicates=2, scheduler=address).outcomes
        assert set(seen["process"]) == {nanny.pid for nanny in cluster.workers.values()}
        with pytest.raises(ZeroDivisionError):
            run_study(NULL, {"fails": lambda *_: 1 / 0}, replicates=2, scheduler=address)
    assert f"{address} has no workers yet" in said[0]
    assert f"{address}, which has 1 thread." in said[1]


def test_untestable_replicates_are_counted_and_stay_in_the_denominator():
    def fragile(value, seed):
        if value < 0.3:
            raise DataError("Too small.")
        return {"p_own": 0.0}

    def broken(value, seed):
        raise DataError("Never.")

    analyses = {"fragile": fragile, "broken": broken}
    with pytest.warns(DataWarning, match="of 200 analyses could not be made"):
        study = run_study({"u": uniform}, analyses, replicates=100, workers=1)
    failed = sum(uniform(seed) < 0.3 for seed in study.outcomes["data_seed"].unique())
    rates = study.rejection_rates()
    assert rates["untestable"].tolist() == [failed, 100]
    np.testing.assert_allclose(rates["rejection_rate"], [1 - failed / 100, np.nan])
    assert study.problems["problem"].value_counts()["Too small."] == failed > 0


def test_a_fault_in_an_analysis_stops_the_study():
    with pytest.raises(ZeroDivisionError):
        run_study({"u": uniform}, {"bad": lambda value, seed: 1 / 0}, workers=1)


def test_an_interrupted_study_resumes_from_its_finished_cells(tmp_path):
    log, stop = tmp_path / "log", tmp_path / "stop"

    def draw(seed):
        with log.open("a") as file:
            file.write(".")
        if stop.exists() and len(log.read_text()) == 80:
            raise KeyboardInterrupt
        return uniform(seed)

    def run(**options):
        scenarios = {("x", 1): draw, ("x", 2): draw}
        return run_study(
            scenarios, {"own": as_p_value}, names=["kind", "n"], replicates=60, workers=1, **options
        )

    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run(checkpoints=tmp_path / "cells")
    stop.unlink()
    resumed = run(checkpoints=tmp_path / "cells")
    assert len(log.read_text()) == 80 + 60
    pd.testing.assert_frame_equal(resumed.outcomes, run().outcomes)


def test_other_settings_or_code_are_not_resumed_but_stay_readable(tmp_path, monkeypatch):
    def run(scenario=NULL, **changes):
        options = {**SMALL, "replicates": 2, **changes}
        return run_study(scenario, workers=1, checkpoints=tmp_path, **options)

    first = run()
    run()
    run(seed=1)
    run(replicates=3)
    run(draws=19)
    run(dataclasses.replace(NULL, dropout=0.5))
    monkeypatch.setattr(runner, "code_digest", lambda: "other code")
    run()
    stored = Study.read(tmp_path)
    assert stored.rejection_rates()["checkpoint"].nunique() == 6
    assert set(first.outcomes["p_linear"]) < set(stored.outcomes["p_linear"])


@pytest.mark.parametrize(
    ("content", "message"), [("{", "is damaged"), (json.dumps({"format": 2}), "has format 2")]
)
def test_an_unreadable_checkpoint_is_named(tmp_path, content, message):
    (tmp_path / "cell-0.json").write_text(content)
    with pytest.raises(DataError, match=f"cell-0.json {message}"):
        Study.read(tmp_path)


def test_a_functions_digest_follows_what_it_does_not_where_it_was_typed():
    def typed(file, level=1, power=2):
        space = {"__name__": "__main__", "np": np}
        source = f"level = {level}\nhelp = lambda x: x ** {power}\nf = lambda x: help(x) * level"
        exec(compile(source, file, "exec"), space)
        return digest(space["f"])

    assert typed("one.py") == typed("two.py")
    assert len({typed("one.py"), typed("one.py", level=2), typed("one.py", power=3)}) == 3


def test_the_progress_bar_is_shown_only_on_request_away_from_a_terminal(capsys):
    run_study({"u": uniform}, {"own": as_p_value}, replicates=7, workers=1)
    assert capsys.readouterr() == ("", "")
    run_study({"u": uniform}, {"own": as_p_value}, replicates=7, workers=1, progress=True)
    assert "/7" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        (NULL, {}, "Give to_state"),
        (NULL, {"to_state": "ill", "landmrk": True}, 'Did you mean "landmark"'),
        (NULL, {"to_state": "ill", "replicates": 0}, "replicates must be"),
        (NULL, {"to_state": "ill", "names": ["test"]}, "already in use"),
        (NULL, {"analyses": {"own": as_p_value}, "draws": 9}, "would go unused"),
        (NULL, {"analyses": {"to_state": "ill"}}, "be a function or a mapping"),
        ({(1, 2): NULL}, {"to_state": "ill"}, "has 2 parts"),
        ({1: uniform}, {"analyses": {"own": as_p_value}, "names": ["square"]}, "both in names"),
        ({1: MODEL}, {"to_state": "ill"}, "neither a Scenario"),
    ],
)
def test_a_bad_study_is_refused(scenarios, options, message):
    with pytest.raises(DataError, match=message):
        run_study(scenarios, workers=1, **options)


@pytest.mark.parametrize(
    ("rejections", "verdict"),
    [(0, "0.0% of the time, less often"), (10, "within sampling error"), (11, "more often")],
)
def test_a_size_is_judged_by_the_binomial_tails(rejections, verdict):
    """In 100 trials at 5%, P(0) = 0.006, P(10 or more) = 0.028 and P(11 or more) = 0.011."""
    p_values = iter([0.05] * rejections + [0.06] * (100 - rejections))
    analyses = {"z": lambda *_: {"p_own": next(p_values)}, "a": lambda *_: {"p_other": 1.0}}
    study = run_study({"u": uniform}, analyses, replicates=100, workers=1)
    assert verdict in study.size_in_words(analysis="z")
    np.testing.assert_array_equal(study.summary(), [[rejections / 100, np.nan, 0], [np.nan, 0, 0]])


def test_a_study_tells_which_method_ran_and_how_often_it_warned(tmp_path):
    def uneasy(data, seed):
        if seed % 3 == 0:
            raise DataError("No.")
        if seed % 2:
            warnings.warn("Odd.", DataWarning, stacklevel=1)
        return {"method": 1.0}

    def permuted(data, seed):
        end = 50 if seed % 2 else 1  # Far beyond follow-up, which is warned of.
        options = {"interval": (0, end), "method": "permutation", "draws": 19}
        return mslib.compare(data, "arm", to_state="ill", **options)

    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    trial = mslib.Scenario({"a": model, "b": model}, 200, follow_up=2)
    analyses = {"uneasy": uneasy, "permuted": permuted}
    with pytest.warns(DataWarning, match="could not be made"):
        study = mslib.run_study(trial, analyses, replicates=20, workers=1, checkpoints=tmp_path)
    seeds = study.outcomes["analysis_seed"].unique()
    for found in (study, mslib.Study.read(tmp_path)):
        shares = found.methods()
        assert shares["warned"].tolist() == [np.mean(seeds[seeds % 3 > 0] % 2), np.mean(seeds % 2)]
        np.testing.assert_array_equal(shares["permutation"], [np.nan, 1])
        assert found.means()["outcome"].tolist() == ["method", "interval_end"]
    assert ("Odd.",) in study.diagnostics["warnings"].tolist()


def test_checkpoints_without_diagnostics_give_missing_shares():
    stored = Path(__file__).parents[1] / "promises/releases/0.1.0/checkpoints"
    assert mslib.Study.read(stored).methods()["warned"].isna().tolist() == [True, True]


def test_the_rule_ends_at_the_last_time_with_enough_at_risk():
    data = mslib.simulate({"a": MODEL, "b": MODEL}, 60, dropout=0.25, entry=1)
    stays = data.to_frame()

    def enough(time, count, state):
        there = stays[(stays["start"] < time) & (time <= stays["stop"])]
        there = there if state is None else there[there["from_state"] == state]
        return all((there["arm"] == arm).sum() >= count for arm in "ab")

    for count, state in [(1, "healthy"), (10, None), (5, "ill")]:
        expected = max(time for time in stays["stop"] if enough(time, count, state))
        assert mslib.WhileAtRisk(count, state)(data) == (None, expected)
    with pytest.raises(DataError, match='"a" never has 61 at risk'):
        mslib.WhileAtRisk(61)(data)
