"""`corrsmooth run`: the Prefect flow on Dask, with nothing to set up."""

import argparse
import contextlib
import gc
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, cast

from corrsmooth.cli.flags import add_flags, given
from corrsmooth.errors import CorrsmoothError
from corrsmooth.pipeline.faults import GateBreached, explain, is_reported, is_transient
from corrsmooth.settings.job import Job, Operation, read_config, split_schedule
from corrsmooth.text import printable

if TYPE_CHECKING:
    from corrsmooth.pipeline.monitoring.statistics import RunStatistics


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s {INPUT... -o OUT.zarr | --config FILE.toml} [flags]"
    unset = argparse.SUPPRESS
    parser.add_argument("inputs", nargs="*", default=unset, metavar="INPUT", help=_help("inputs"))
    parser.add_argument("-o", "--output", default=unset, metavar="OUT.zarr", help=_help("output"))
    parser.add_argument(
        "--config",
        metavar="FILE.toml",
        help="settings, which flags override; --no-NAME turns a switch off",
    )
    parser.add_argument("--job", metavar="NAME", help="which job, where the file has several")
    parser.add_argument("--verbose", action="store_true", help="show Prefect's log and tracebacks")
    add_flags(parser, Job, skip=("inputs", "output"))


def execute(arguments: argparse.Namespace) -> int:
    job = _job(arguments)
    try:
        statistics = _run(job, arguments.verbose)
    except Exception as error:
        if arguments.verbose or isinstance(error, CorrsmoothError | GateBreached):
            raise
        print(f"error: {printable(explain(error))}", file=sys.stderr)
        return 1

    from corrsmooth.pipeline.monitoring.summary import lines
    from corrsmooth.report.text.summary import printed

    print(printed(lines(statistics), statistics["result"]["table"]))
    gc.freeze()  # which spares the exit a last collection
    return 0


def _run(job: Job, verbose: bool) -> "RunStatistics":
    """The server and the workers make their imports while this process makes its own."""
    from corrsmooth.pipeline import launch, local_workers

    launch.prepare_prefect(verbose)
    os.environ.update(launch.ONE_THREAD)
    with launch.own_server() as server, contextlib.ExitStack() as stack:
        with launch.importing():
            from corrsmooth.cli.bars import progress_bars
            from corrsmooth.pipeline import worker
            from corrsmooth.pipeline.monitoring import alert, status
            from corrsmooth.pipeline.planning.preflight import preflight

            worker.share_imports()
        stack.enter_context(local_workers.standing_by())
        stack.enter_context(progress_bars())
        has_run_before = status.supersede(job)
        has_work = True
        try:
            try:
                alert.check_addresses(job)
                has_work = preflight(job)
            except Exception as error:
                # A first try's mistake is told at once. The rest is left to the flow, which tries
                # again, and where Prefect sees it.
                if not (has_run_before or (isinstance(error, OSError) and is_transient(error))):
                    raise
            if server:
                server.start()
            with launch.importing():
                from corrsmooth.flows.connect import connected
                from corrsmooth.flows.smooth import smooth_archive
            if has_work and not job.scheduler:
                local_workers.wake()
            stack.enter_context(connected(server))
            return cast("RunStatistics", smooth_archive(job))
        except BaseException as error:
            if not is_reported(error):  # by the flow, if that got to start
                status.supersede(job, error)
                if isinstance(error, Exception):
                    alert.alert(job, error)
            raise


def _job(arguments: argparse.Namespace) -> Job:
    jobs = read_config(arguments.config) if arguments.config else {"": {}}
    name = arguments.job or next(iter(jobs))
    if arguments.job and not arguments.config:
        raise CorrsmoothError("--job chooses among the jobs of a file; name it with --config")
    if name not in jobs or (len(jobs) > 1 and not arguments.job):
        raise CorrsmoothError(
            f"{arguments.config} has the jobs {', '.join(jobs)}; choose one with --job"
        )
    values = jobs[name] | given(arguments, Job)
    if not values.get("inputs") or not values.get("output"):
        raise CorrsmoothError("name the input and the output: corrsmooth run INPUT -o OUT.zarr")
    return split_schedule(values)[0].anchored(Path.cwd())


def _help(name: str) -> str | None:
    return Operation.model_fields[name].description
