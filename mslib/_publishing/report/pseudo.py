"""The one export that has a row for each subject: pseudo-values, for a regression elsewhere."""

from __future__ import annotations

import pandas as pd

from ..._data.histories import records_of
from ..._estimators.estimate import estimate
from ..._estimators.pseudo import PSEUDO_OPTIONS
from .facts import Facts


def pseudo_table(facts: Facts) -> pd.DataFrame:
    """Give the pseudo-values of the mean times, from one estimate for all the analysed subjects.

    It is neither adjusted nor stratified, since covariates belong in the regression.
    """
    result, analysed = facts.result, facts.result.sample.histories
    fit = estimate(analysed, **{name: result.arguments[name] for name in PSEUDO_OPTIONS})
    times = fit.pseudo_time_in_state(facts.horizon) / facts.look.scale
    times.columns = pd.Index([facts.look.in_unit(f"time in {state}") for state in times.columns])
    codes, labels = records_of(analysed).per_subject(str(result.by), "group")
    times.insert(0, str(result.by), labels[codes])
    return times.reset_index()
