"""Random histories, and ways to write them: in each layout, and in each format."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import rdata

STATES = ["well", "ill", "dead"]
COLUMNS = ["id", "start", "stop", "from_state", "to_state", "arm"]
ILLNESS_DEATH = {"initial": "well", "transient": {"ill": ("t1", "d1")}}
ILLNESS_DEATH |= {"absorbing": {"dead": ("t2", "d2")}}


def random_stays(rng, recovery, size=None):
    """Whole days make ties between subjects common."""
    rows = []
    for subject in range(1, size or rng.integers(12, 40)):
        arm, time, state = rng.choice(["A", "B"]), 0, "well"
        while state in ("well", "ill"):
            onward = ["ill"] if state == "well" else ["well"] * recovery
            target = rng.choice([*onward, *onward, "dead", "censored"])
            if subject <= 3:  # so that every state is seen, and someone is censored in each
                target = [["ill", "dead"], ["censored"], ["ill", "censored"]][subject - 1][time > 0]
            stop = time + int(rng.integers(1, 9))
            rows.append((subject, time, stop, state, str(target), str(arm)))
            time, state = stop, str(target)
    return pd.DataFrame(rows, columns=COLUMNS)


def dates(days, frame):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["id"] + days, "D")).dt.strftime("%F")


def as_stays(stays):
    return stays, {}


def with_reasons(stays):
    reasons = stays["id"].map(lambda subject: ["alive", "withdrawn"][subject % 2])
    frame = stays.assign(to_state=stays["to_state"].mask(stays["to_state"] == "censored", reasons))
    return frame, {"censored": ["alive", "withdrawn"]}


def through_a_passing_state(stays):
    """Each direct death becomes illness and death at one time."""
    direct = (stays["from_state"] == "well") & (stays["to_state"] == "dead")
    instants = stays[direct].assign(start=stays["stop"], from_state="ill")
    led = stays.assign(to_state=stays["to_state"].mask(direct, "ill"))
    return pd.concat([led, instants]), {"same_time": "merge"}


def as_mstate(stays, names=("from", "to", "Tstart", "Tstop", "status")):
    rows = [
        (s.id, STATES.index(s.from_state) + 1, to, s.start, s.stop, int(name == s.to_state), s.arm)
        for s in stays.itertuples()
        for to, name in enumerate(STATES, start=1)
        if name != s.from_state
    ]
    frame = pd.DataFrame(rows, columns=["id", *names, "arm"])
    return frame, {"state_names": dict(enumerate(STATES, start=1))}


def as_msset(stays):
    frame, options = as_mstate(stays, ("_from", "_to", "_start", "_stop", "_status"))
    return frame.assign(_trans=frame["_from"] + frame["_to"], _flag=0, status=7), options


def as_etm(stays):
    frame = stays.replace("censored", "cens").drop(columns="start")
    return frame.set_axis(["id", "time", "from", "to", "arm"], axis=1), {}


def as_survival(stays):
    frame = stays.replace("censored", "none")
    return frame.set_axis(["id", "tstart", "tstop", "istate", "event", "arm"], axis=1), {}


def without_istate(stays):
    return as_survival(stays)[0].drop(columns="istate"), {"initial": "well"}


def as_log(stays):
    first = stays[stays["start"] == 0].assign(time=0, state="well")
    rows = pd.concat([first, stays.assign(time=stays["stop"], state=stays["to_state"])])
    return rows[["id", "time", "state", "arm"]], {}


def as_redcap(stays):
    last, events = stays.drop_duplicates("id", keep="last"), stays[stays["to_state"] != "censored"]
    baseline = last[["id", "arm"]].assign(zero=dates(0, last), seen=dates(last["stop"], last))
    repeats = events[["id"]].assign(
        redcap_repeat_instrument="events", on=dates(events["stop"], events), what=events["to_state"]
    )
    options = {"origin": "zero", "time": "on", "state": "what", "follow_up": "seen"}
    frame = pd.concat([baseline, repeats]).rename(columns={"id": "record_id"})
    return frame, options | {"initial": "well"}


def as_redcap_stays(stays):
    baseline = stays.drop_duplicates("id")[["id", "arm"]]
    repeats = stays.drop(columns="arm").assign(redcap_repeat_instrument="stays")
    return pd.concat([baseline, repeats]), {}


def as_wide(stays):
    first, last = (stays.drop_duplicates("id", keep=end) for end in ("first", "last"))
    frame = first[["id", "arm"]].assign(t1=first["stop"], d1=1 * (first["to_state"] == "ill"))
    died = 1 * (last["to_state"] == "dead")
    return frame.assign(t2=last["stop"].to_numpy(), d2=died.to_numpy()), ILLNESS_DEATH


def as_redcap_forms(stays):
    wide = as_wide(stays)[0]
    forms = [["arm"], ["t1", "d1"], ["t2", "d2"]]
    rows = [wide[["id", *form]].assign(redcap_event_name=form[0]) for form in forms]
    return pd.concat(rows), ILLNESS_DEATH


def as_adtte(stays):
    wide = as_wide(stays)[0]
    progressed = (wide["d1"] == 1) | (wide["d2"] == 1)
    rows = [
        wide.assign(
            PARAMCD="PFS", AVAL=wide["t1"], CNSR=np.where(progressed, 0, 1 + wide["id"] % 3)
        ),
        wide.assign(PARAMCD="OS", AVAL=wide["t2"], CNSR=1 - wide["d2"]),
        wide[::2].assign(PARAMCD="DOR", AVAL=1, CNSR=0),
    ]
    frame = pd.concat(rows).rename(columns={"id": "USUBJID"})
    options = {"initial": "well", "transient": {"ill": "PFS"}, "absorbing": {"dead": "OS"}}
    return frame[["USUBJID", "arm", "PARAMCD", "AVAL", "CNSR"]], options


def as_endpoints(stays):
    wide = as_wide(stays)[0]
    rows = [wide.assign(kind=n, time=wide[f"t{n}"], status=wide[f"d{n}"]) for n in (1, 2)]
    options = {"endpoint": "kind", "transient": {"ill": 1}, "absorbing": {"dead": 2}}
    return pd.concat(rows)[["id", "arm", "kind", "time", "status"]], options | {"initial": "well"}


def as_lexis(stays):
    """The time scale is age in days, so the age at entry is subtracted."""
    born = 300 + stays["id"] * 0.7
    frame = stays.assign(zero=born, scale=born + stays["start"], dur=stays["stop"] - stays["start"])
    options = {"start": "scale", "duration": "dur", "origin": "zero"}
    return frame.drop(columns=["start", "stop"]), options


def with_current_state(stays):
    frame = as_survival(stays)[0].rename(columns={"istate": "now"})
    return frame, {}


ANY_PATH = [as_stays, with_reasons, through_a_passing_state, as_mstate, as_msset, as_etm]
ANY_PATH += [as_survival, without_istate, as_log, as_redcap, as_redcap_stays]
ANY_PATH += [as_lexis, with_current_state]
ONE_WAY = [as_wide, as_redcap_forms, as_adtte, as_endpoints]


def write_r(writer):
    def write(frame, path):
        # The R writer takes neither dates nor pandas' own strings.
        text = frame.select_dtypes(exclude=["number", "category"]).astype(str).astype(object)
        writer(path, frame.assign(**text).reset_index(drop=True))

    return write


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "csv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sas7bdat": getattr(pyreadstat, "write_sas7bdat", None),
    "xpt": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "rds": write_r(rdata.write_rds),
    "rda": write_r(lambda path, frame: rdata.write_rda(path, {"colon": frame})),
}
