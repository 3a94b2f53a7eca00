"""`corrsmooth inspect`: what would be read and assumed, and what a run needs."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.filesize import decimal

from corrsmooth.cli.flags import add_flags, given
from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.settings.job import Job, Operation
from corrsmooth.settings.months import name_figures

if TYPE_CHECKING:
    import xarray as xr

    from corrsmooth.engine.plan import Plan
    from corrsmooth.io.archive import Archive
    from corrsmooth.io.archive.profiling import DataProfile
    from corrsmooth.pipeline.planning.extras import Planned
    from corrsmooth.timeaxis.axis import TimeAxis

Line = tuple[str, str]

# The settings of a run that decide its memory, its disk, and whether it stops.
HEEDED = ("workers", "memory", "store", "accept")
MOST_SUSPECTS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [flags]"
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a file, folder, glob, zarr store or URL"
    )
    others = tuple(name for name in Operation.model_fields if name not in HEEDED)
    add_flags(parser, Job, skip=others)


def execute(arguments: argparse.Namespace) -> None:
    job = Job.build(**given(arguments, Job), output="unwritten.zarr")
    with collecting_notices() as notices, warnings.catch_warnings(action="ignore"):
        for label, text in _lines(job, notices):
            # Spelt out, not blanked: a stray character in a name is what one may be looking for.
            escaped = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
            print(f"{label:<10}{escaped}", flush=True)


def _lines(job: Job, notices: dict[str, None]) -> Iterator[Line]:
    from corrsmooth.engine.result import check_names, regional_variables, sizes, variables
    from corrsmooth.io.archive import assemble, describe, scan
    from corrsmooth.io.archive.covariates import archive_files
    from corrsmooth.io.archive.profiling import profile
    from corrsmooth.io.listing import Listing
    from corrsmooth.pipeline.planning.extras import plan_smoothing

    reading = job.reading
    parts = [scan(info, reading) for info in archive_files(job.inputs, job, Listing(job.anonymous))]
    archive = assemble(parts, job, allow_one_step=True)
    yield from _source(archive)
    axis = archive.time_axis()
    yield from _time(archive, axis)
    found = profile(archive, reading)
    yield from _values(found)
    try:
        archive.require_series()
        planned = plan_smoothing(job, archive)
        plan = planned.plan
        grid = describe(archive.parts[0], reading)
        names = ["observed", *variables(plan), *regional_variables(plan), *sizes(plan)]
        check_names(names, [*grid.coords, *grid.dims])
        regions = list(_regions(grid[archive.name], archive, plan))
        verdict = _verdict(found)
    except CorrsmoothError as error:
        verdict = f"cannot be smoothed: {error}"
    else:
        if job.yearly_months:
            figures = f"{plan.result_steps:,} {name_figures(job.months, job.statistic)}"
            yield "statistic" if job.statistic else "months", figures
        yield from regions
        yield (
            "season",
            " and ".join(f"a cycle of {_length(each, axis)}" for each in plan.periods) or "none",
        )
        if job.pool and archive.cells > 1:
            yield "pool", "the series inform each other, and their mean gets a trend and a rate"
        elif job.pool:
            yield "pool", "needs several series, so here it changes no curve"
        if plan.shift_count:
            yield "shifts", ", ".join(map(plan.show, plan.shifts)) or "to be found"
        yield from (("covariate", covariate.name) for covariate in plan.covariates)
        if name := plan.settings.uncertainty:
            yield "weights", f"from the standard errors in {name}"
        yield from _needs(archive, planned, job)
        screened, advice = _screened(archive, job)
        yield from screened
        verdict = f"a run would stop at the suspect steps. {advice}" if advice else verdict
    yield from (("assumed", text) for text in notices or ["nothing more"])
    yield "verdict", verdict


def _source(archive: Archive) -> Iterator[Line]:
    files = {part.info for part in archive.parts}
    first, size = archive.parts[0], sum(info.size for info in files)
    others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
    yield "input", f"{first.path}{others}" + f", {decimal(size)}" * bool(size)
    yield "read as", first.read_as
    units = f"({archive.units})" if archive.units else ""
    yield "variable", archive.name if units in archive.name else f"{archive.name} {units}"
    sizes = " × ".join(f"{dim} {n:,}" for dim, n in zip(first.space_dims, first.shape, strict=True))
    yield "series", f"{archive.cells:,}" + (f" ({sizes})" if sizes else "")


def _time(archive: Archive, axis: TimeAxis) -> Iterator[Line]:
    from corrsmooth.timeaxis.times import show_time

    text = f"{archive.time_dim}, {_count(archive.steps, 'step')}"
    if archive.clock:
        ends = dict.fromkeys(map(show_time, archive.time.values[[0, -1]]))
        text += f", {' to '.join(ends)}"
        if archive.time.dtype == object:
            text += f", {archive.clock.calendar} calendar"
    yield "time", text
    if archive.steps == 1:
        return
    facts = [_length(1, axis)]
    if axis.uneven:
        facts[0] = f"uneven, about {facts[0]}"
    elif axis.size > archive.steps:
        facts.append(f"{axis.size - archive.steps:,} of {axis.size:,} steps absent")
    if not archive.parts[0].network and (repeated := int((archive.coverage() > 1).sum())):
        facts.append(f"{_count(repeated, 'time')} repeated")
    yield "step", ", ".join(facts)


def _values(found: DataProfile) -> Iterator[Line]:
    missing = found.values - found.valid
    share = f"{missing / found.values:.1%}"
    if found.counts is None:
        yield "missing", f"about {share}, in a sample of {found.values:,} values"
    else:
        empty = int((found.counts == 0).sum())
        land = f"; {empty:,} series with no data at all" if empty else ""
        yield "missing", f"{missing:,} of {found.values:,} values ({share}){land}"
    if found.valid:
        yield "range", f"{found.low:.6g} to {found.high:.6g}"


def _screened(archive: Archive, job: Job) -> tuple[list[Line], str]:
    """With what to do, if a run would stop."""
    from corrsmooth.report.text.updates import gaps_in_words
    from corrsmooth.screening.archive import Screening
    from corrsmooth.screening.preview import preview

    screening, lines = Screening(archive, job.accept, bool(job.shifts)), []
    first, suspects, by_step = preview(screening, job.reading)
    if first:
        read = f"only the newest {archive.steps - first:,} steps"
        lines.append(("screened", f"{read}, since the archive is large; a run screens all"))
    if archive.cells > 1 and (gaps := screening.gaps(by_step)):
        lines.append(("gaps", gaps_in_words(gaps)))
    refused, ignored, _ = screening.verdict(suspects, job.robust and not screening.is_map)
    listed = sorted(refused + ignored)
    lines += [("suspect", screening.describe(each)) for each in listed[:MOST_SUSPECTS]]
    if listed[MOST_SUSPECTS:]:
        lines.append(("suspect", f"and {len(listed) - MOST_SUSPECTS:,} more"))
    return lines, screening.advice(refused) if refused else ""


def _regions(empty: xr.DataArray, archive: Archive, plan: Plan) -> Iterator[Line]:
    """Raises what a run would, before it reads a value."""
    from corrsmooth.engine.result import check_draws
    from corrsmooth.io.geography import cells_of
    from corrsmooth.io.regions import Regions, find_reference

    sizes = dict(zip(archive.parts[0].space_dims, archive.shape, strict=True))
    cells, settings = cells_of(empty.coords.variables, sizes, empty.attrs), plan.settings
    if settings.regions:
        regions = Regions.of(settings.regions, cells)
        counts = dict(zip(regions.name_of_series, (regions.weights > 0).sum(axis=1), strict=True))
        yield from (("region", f"{name}, {_count(n, 'cell')}") for name, n in counts.items())
        cells = regions.cells(cells)
    if settings.minus:
        find_reference(settings.minus, cells)
    check_draws(plan, cells.size)


def _verdict(found: DataProfile) -> str:
    from corrsmooth.engine.preparation import FEWEST_VALUES
    from corrsmooth.engine.result import Status
    from corrsmooth.report.text.words import why_no_curve

    if found.counts is None:
        return "can be smoothed" if found.valid else "doubtful: every sampled value is missing"
    longest = int(found.counts.max())
    if longest < FEWEST_VALUES:
        status = Status.TOO_SHORT if longest else Status.NO_DATA
        raise CorrsmoothError(why_no_curve(status, longest))
    if found.low == found.high:
        raise CorrsmoothError(why_no_curve(Status.CONSTANT, longest))
    enough = int((found.counts >= FEWEST_VALUES).sum())
    return "can be smoothed" + (f": {enough:,} series" if found.counts.size > 1 else "")


def _needs(archive: Archive, planned: Planned, job: Job) -> Iterator[Line]:
    from corrsmooth.engine.result import variables
    from corrsmooth.io.archive.visits import steps_read_together
    from corrsmooth.pipeline.planning.memory import needs

    plan = planned.plan
    along_time = {"observed", *(name for name, each in variables(plan).items() if each.along_time)}
    run = needs(
        archive.shape,
        archive.steps,
        planned.itemsize(archive),
        variables=len(along_time & {"trend", *job.store} if job.store else along_time),
        workers=job.workers,
        memory=job.memory_bytes,
        time_chunk=steps_read_together(archive),
        result_steps=plan.result_steps,
        layers=len(planned.layers),
    )
    yield "tiles", f"{run.tiling.tiles:,} of up to {run.tiling.tile_cells:,} series"
    yield "memory", f"about {decimal(run.memory_bytes)} with {_count(run.workers, 'worker')}"
    working, result = decimal(run.working_bytes), decimal(run.result_bytes)
    yield "disk", f"at most {result} for the result and {working} for the working copy"


def _length(steps: float, axis: TimeAxis) -> str:
    """A number of steps in the largest unit that holds it a whole number of times."""
    length, year = steps * axis.step, axis.days_in_year
    if not axis.dated:
        return f"{length:.6g} {axis.units}" if axis.units != "samples" else _count(length, "sample")
    units = {"year": year, "month": year / 12, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
    for unit, days in units.items():
        if abs(round(length / days) * days / length - 1) < 1e-6:
            return _count(round(length / days), unit)
    return f"{length:.4g} days" if length > 1 / 24 else _count(length * 86_400, "second")


def _count(number: float, noun: str) -> str:
    return f"{number:,.8g} {noun}{'' if number == 1 else 's'}"
