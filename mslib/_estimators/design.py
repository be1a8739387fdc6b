"""`Design`: the options that say what a group's curve is, checked."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from .._base.errors import DataError, nearest
from .._base.labels import as_list
from .._data.crossing import crossed_name
from .._options.question import DesignOptions


@dataclass(frozen=True, kw_only=True)
class Design(DesignOptions):
    """A user's choices of where a curve starts and how subjects count. See `estimate`."""

    from_state: Hashable | None = None
    s: float = 0

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Design:
        """Pick the design's options out of a function's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        if not (isinstance(self.s, Real) and 0 <= self.s < np.inf):
            raise DataError(f"s must be a time, zero or later, not {self.s!r}.")
        for name in ("landmark", "few_clusters"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                hint = " The landmark time is s." if name == "landmark" else ""
                raise DataError(f"{name} is True or False, not {getattr(self, name)!r}.{hint}")
        if self.landmark and self.from_state is None:
            raise DataError(
                "A landmark keeps those who are in from_state at time s, so it needs from_state. "
                "Occupation probabilities need no landmark: they hold without the Markov property."
            )
        if self.cluster_target not in ("all", "typical"):
            raise DataError(
                f"There is no cluster_target {self.cluster_target!r}. "
                f"{nearest(self.cluster_target, ['all', 'typical'])}"
            )
        if self.cluster is None and (self.few_clusters or self.cluster_target != "all"):
            raise DataError("few_clusters and cluster_target need cluster=, the clusters' column.")
        if isinstance(self.strata, list | tuple):
            columns = list(dict.fromkeys(self.strata))
            object.__setattr__(self, "strata", crossed_name(columns) if columns else None)
        self._check_adjustment()

    @property
    def is_unweighted(self) -> bool:
        """Whether every subject counts alike, apart from any strata."""
        return self.weights is None and not self.adjust and self.cluster_target == "all"

    def _check_adjustment(self) -> None:
        for name in ("adjust", "censoring"):
            terms = () if getattr(self, name) is None else as_list(getattr(self, name))
            object.__setattr__(self, name, tuple(dict.fromkeys(terms)) or None)
        if not self.adjust and self.population != "all":
            raise DataError("population says whom an adjusted comparison describes. Give adjust=.")
