"""Example data sets, shipped with the package. Nothing is downloaded.

All but `ten_patients` come from R's survival and etm packages. ``data/README.md``, which is also
the book's page "Data sets", gives each one's columns, original study and licence.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ._base.errors import DataError, nearest, quote
from ._base.home import HOME
from ._data.histories import Histories

__all__ = [
    "colon",
    "colon_wide",
    "diabetic",
    "icu",
    "mgus",
    "myeloid",
    "path",
    "pregnancy",
    "rotterdam",
    "ten_patients",
]

_ILLNESS_DEATH = ["healthy", "relapse", "death"]


def path(name: str) -> Path:
    """Find the CSV file of a data set.

    Parameters
    ----------
    name : str
        The name of one of this module's data sets, such as ``"colon"`` or ``"colon_wide"``.

    Examples
    --------
    >>> mslib.datasets.path("colon").name
    'colon.csv'
    """
    files = {file.stem: file for file in sorted((HOME / "data").glob("*.csv"))}
    if name not in files:
        raise DataError(f"There is no data set {quote(name)}. {nearest(name, files)}")
    return files[name]


def colon() -> Histories:
    """Load a randomised trial of adjuvant chemotherapy for colon cancer.

    The states are healthy, relapse and death, and time is in days. The column ``arm`` is
    ``"Obs"``, ``"Lev"`` or ``"Lev+5FU"``.

    Examples
    --------
    >>> mslib.datasets.colon().n
    929
    """
    return Histories(pd.read_csv(path("colon")), states=_ILLNESS_DEATH, unit="days")


def colon_wide() -> pd.DataFrame:
    """Load the colon trial as a table with one row a patient, for `Histories.from_wide`.

    Examples
    --------
    >>> mslib.datasets.colon_wide()[["id", "relapse_time", "relapse", "death_time", "death"]][:2]
       id  relapse_time  relapse  death_time  death
    0   1           968        1        1521      1
    1   2          3087        0        3087      0
    """
    return pd.read_csv(path("colon_wide"))


def rotterdam() -> Histories:
    """Load the node-positive breast cancer patients of the Rotterdam tumour bank.

    The states are healthy, relapse and death, and time is in days from surgery. The column
    ``chemo`` is 1 for chemotherapy and 0 for none. It was not randomised.

    Examples
    --------
    >>> mslib.datasets.rotterdam().n
    1546
    """
    return Histories(pd.read_csv(path("rotterdam")), states=_ILLNESS_DEATH, unit="days")


def myeloid() -> Histories:
    """Load a simulated trial in acute myeloid leukaemia, which closely resembles a real one.

    From the state entry, a patient's state is the latest of their events: response, transplant,
    relapse or death. Time is in days from enrolment. The column ``arm`` is ``"A"`` or ``"B"``.

    Examples
    --------
    >>> mslib.datasets.myeloid().n
    646
    """
    states = ["entry", "response", "transplant", "relapse", "death"]
    return Histories(pd.read_csv(path("myeloid")), states=states, unit="days")


def icu() -> Histories:
    """Load the ventilation of patients in intensive care, from the SIR-3 cohort.

    Patients start unventilated or ventilated, move between the two, and end in left_unit by
    discharge or death. Time is in days from admission.

    Examples
    --------
    >>> mslib.datasets.icu().n
    747
    """
    states = ["unventilated", "ventilated", "left_unit"]
    return Histories(pd.read_csv(path("icu")), states=states, unit="days")


def pregnancy() -> Histories:
    """Load a left-truncated cohort of pregnancies, some exposed to coumarin derivatives.

    A pregnancy ends in live_birth, or in an induced or spontaneous abortion. Time is in weeks of
    gestation. The column ``group`` is 1 for the exposed and 0 for the controls.

    Examples
    --------
    >>> mslib.datasets.pregnancy().n
    1186
    """
    states = ["pregnant", "live_birth", "induced", "spontaneous"]
    return Histories(pd.read_csv(path("pregnancy")), states=states, unit="weeks")


def mgus(*, hide_states: bool = False, seed: int = 0) -> Histories:
    """Load the Mayo Clinic's cohort with monoclonal gammopathy of undetermined significance.

    From the state mgus, malignancy and death compete. Time is in months from diagnosis.

    Parameters
    ----------
    hide_states : bool
        Replace some absorbing states by ``"unknown"``, at random given age. The log odds of
        hiding are ``-0.7 + 0.05 * (age - 70)``, which hides about two in five. This pattern is
        synthetic: the study knew every state.
    seed : int
        Seeds the choice of states to hide.

    Examples
    --------
    >>> mslib.datasets.mgus().n
    1384
    >>> "unknown" in mslib.datasets.mgus(hide_states=True).states
    True
    """
    frame = pd.read_csv(path("mgus"))
    states = ["mgus", "malignancy", "death"]
    if not hide_states:
        return Histories(frame, states=states, unit="months")
    chance = 1 / (1 + np.exp(0.7 - 0.05 * (frame["age"] - 70)))
    drawn = np.random.default_rng(seed).random(len(frame)) < chance
    hidden = drawn & (frame["to_state"] != "censored")
    frame.loc[hidden, "to_state"] = "unknown"
    note = f"Synthetic missingness: {hidden.sum()} absorbing states hidden at random given age."
    return Histories(frame, states=[*states, "unknown"], notes=[note], unit="months")


def diabetic() -> Histories:
    """Load a trial of laser treatment for diabetic retinopathy, randomised within patients.

    A subject is an eye, sighted or blind, and time is in months. The column ``trt`` is 1 for the
    treated eye and 0 for the other, and ``patient`` is the cluster.

    Examples
    --------
    >>> mslib.datasets.diabetic().n
    394
    """
    return Histories(pd.read_csv(path("diabetic")), states=["sighted", "blind"], unit="months")


def ten_patients() -> Histories:
    """Load an invented trial with a tie and a late entry, small enough to work by pencil.

    The states are healthy, ill and dead, and time is in months. The column ``arm`` is
    ``"control"`` or ``"treated"``.

    Examples
    --------
    >>> mslib.datasets.ten_patients().n
    10
    """
    return Histories(
        pd.read_csv(path("ten_patients")), states=["healthy", "ill", "dead"], unit="months"
    )
