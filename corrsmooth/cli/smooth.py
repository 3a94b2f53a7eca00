"""`corrsmooth smooth`: the quick look, in this process and without Prefect."""

from __future__ import annotations

import argparse
import atexit
import gc
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from corrsmooth.cli.flags import PLOT_HELP, PLOT_SUFFIXES, add_flags, given
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.pipeline.faults import GateBreached
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.screening import Acceptance
from corrsmooth.settings.smoothing import Settings

if TYPE_CHECKING:
    import xarray as xr

    from corrsmooth.io.archive import Archive

OBJECTS_BETWEEN_COLLECTIONS = 500_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o OUT [flags]"
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a table, NetCDF file, folder, glob or zarr store",
    )
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="a .csv or .nc file")
    parser.add_argument("--plot", metavar="FIGURE", help=PLOT_HELP)
    add_flags(parser, Reading, Settings, Acceptance)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Hunting for cycles among the libraries' objects, on import and at exit, is a quarter of
    a short run, and finds next to nothing."""
    usual = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_seldom_collecting()
def execute(arguments: argparse.Namespace) -> None:
    settings = Settings.build(**given(arguments, Settings))
    reading = Reading.build(**given(arguments, Reading)).with_layers(settings.layer_names)
    accept = Acceptance.build(**given(arguments, Acceptance)).accept

    from corrsmooth.io.archive import assemble, covariates, read_archive, scan, visits
    from corrsmooth.io.export import SUFFIXES, check_output, export, written_whole
    from corrsmooth.io.listing import Listing

    listing = Listing(reading.anonymous)
    files = covariates.archive_files(arguments.inputs, settings, listing)
    paths = [info.path for info in (*files, *covariates.covariate_files(settings, listing))]
    paths += settings.region_files
    check_output(arguments.output, SUFFIXES, paths)
    table = _table_path(arguments.output, settings, paths)
    if arguments.plot:
        check_output(arguments.plot, PLOT_SUFFIXES, paths)
    archive = assemble([scan(info, reading) for info in files], settings)
    settings = visits.with_default_every(archive, settings)
    observed = read_archive(archive, reading)
    _screen(archive, observed, settings, accept)
    options = settings.model_dump(exclude_unset=True)
    options |= covariates.read_extras(archive, reading, settings)

    from corrsmooth.api import smooth
    from corrsmooth.engine.plan import Plan
    from corrsmooth.engine.result import check_names
    from corrsmooth.timeaxis.times import find_time_dim

    check_names(["observed"], [*observed.coords, *observed.dims])
    dim = find_time_dim(observed, reading.time if reading.time in observed.dims else None)
    result = smooth(observed, dim=dim, **options)
    _require_a_curve(result, settings)
    shown = observed
    if settings.derives_series:
        shown = result["observed"].rename(observed.name)
        shown.encoding = observed.encoding
    elif settings.every or settings.months:
        means = Plan.for_data(observed, dim, settings).result_intervals
        shown = means.average(observed) if means else observed
    export(result, shown, dim, arguments.output)
    if table:
        from corrsmooth.report.table import table_as_csv

        with written_whole(table) as draft:
            draft.write_text(table_as_csv(result), "utf-8", newline="")
    attrs = {"long_name": observed.name} | shown.attrs
    result = result.assign(observed=(shown.dims, shown.data, attrs))
    if arguments.plot:
        from corrsmooth.report.plots import save_plot

        save_plot(result, arguments.plot)
    _print_summary(result, observed, dim)
    print("Wrote", " and ".join(filter(None, [arguments.output, table, arguments.plot])))


def _table_path(output: str, settings: Settings, inputs: list[str]) -> str | None:
    """Where each series' figures go, if they are the point or the output has no room for them."""
    from corrsmooth.io.export import check_output
    from corrsmooth.report.table import TABLE_SIGNATURE

    is_csv = output.lower().endswith(".csv")
    if settings.draws and is_csv:
        raise CorrsmoothError("a CSV file has no room for draws; name an output that ends in .nc")
    if not (settings.regions or settings.minus or (settings.rate_periods and is_csv)):
        return None
    path = Path(output).with_suffix(".table.csv")
    check_output(str(path), (".csv",), inputs)
    if path.exists() and TABLE_SIGNATURE not in path.read_bytes():
        raise CorrsmoothError(f"the table would replace {path}, which corrsmooth did not write")
    return str(path)


def _screen(
    archive: Archive, observed: xr.DataArray, settings: Settings, accept: tuple[str, ...]
) -> None:
    from corrsmooth.screening.archive import Screening

    screening = Screening(archive, accept, bool(settings.shifts))
    values = observed.transpose(archive.time_dim, ...).values.reshape(archive.steps, -1).T
    verdict = screening.verdict(screening.in_values(values), settings.robust)
    if refused := verdict.refused:
        message = f"{screening.summary(refused)}. {screening.advice(refused)}"
        if not screening.verdict(refused, ignores_spikes=True).refused:
            message += "; --robust ignores them"
        raise GateBreached(message, "suspect_steps", len(refused), 0)
    if verdict.ignored:
        notice(screening.left_to_robust(verdict.ignored))


def _require_a_curve(result: xr.Dataset, settings: Settings) -> None:
    """One bad series never fails a batch, but a result with no curve at all is no result."""
    from corrsmooth.engine.result import SMOOTHED, Status
    from corrsmooth.report.text.words import why_no_curve

    if not result.status.isin(SMOOTHED).any():
        reason = why_no_curve(Status(int(result.status.max())), int(result.n_valid.max()))
        if settings.yearly_months and not result.n_valid.any():
            reason = "no year has values throughout its season"
        raise CorrsmoothError(f"nothing can be smoothed: {reason}")


def _print_summary(result: xr.Dataset, observed: xr.DataArray, dim: Hashable) -> None:
    from corrsmooth.report.outline import Outline
    from corrsmooth.report.text.summary import Coverage, printed, summarise

    has_value = observed.notnull().any([each for each in observed.dims if each != dim])
    coverage = Coverage.of(str(observed.name), observed[dim].values[has_value.values])
    summary = summarise(Outline(result), coverage)
    print(printed(summary.lines(), summary.table))
