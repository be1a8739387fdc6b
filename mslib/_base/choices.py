"""The fixed choices of arguments, as types that an editor can offer."""

from __future__ import annotations

from typing import Literal

Method = Literal["auto", "multiplier", "bootstrap", "permutation"]
WeightName = Literal["constant", "at_risk"]
Draws = int | Literal["auto"]
ClusterTarget = Literal["all", "typical"]
TestName = Literal["linear", "l2", "ks", "combined"]
BandKind = Literal["constant", "variance"]
Shading = Literal["pointwise", "constant", "variance"]
PlotKind = Literal[
    "summary",
    "curves",
    "difference",
    "null",
    "states",
    "stacked",
    "balance",
    "overlap",
    "threshold",
    "stages",
    "transitions",
]
InfluenceScale = Literal["derivative", "paper"]
LayoutName = Literal["stays", "wide", "adtte", "mstate", "msset", "etm", "survival", "log"]
CensorAt = Literal["last", "first"]
SameTime = Literal["merge", "error"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]
