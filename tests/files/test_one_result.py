"""The colon trial, written in every layout and file type, gives one result."""

from pathlib import Path

import pandas as pd
import pytest
from forms import WRITERS

import mslib

REFERENCE = Path(__file__).parents[1] / "reference"
STAYS = pd.read_csv(REFERENCE / "colon.csv")
WIDE = pd.read_csv(REFERENCE / "colon_wide.csv")
STATES = ["healthy", "relapse", "death"]
NUMBERS = {state: number for number, state in enumerate(STATES, start=1)}
NAMES = {"state_names": {number: state for state, number in NUMBERS.items()}}
EVENTS = {
    "initial": "healthy",
    "transient": {"relapse": ("relapse_time", "relapse")},
    "absorbing": {"death": ("death_time", "death")},
}
CENSORED = STAYS["to_state"] == "censored"


def dated(frame, *columns):
    origin = pd.Timestamp("1984-03-01") + pd.to_timedelta(frame["id"], unit="D")
    dates = {name: origin + pd.to_timedelta(frame[name], unit="D") for name in columns}
    return frame.assign(randomised=origin, **dates)


def mstate():
    rows = [
        (s.id, NUMBERS[s.from_state], NUMBERS[to], s.start, s.stop, int(to == s.to_state), s.arm)
        for s in STAYS.itertuples()
        for to in STATES[NUMBERS[s.from_state] :]
    ]
    return pd.DataFrame(rows, columns=["id", "from", "to", "Tstart", "Tstop", "status", "arm"])


def etm():
    frame = STAYS.replace({"to_state": {"censored": "cens"}})
    return frame.set_axis(["id", "entry", "exit", "from", "to", *STAYS.columns[5:]], axis=1)


def survival():
    frame = STAYS.replace({"to_state": {"censored": "censor"}})
    return frame.set_axis(["id", "tstart", "tstop", "istate", "event", *STAYS.columns[5:]], axis=1)


def event_log():
    relapses = WIDE[WIDE["relapse"] == 1]
    ends = WIDE["death"].map({0: "censored", 1: "death"})
    parts = [
        WIDE.assign(time=WIDE["death_time"], state=ends),
        relapses.assign(time=relapses["relapse_time"], state="relapse"),
        WIDE.assign(time=0, state="healthy"),
    ]
    return pd.concat(parts, ignore_index=True)[["id", "time", "state", "arm"]]


def coded():
    first = WIDE["relapse"].where(WIDE["relapse"] == 1, 2 * WIDE["death"])
    return WIDE.assign(relapse=first), EVENTS | {
        "transient": {"relapse": ("relapse_time", "relapse", 1)},
        "absorbing": {"death": ("death_time", "death", 1)},
    }


def lone_times():
    frame = WIDE.assign(
        seen=WIDE["death_time"],
        relapse_time=WIDE["relapse_time"].where(WIDE["relapse"] == 1),
        death_time=WIDE["death_time"].where(WIDE["death"] == 1),
    )
    events = {"transient": {"relapse": "relapse_time"}, "absorbing": {"death": "death_time"}}
    return frame, EVENTS | events | {"follow_up": "seen"}


OWN_NAMES = {"id": "patient", "start": "t0", "stop": "t1", "from_state": "was", "to_state": "is"}
LAYOUTS = {
    "stays": (STAYS, {}),
    "own names": (STAYS.rename(columns=OWN_NAMES), OWN_NAMES),
    "same state": (
        STAYS.assign(to_state=STAYS["to_state"].mask(CENSORED, STAYS["from_state"])),
        {},
    ),
    "dated stays": (dated(STAYS, "start", "stop"), {"origin": "randomised"}),
    "wide": (WIDE, EVENTS),
    "coded": coded(),
    "lone times": lone_times(),
    "dated wide": (dated(WIDE, "relapse_time", "death_time"), EVENTS | {"origin": "randomised"}),
    "mstate": (mstate(), NAMES),
    "etm": (etm(), {}),
    "etm with time": (etm().drop(columns="entry").rename(columns={"exit": "time"})[::-1], {}),
    "survival": (survival(), {}),
    "survival without istate": (survival().drop(columns="istate")[::-1], {"initial": "healthy"}),
    "log": (event_log(), {}),
    "dated log": (dated(event_log(), "time").drop(columns="randomised"), {"origin": "time"}),
    "events only": (
        event_log().query("state != 'healthy'"),
        {"initial": "healthy"},
    ),
}


def answer(histories):
    result = mslib.compare(
        histories, "arm", ["Obs", "Lev+5FU"], from_state="healthy", to_state="relapse", draws=99
    )
    return result.n, result.interval, result.table.fillna(0).to_dict()


@pytest.fixture(scope="module")
def expected():
    histories = mslib.Histories(STAYS)
    return histories.summary(), answer(histories)


@pytest.mark.filterwarnings("error::mslib.DataWarning")
@pytest.mark.parametrize("kind", ["frame", *WRITERS])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_colon(tmp_path, expected, layout, kind):
    frame, options = LAYOUTS[layout]
    source = frame.copy()
    if kind == "sav":  # SPSS reserves "to" as a word
        source = source.rename(columns={"to": "to_"})
    if kind == "sas7bdat" and WRITERS[kind] is None:
        pytest.skip("pyreadstat writes these files only from version 1.3.8")
    if kind != "frame":
        WRITERS[kind](source, source := tmp_path / f"colon.{kind}")
    histories = mslib.read(source, **options)
    pd.testing.assert_frame_equal(histories.summary(), expected[0])
    assert answer(histories) == expected[1]
    if kind == "frame":
        pd.testing.assert_frame_equal(source, frame)


@pytest.mark.parametrize("layout", ["mstate", "etm", "survival", "log"])
def test_the_first_note_names_the_layout(layout):
    assert layout in mslib.read(LAYOUTS[layout][0]).notes[0]


def test_recovery_and_mixed_starts_survive_a_log():
    frame = pd.read_csv(REFERENCE / "icu_ventilation.csv")
    first = frame.drop_duplicates("id")
    log = pd.concat(
        [
            frame.assign(time=frame["stop"], state=frame["to_state"]),
            first.assign(time=first["start"], state=first["from_state"]),
        ]
    )
    read = mslib.read(log[["id", "time", "state", "sex"]].sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(read.to_frame(), mslib.Histories(frame).to_frame())


def test_late_entry_and_competing_risks_survive_one_row_a_subject():
    frame = pd.read_csv(REFERENCE / "pregnancy.csv")
    wide = frame.rename(columns={"start": "in", "to_state": "outcome"}).drop(columns="from_state")
    events = {state: ("stop", "outcome", state) for state in frame["to_state"].unique()}
    read = mslib.read(wide, initial="pregnant", absorbing=events, entry="in")
    expected = mslib.Histories(frame).to_frame()
    pd.testing.assert_frame_equal(read.to_frame().drop(columns="in"), expected)
