"""Tables that could be misread in silence are read rightly, or come with a warning."""

import json

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib import DataError, DataWarning, Histories
from mslib._cli import main

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")

DEATH = {"absorbing": {"dead": ("time", "status")}}
PFS_OS = {"transient": {"ill": ("pfs", "ill")}, "absorbing": {"dead": ("os", "dead")}}


def warned(match, source, **options):
    """Read a table, and check that the warning is both issued and kept."""
    with pytest.warns(DataWarning, match=match) as caught:
        histories = mslib.read(source, **options)
    assert list(histories.warnings) == [str(warning.message) for warning in caught]
    return histories


def subjects(n=20, **columns):
    return pd.DataFrame({"time": np.arange(1, n + 1), "status": np.arange(n) % 2, **columns})


@pytest.mark.parametrize(
    "name", ["colon", "rotterdam", "icu", "pregnancy", "mgus", "diabetic", "ten_patients"]
)
def test_the_shipped_files_raise_no_warning(name):
    assert mslib.read(mslib.datasets.path(name)).warnings == ()


@pytest.fixture
def unequal():
    """Of 60 subjects in each arm, 10 in A and 1 in B are unobserved for illness from 4 to 10."""
    frame = pd.DataFrame({"arm": ["A", "B"] * 60, "pfs": 10.0, "ill": 0, "os": 10.0, "dead": 0})
    frame.loc[[*range(0, 20, 2), 1], "pfs"] = 4
    frame.loc[[0, 2], "dead"] = 1
    frame.loc[60:, ["pfs", "ill"]] = np.column_stack([np.linspace(1, 9, 60), np.ones(60)])
    return frame


def test_unequal_follow_up_is_counted_for_each_group(unequal):
    histories = warned(r"11 of 120 subjects \(unobserved time 66, or 5.5%", unequal, **PFS_OS)
    assert "censor_at" in histories.warnings[0]
    with pytest.warns(DataWarning, match="ends early") as caught:
        result = mslib.compare(histories, "arm", to_state="ill", draws=9)
    (by_group,) = (str(warning.message) for warning in caught)
    assert (
        '"A" for 10 of 60 subjects (unobserved time 60, or 10.0% of all follow-up, with 2'
        in by_group
    )
    assert '"B" for 1 of 60 subjects (unobserved time 6, or 1.0%' in by_group
    assert {by_group, *histories.warnings} <= set(result.warnings)


def test_unequal_follow_up_is_silent_once_chosen_or_when_slight(unequal):
    for rule in ("last", "first"):
        histories = mslib.read(unequal, censor_at=rule, **PFS_OS)
        assert mslib.compare(histories, "arm", to_state="ill", draws=9).warnings == ()
    assert mslib.read(unequal.loc[[1, *range(20, 120)]], **PFS_OS).n == 101


def test_json_holds_the_warnings_from_reading(tmp_path, capsys, unequal):
    unequal.rename(columns={"dead": "cnsr"}).to_csv(path := tmp_path / "trial.csv", index=False)
    flags = "--absorbing dead=os,cnsr --transient ill=pfs,ill --by arm --to ill --draws 9 --json"
    assert main(["compare", str(path), *flags.split()]) == 0
    warnings = " ".join(json.loads(capsys.readouterr().out)["warnings"])
    assert '"cnsr"' in warnings
    assert "censor_at" in warnings


@pytest.mark.parametrize(
    ("subject", "endpoint", "values"),
    [
        ("USUBJID", "PARAMCD", ["OS", "PFS"]),
        ("Patient no.", "type", ["a", "b"]),
        ("who", "etype", [1, 2]),
        ("who", "measure", ["Overall survival", "Disease-free survival"]),
        ("who", "kind", ["x", "y"]),
    ],
)
def test_a_row_for_each_endpoint(subject, endpoint, values):
    ids = np.arange(24) // 2
    frame = subjects(24, **{subject: ids, endpoint: values * 12}, arm=ids % 2)
    warned("Each row is counted as a subject", frame, **DEATH)
    assert mslib.read(frame, id="", **DEATH).n == 24
    with pytest.raises(DataError, match=f'a row for each value of "{endpoint}".*--where'):
        mslib.read(frame, id=subject, **DEATH)
    one = mslib.read(frame, id=subject, where=f"{endpoint} == {values[1]!r}", **DEATH)
    assert one.to_frame()["stop"].tolist() == list(range(2, 25, 2))


