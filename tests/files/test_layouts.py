"""The rules of the layouts with several rows a subject."""

import pandas as pd
import pytest

import mslib
from mslib import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")


def log(*paths, **options):
    """Read a log given as one text a subject, such as "0:well 5:dead"."""
    rows = [
        (subject, *seen.split(":"))
        for subject, path in enumerate(paths, start=1)
        for seen in path.split()
    ]
    return mslib.read(pd.DataFrame(rows, columns=["id", "time", "state"]), **options)


def test_daily_states(stays):
    histories = log("0:on 1:on 2:off 3:on 4:out 5:out", "2:off 3:off 4:off", "0:on")
    assert stays(histories) == [
        (1, 0, 2, "on", "off"),
        (1, 2, 3, "off", "on"),
        (1, 3, 4, "on", "out"),
        (2, 2, 4, "off", "censored"),
        (3, 0, 0, "on", "censored"),
    ]
    assert histories.absorbing == ("out",)
    assert any("panel data" in note for note in histories.notes)


def test_a_gap_in_observation_and_an_event_at_zero(stays):
    assert stays(
        log("0:well 2:censored 5:well 7:dead 7:censored", "0:dead 0:well", "1:well 9:well")
    ) == [
        (1, 0, 2, "well", "censored"),
        (1, 5, 7, "well", "dead"),
        (2, 0, 0, "well", "dead"),
        (3, 1, 9, "well", "censored"),
    ]


def test_visits_are_warned_of():
    with pytest.warns(DataWarning, match="panel data"):
        log("0:well 90:well 185:ill 270:ill", "0:well 92:well 180:well")


def test_a_log_of_events_alone_needs_the_time_last_seen(stays):
    frame = pd.DataFrame(
        [(1, 3, "ill", 8), (1, 8, "dead", 8), (2, 4, "ill", 9)],
        columns=["id", "day", "state", "seen"],
    )
    with pytest.warns(DataWarning, match="--follow-up"):
        mslib.read(frame, initial="well")
    histories = mslib.read(frame, initial="well", follow_up="seen")
    assert stays(histories)[2:] == [(2, 0, 4, "well", "ill"), (2, 4, 9, "ill", "censored")]


def test_two_states_at_one_time(stays):
    paths = "0:a 3:c 3:b 6:censored", "0:a 1:b 2:c 4:censored"
    with pytest.raises(DataError, match=r"subject 1, .* same time.*--states"):
        log(*paths)
    assert stays(log(*paths, states=["a", "b", "c"]))[0] == (1, 0, 3, "a", "c")


@pytest.mark.parametrize(
    ("path", "message"),
    [("0:well 3:dead 5:well 6:well", '"dead", which is absorbing'), ("3:dead", "--initial")],
)
def test_impossible_logs(path, message):
    with pytest.raises(DataError, match=f"subject 2, .*{message}"):
        log("0:well 9:censored", path)


def test_mstate_with_two_transitions_from_one_stay(read_text):
    with pytest.raises(DataError, match="subject 1, row 2: status is 1 in more than one"):
        read_text("id,from,to,Tstart,Tstop,status\n1,1,2,0,5,1\n1,1,3,0,5,1\n")


def test_a_status_beside_stays_with_no_censoring_is_warned_of(read_text, stays):
    text = "id,start,stop,from_state,to_state,event\n1,0,5,well,dead,1\n2,0,6,well,dead,0\n"
    with pytest.warns(DataWarning, match="--layout mstate --status event"):
        read_text(text)
    columns = {name: name for name in ("start", "stop", "from_state", "to_state")}
    histories = read_text(text, layout="mstate", status="event", **columns)
    assert stays(histories)[1] == (2, 0, 6, "well", "censored")


def test_a_status_beside_etm_columns_is_not_ignored(read_text):
    with pytest.raises(DataError, match='layout="etm"'):
        read_text("id,from,to,time,status\n1,1,2,5,0\n")


@pytest.mark.parametrize(
    "text", ["id,from,to,entry,time\n1,ill,dead,2,5", "id,from,event,tstart,tstop\n1,ill,dead,2,5"]
)
def test_late_entry_and_the_first_state_are_not_overlooked(read_text, stays, text):
    histories = read_text(text + "\n2,well,cens,0,3")
    assert stays(histories)[0] == (1, 2, 5, "ill", "dead")


def test_survival_censors_at_the_first_level(stays):
    event = pd.Categorical(["alive", "ill", "alive"], ["alive", "ill"])
    frame = pd.DataFrame({"id": 1, "tstart": [0, 2, 5], "tstop": [2, 5, 9], "event": event})
    assert [stay[3:] for stay in stays(mslib.read(frame, initial="well"))] == [
        ("well", "censored"),
        ("well", "ill"),
        ("ill", "censored"),
    ]
    with pytest.raises(DataError, match="--censored"):
        mslib.read(frame.astype({"event": str}))


HEADER = "id,start,stop,from_state,to_state\n"


@pytest.mark.parametrize("label", ["0", "lost", "", "NA"])
def test_a_named_censoring_label(read_text, stays, label):
    histories = read_text(f"{HEADER}1,0,5,1,2\n2,0,6,1,{label}\n", censored=label)
    assert stays(histories) == [(1, 0, 5, 1, 2), (2, 0, 6, 1, "censored")]


def test_a_slip_in_a_state_is_warned_of(read_text):
    rows = [f"{n},0,5,well,{'relapse' if n else 'relaspe'}\n" for n in range(30)]
    with pytest.warns(DataWarning, match='"relaspe" .* slip for "relapse"'):
        read_text(HEADER + "".join(rows) + "30,0,5,well,censored\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": "lsot"}, 'Did you mean "lost"'),
        ({"absorbing": ["daed"]}, 'Did you mean "dead"'),
        ({"entry": "start"}, "no use for entry"),
        ({"initial": "well"}, "no use for initial"),
        ({"sheet": "data"}, "has no sheets"),
        ({"id": "ident"}, 'no column "ident"'),
    ],
)
def test_no_option_is_ignored(read_text, options, message):
    with pytest.raises(DataError, match=message):
        read_text(f"{HEADER}1,0,5,well,dead\n2,0,6,well,lost\n", **options)
