"""A run's covariates and uncertainty: which go into the plan, and which are staged by cell."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corrsmooth.engine.extras import input_labels, with_covariates
from corrsmooth.engine.plan import Plan
from corrsmooth.io.archive import Archive
from corrsmooth.io.archive.covariates import label_of, layer_of, read_covariates
from corrsmooth.io.archive.visits import with_default_every
from corrsmooth.io.meanings import may_be_negative
from corrsmooth.settings.history import Source
from corrsmooth.settings.job import Job
from corrsmooth.settings.smoothing import Settings


class Planned(NamedTuple):
    """How an archive is smoothed."""

    plan: Plan
    layers: list[tuple[str, Archive]]  # each by its name in the input, in the engine's order

    def itemsize(self, archive: Archive) -> int:
        """Of the values with their layers."""
        return np.result_type(archive.dtype, *(each.dtype for _, each in self.layers)).itemsize


def plan_smoothing(job: Job, archive: Archive) -> Planned:
    """Reads the covariates' own files, and none of the input's."""
    label = job.uncertainty and label_of(archive, job.uncertainty, job)
    settings = with_default_every(archive, Settings.of(job)).model_copy(
        update={"uncertainty": label}
    )
    plan = Plan.for_data(archive.time, archive.time_dim, settings)
    plan = replace(plan, is_signed=may_be_negative(archive.name, archive.units))
    covariates = read_covariates(archive, job.reading, job)
    if covariates:
        shared = {name: None if isinstance(x, Source) else x for name, x in covariates.items()}
        plan = with_covariates(plan, input_labels(archive.time, archive.time_dim, plan), shared)
    if plan.labels and archive.clock and not plan.yearly:
        plan = replace(plan, labels=replace(plan.labels, times=archive.times))
    names = [job.uncertainty, *(x.name for x in covariates.values() if isinstance(x, Source))]
    return Planned(plan, [(name, layer_of(archive, name, job)) for name in names if name])