def test_one_endpoint_among_stays():
    stays = mslib.datasets.ten_patients().to_frame()
    frame = pd.concat([stays.assign(endpoint="IRC"), stays.assign(endpoint="local")])
    assert mslib.read(frame, where="endpoint == 'IRC'").to_frame().iloc[:, :-1].equals(stays)


def test_columns_that_rightly_repeat_are_not_warned_of():
    rows = np.arange(40)
    others = {"site_id": rows % 10, "pair": rows // 2, "arm": rows % 2, "age": 50 + rows // 2}
    others["endpoint"] = np.where(rows % 3, "death", "none")
    assert mslib.read(subjects(40, **others).drop(columns="age"), **DEATH).n == 40
    assert mslib.read(subjects(40, USUBJID=rows, SUBJID=rows % 10), **DEATH).n == 40


def competing(*ends):
    to_state = np.resize(np.array(ends, dtype=object), 12)
    frame = {"id": range(12), "start": 0, "stop": range(1, 13), "from_state": "well"}
    return pd.DataFrame(frame | {"to_state": to_state})


@pytest.mark.parametrize(
    "label", ["alive", "Withdrew consent", "LTFU", "lost_to_follow_up", "End of study", "99"]
)
def test_censoring_under_another_name(label):
    frame = competing("death", "censored", label)
    warned("being treated as an absorbing state", frame)
    assert mslib.read(frame, censored=label).absorbing == ("death",)
    assert len(mslib.read(frame, absorbing=[label]).absorbing) == 2


def test_nobody_censored():
    warned("Nobody is censored", competing("décès", "vivant"))
    assert mslib.read(competing("décès", "vivant"), absorbing=["décès", "vivant"]).n == 12
    assert mslib.read(competing("death", "discharged alive")).n == 12


def test_censoring_under_another_name_in_a_log():
    log = [(1, 0, "well"), (1, 5, "withdrawn"), (2, 0, "well"), (2, 7, "censored")]
    warned('"withdrawn" is being', pd.DataFrame(log, columns=["id", "time", "state"]))


def test_several_labels_for_censoring():
    frame = competing("death", "alive", "withdrew consent", None)
    labels = ["alive", "withdrew consent", ""]
    for histories in (
        Histories(frame, censored=labels),
        mslib.read(frame, censored=[*labels, "emigrated"]),
        warned('taken to mean "withdrew consent"', frame, censored=["alive", "withdrawn", ""]),
    ):
        assert histories.summary().to_dict("list") == {"well": [0], "death": [3], "censored": [9]}
    with pytest.raises(DataError, match='Did you mean "alive"'):
        mslib.read(frame, censored=["withdrew consent", "alvie"])


@pytest.mark.parametrize(
    "codes", [(["a", "b, c"],), ("a", "b, c"), ("a,b, c",), ("b, c, A",)], ids=str
)
def test_an_event_with_several_codes(codes):
    frame = subjects(4, status=["a", "b, c", "lost", "end"])
    options = {"absorbing": {"dead": ("time", "status", *codes)}}
    warned("all read as censoring", frame, **options)
    ends = mslib.read(frame, censored=["lost", "end"], **options).to_frame()["to_state"]
    assert ends.tolist() == ["dead", "dead", "censored", "censored"]


def test_several_labels_and_codes_in_a_settings_file(tmp_path):
    subjects(4, status=[1, 2, 8, 9]).to_csv(tmp_path / "trial.csv", index=False)
    text = "format: 1\ndata: trial.csv\nabsorbing: {dead: [time, status, [1, 2]]}\ncensored: [8, 9]"
    (tmp_path / "trial.yml").write_text(text)
    summary = mslib.Settings.from_file(tmp_path / "trial.yml").read().summary()
    assert summary.loc["initial", "dead"] == 2


@pytest.mark.parametrize(
    "name", ["CNSR_OS", "OSCNSR", "os.cens", "is_censored", "isAlive", "Survived", "event_free"]
)
def test_a_status_named_for_those_with_no_event(name):
    frame = subjects().rename(columns={"status": name})
    warned("marks those who were censored", frame, absorbing={"dead": ("time", name)})
    assert mslib.read(frame, absorbing={"dead": ("time", name, 0)}).n == 20
    words = frame.assign(**{name: ["dead", "alive"] * 10})
    assert mslib.read(words, absorbing={"dead": ("time", name)}).n == 20


@pytest.mark.parametrize("name", ["uncensored", "disease_free_status", "census_death", "os_event"])
def test_other_names_for_a_status(name):
    frame = subjects().rename(columns={"status": name})
    assert mslib.read(frame, absorbing={"dead": ("time", name)}).n == 20


def test_a_status_that_is_one_at_the_end_of_the_study():
    time = np.minimum(np.arange(1, 21), 12)
    warned("all 9 subjects", subjects(time=time, status=1 * (time == 12)), **DEATH)


def test_a_status_whose_label_says_censored(tmp_path):
    labels = {"status": {0: "Died of disease", 1: "Censored"}}
    subjects().to_stata(path := tmp_path / "trial.dta", write_index=False, value_labels=labels)
    warned('labelled "Censored"', path, **DEATH)


def test_two_absorbing_events_at_one_time():
    frame = subjects(4, status=[1, 1, 0, 1], cause=[1, 0, 0, 1])
    events = {"absorbing": {"cancer": ("time", "cause"), "other": ("time", "status")}}
    warned('For 2 subjects, .* same time, and only "other" counts', frame, **events)
    events["absorbing"] = dict(reversed(events["absorbing"].items()))
    ends = mslib.read(frame, same_time="merge", **events).to_frame()["to_state"]
    assert ends.tolist() == ["cancer", "other", "censored", "cancer"]
    with pytest.raises(DataError, match=r"row 3: .* same time"):
        mslib.read(frame, same_time="error", **events)


def counting(*rows):
    return pd.DataFrame(rows, columns=["id", "tstart", "tstop", "istate", "event"])


def test_zero_as_a_state_and_as_censoring(stays):
    frame = counting((1, 0, 2, 0, 1), (1, 2, 5, 1, 0), (2, 0, 3, 0, 0), (3, 0, 4, 0, 2))
    expected = [
        (1, 0, 2, 0, 1),
        (1, 2, 5, 1, "censored"),
        (2, 0, 3, 0, "censored"),
        (3, 0, 4, 0, 2),
    ]
    assert stays(mslib.read(frame)) == expected
    frame.columns = ["id", "start", "stop", "from_state", "to_state"]
    assert stays(mslib.read(frame, censored=0)) == expected
    many = pd.concat(frame.assign(id=frame["id"] + 3 * copy) for copy in range(5))
    warned("All 5 moves into 0 end a history", many)


def test_none_as_a_state(stays):
    frame = counting(
        (1, 0, 2, "Coma", "None"), (1, 2, 5, "None", "Dead"), (2, 0, 3, "Coma", "Coma")
    )
    assert [stay[4] for stay in stays(mslib.read(frame))] == ["None", "Dead", "censored"]


def test_istate_that_repeats_the_first_state(stays):
    rows = [(n, 0, 2, "well", "ill") for n in (1, 2)]
    frame = counting(*rows, (1, 2, 5, "well", "dead"), (2, 2, 4, "well", "censored"))
    histories = warned("never changes", frame)
    assert [stay[3] for stay in stays(histories)] == ["well", "ill", "well", "ill"]


def test_moves_at_one_time_are_merged(stays):
    rows = [
        *[(1, 3, 3, "c", "dead"), (1, 0, 3, "a", "b"), (1, 3, 3, "b", "c")],
        *[(2, 0, 2, "a", "b"), (2, 2, 2, "b", "a"), (2, 2, 6, "a", "censored")],
        *[(3, 0, 0, "b", "c"), (3, 0, 0, "a", "b"), (3, 0, 4, "c", "censored")],
    ]
    frame = pd.DataFrame(rows, columns=["id", "start", "stop", "from_state", "to_state"])
    with pytest.raises(DataError, match="--same-time merge"):
        mslib.read(frame)
    histories = mslib.read(frame, same_time="merge")
    assert stays(histories) == [
        (1, 0, 3, "a", "dead"),
        (2, 0, 2, "a", "censored"),
        (2, 2, 6, "a", "censored"),
        (3, 0, 0, "a", "c"),
        (3, 0, 4, "c", "censored"),
    ]
    assert "3 subjects: several moves at one time" in histories.notes[-1]
    assert "4 in all" in histories.notes[-1]


def test_moves_at_one_time_in_a_log(stays):
    rows = [(1, 0, "a"), (1, 3, "c"), (1, 3, "b"), (1, 6, "censored")]
    rows += [(2, 0, "c"), (2, 4, "censored")]
    log = pd.DataFrame(rows, columns=["id", "time", "state"])
    assert stays(mslib.read(log, same_time="merge"))[0] == (1, 0, 3, "a", "b")


@pytest.mark.parametrize("kept_as", ["single", "promoted", "printed"])
def test_times_partly_in_single_precision(kept_as):
    months = np.arange(30, 90) / 30.4375
    ill = np.arange(60) % 2 == 0
    frame = pd.DataFrame(
        {"pfs": np.where(ill, months / 2, months), "ill": 1, "os": months, "dead": 1}
    )
    single = frame["pfs"].astype("float32")
    coarse = {"single": single, "promoted": single.astype(float), "printed": single.astype(str)}
    found, exact = (mslib.read(f, **PFS_OS) for f in (frame.assign(pfs=coarse[kept_as]), frame))
    pd.testing.assert_frame_equal(found.to_frame(), exact.to_frame(), rtol=1e-6)
    assert found.summary().loc["initial", "dead"] == 30


@pytest.mark.parametrize(("pfs", "os"), [(np.pi, np.pi + 1e-7), (1.7e9, 1.7e9 + 60)])
def test_close_times_in_double_precision_stay_apart(pfs, os):
    frame = pd.DataFrame({"pfs": [pfs], "ill": 1, "os": os, "dead": 1})
    assert mslib.read(frame, **PFS_OS).summary().loc["ill", "dead"] == 1


def elapsed(origin, end, unit="hours"):
    frame = pd.DataFrame({"origin": [origin], "time": [end], "status": [1]})
    return mslib.read(frame, origin="origin", unit=unit, **DEATH).to_frame()["stop"].item()


def test_time_zones():
    def new_york(text):
        return pd.Timestamp(text, tz="America/New_York")

    evening = new_york("2024-03-09 19:00")  # the clocks go forward that night
    assert elapsed(evening, pd.Timestamp("2024-03-11", tz="UTC")) == 24
    assert elapsed(evening, "2024-03-11T01:00+01:00") == 24
    assert elapsed(evening, new_york("2024-03-10 19:00")) == 23
    assert elapsed(new_york("2024-03-09"), new_york("2024-03-11"), "days") == 2
    with pytest.warns(DataWarning, match="read as UTC"):
        elapsed("2024-03-09 19:00", "2024-03-11T01:00+01:00")


def test_codes_that_are_one_number(read_text):
    rows = [f"{n},1,{['1.1', '1.10', '1.2'][n % 3]},{n}.5\n" for n in range(1, 13)]
    with pytest.warns(DataWarning, match='"arm" .* kept apart'):
        histories = read_text("time,status,arm,dose\n" + "".join(rows), **DEATH)
    assert list(histories.split("arm")) == ["1.1", "1.10", "1.2"]
    assert histories.to_frame()["dose"].dtype == float


def test_groups_from_two_columns(capsys):
    colon = mslib.datasets.colon()
    frame = colon.to_frame()
    by_hand = Histories(frame.assign(both=frame["arm"] + frame["sex"].astype(str)))
    question = {"to_state": "death", "draws": 9}
    result = mslib.compare(colon, ["arm", "sex"], [("Obs", 1), "Lev / 0"], **question)
    assert result.table.equals(mslib.compare(by_hand, "both", ["Obs1", "Lev0"], **question).table)
    assert (result.by, result.groups) == ("arm / sex", ("Obs / 1", "Lev / 0"))
    assert len(colon.split(result.by)) == 6
    flags = "compare dataset:colon --by ARM --by sex --to death --draws 9 --json"
    assert main([*flags.split(), "--groups", "obs / 1", "Lev / 0"]) == 0
    assert json.loads(capsys.readouterr().out)["n"] == list(result.n)
    with pytest.raises(DataError, match='Did you mean "sex"'):
        colon.split(["arm", "sexx"])
