"""Counting what the transform, the uncertainty and the covariates refuse, before any is used."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.engine.extras import refuse_lack, values_of
from corrsmooth.engine.plan import Plan
from corrsmooth.errors import CorrsmoothError


def is_needed(plan: Plan) -> bool:
    """Whether these settings can refuse any values."""
    return bool(plan.settings.transform or plan.layers > 1 or plan.lacks)


class Census(NamedTuple):
    """Of some series. Those of an input's parts add up to that of the whole."""

    at_each_time: np.ndarray  # the valid values
    not_positive: int
    negative_errors: int
    # For each layer beside the values: the series in which it has a value, and in which it varies.
    present: np.ndarray
    varying: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, plan: Plan) -> Self:
        """From (series, times), or (series, layers, times)."""
        values = values_of(rows)
        valid, layers = np.isfinite(values), rows[:, 1:] if rows.ndim == 3 else rows[:, :0, None]
        low, high = (end.reduce(layers, axis=2) for end in (np.fmin, np.fmax))
        not_positive = 0
        if plan.settings.transform:  # a dry day does no harm to a year's sum
            logged = (
                plan.yearly.figure(values) if plan.yearly and plan.settings.statistic else values
            )
            not_positive = int(np.count_nonzero(np.isfinite(logged) & (logged <= 0)))
        return cls(
            np.count_nonzero(valid, axis=0),
            not_positive,
            int(np.count_nonzero(valid & (layers[:, 0] < 0))) if plan.has_uncertainty else 0,
            np.count_nonzero(~np.isnan(high), axis=0),
            np.count_nonzero(high > low, axis=0),
        )

    @classmethod
    def merged(cls, parts: Iterable[Self]) -> Self:
        return reduce(lambda one, other: cls._make(map(operator.add, one, other)), parts)

    def check(self, plan: Plan, is_whole: bool = True) -> None:
        """Raise a `CorrsmoothError` for the first fault. A part of the input may hold fewer."""
        at_least = "" if is_whole else "at least "
        if count := self.not_positive:
            of_all = f" of {self.at_each_time.sum():,}" * is_whole
            of_all = " of the yearly figures" if plan.settings.statistic else of_all
            raise CorrsmoothError(
                f"transform log needs values above zero, and {at_least}{count:,}{of_all} "
                f"{'is' if count == 1 else 'are'} not; mark them as missing, or leave out transform"
            )
        if count := self.negative_errors:
            raise CorrsmoothError(
                f"uncertainty is each value's standard error, and {at_least}{count:,} "
                f"{'is' if count == 1 else 'are'} negative; is that a code for a missing one?"
            )
        for lack in plan.lacks:
            if (needed := self.at_each_time[lack.rows] > 0).any():
                refuse_lack(lack, lack.times[needed])
        if is_whole and self.at_each_time.any():
            self._check_layers(plan)

    def _check_layers(self, plan: Plan) -> None:
        if plan.has_uncertainty and not self.present[0]:
            raise CorrsmoothError("the uncertainty has no values; choose another, or leave it out")
        by_cell = [covariate.name for covariate in plan.covariates if covariate.values is None]
        for layer, name in enumerate(by_cell, plan.has_uncertainty):
            if not self.varying[layer]:
                fault = "is constant in every series" if self.present[layer] else "has no values"
                raise CorrsmoothError(
                    f"the covariate {name} {fault}, so it can explain nothing; leave it out"
                )
