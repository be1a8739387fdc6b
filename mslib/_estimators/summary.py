"""`SampleSummary`: who was analysed, as users and reports see it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._base.clock import Ints
from .._data.histories import Histories, histories_of
from .groups import LEFT_OUT
from .sample import Sample


class SampleSummary:
    """The subjects behind a comparison. It is a comparison's `sample`, and is not made directly."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @cached_property
    def histories(self) -> Histories:
        """The whole histories of the subjects analysed."""
        sample = self._sample
        analysed = (sample.group != LEFT_OUT)[sample.stays.subject]
        return histories_of(sample.records.select(analysed))

    @property
    def eligible(self) -> tuple[int, ...]:
        """The number of subjects in each group before any landmark."""
        return tuple(self._sample.eligible)

    @property
    def weightless(self) -> int:
        """The number of subjects left out for a weight of zero."""
        return self._sample.weightless

    @property
    def clusters(self) -> int | None:
        """The number of clusters, or None without them."""
        return None if self._sample.design.cluster is None else len(self._sample.units)

    @property
    def strata(self) -> int | None:
        """The number of strata, or None without them."""
        return None if self._sample.design.strata is None else len(self._sample.stratum_labels)

    @property
    def pooled_strata(self) -> int:
        """The number of strata that were fitted together, because some are small."""
        return int(self._sample.strata.pooled.sum())

    @property
    def cluster_correction(self) -> str | None:
        """How `few_clusters` corrected the variance: "equal", "leverage", or None without it."""
        return self._sample.correction

    @property
    def effective_sizes(self) -> tuple[float, ...]:
        """Each group's number of equally weighted subjects that would be as precise (Kish's)."""
        return tuple(self._sample.effective_sizes.tolist())

    @property
    def adjust_terms(self) -> dict[str, str]:
        """How each term of `adjust` entered its model, such as "linear" or "4 categories"."""
        propensity = self._sample.propensity
        return dict(propensity.covariates.entered) if propensity else {}

    @property
    def censoring_terms(self) -> dict[str, str]:
        """The same, for the terms of `censoring`."""
        covariates = self._sample.censoring_covariates
        return dict(covariates.entered) if covariates else {}

    @property
    def degrees_of_freedom(self) -> float | None:
        """Those of the t reference, or None where the reference is normal."""
        return self._sample.pool.freedom

    @property
    def mixed_starts(self) -> bool:
        """Whether the subjects are first seen in different states."""
        return len(np.unique(self._sample.stays.source[self._first_stays])) > 1

    @property
    def late_entry(self) -> bool:
        """Whether anyone comes under observation after time zero."""
        return bool(self._sample.stays.start[self._first_stays].any())

    @cached_property
    def _first_stays(self) -> Ints:
        return self._sample.stays.first[self._sample.group != LEFT_OUT]

    def __repr__(self) -> str:
        return f"Sample of {len(self._first_stays):,} subjects"
