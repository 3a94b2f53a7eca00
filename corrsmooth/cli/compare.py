"""`corrsmooth compare`: every method on one series, as a table and a plot."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from corrsmooth.cli.flags import PLOT_SUFFIXES, add_flags, given
from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.answers import AnswerSettings
from corrsmooth.settings.history import HistorySettings
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.regions import RegionSettings
from corrsmooth.settings.smoothing import CurveSettings, Settings
from corrsmooth.text import printable

if TYPE_CHECKING:
    from corrsmooth.compare import Trial

# These would leave nothing to compare, or change nothing that is shown.
NOT_COMPARED = (
    "method",
    "bandwidth",
    "level",
    "band",
    "slope",
    "every",
    "anomaly",
    "pool",
    *HistorySettings.model_fields,
    *AnswerSettings.model_fields,
    *RegionSettings.model_fields,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [flags]"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a table, grid or archive")
    parser.add_argument(
        "-o",
        "--plot",
        "--output",
        metavar="FIGURE",
        help="draw the curves and the criteria, as .png, .pdf or .svg",
    )
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="DIM=LABEL",
        help="which of several series, such as lat=-42.5; may be repeated (default: the fullest)",
    )
    add_flags(parser, Reading, Settings, skip=NOT_COMPARED)


def execute(arguments: argparse.Namespace) -> None:
    reading = Reading.build(**given(arguments, Reading))
    at = dict(map(_place, arguments.at))

    from corrsmooth.compare import compare, one_series
    from corrsmooth.io.archive import list_inputs, open_input
    from corrsmooth.io.export import check_output, written_whole
    from corrsmooth.report.figures.comparison import save_comparison
    from corrsmooth.report.text.words import status_words
    from corrsmooth.report.timeline import Timeline
    from corrsmooth.timeaxis.times import find_time_dim
    from corrsmooth.timeaxis.yearly import YearlyFigures

    if arguments.plot:
        paths = [info.path for info in list_inputs(arguments.inputs, reading.anonymous)]
        check_output(arguments.plot, PLOT_SUFFIXES, paths)
    settings = CurveSettings.build(**given(arguments, CurveSettings))
    data = open_input(arguments.inputs, reading, settings)
    dim = find_time_dim(data, reading.time if reading.time in data.dims else None)
    if months := settings.yearly_months:
        yearly = YearlyFigures.of_months(data, dim, months, settings.statistic)
        data = yearly.dated(yearly.average(data))
    series = one_series(data, dim, at)
    trials = compare(series, given(arguments, Settings) | {"statistic": None})
    if not any(trial.smoothed for trial in trials):
        raise CorrsmoothError(f"this series cannot be smoothed: {status_words(trials[0].status)}")
    for line in _table(trials, Timeline(series, dim).units):
        print(printable(line).rstrip())
    if not arguments.plot:
        print("Add --plot OUT.png to draw the curves and each method's criterion")
        return
    with written_whole(arguments.plot) as draft:
        save_comparison(trials, series, draft)
    print("Wrote", arguments.plot)


def _place(text: str) -> tuple[str, str]:
    name, equals, label = text.partition("=")
    if not (name and equals):
        raise CorrsmoothError(f"--at cannot be {text!r}: give DIM=LABEL, such as lat=-42.5")
    return name, label


def _table(trials: list[Trial], units: str) -> Iterator[str]:
    from corrsmooth.engine.result import Status
    from corrsmooth.report.text.words import status_words

    heading = f"bandwidth ({units})"
    yield f"{'method':<14}{heading}  lag-1 correlation   noise sd  time (s)"
    for trial in trials:
        remark = trial.refusal or ("" if trial.status == Status.OK else status_words(trial.status))
        numbers = ""
        if trial.smoothed:
            width, lag1 = trial.result["bandwidth"], trial.result["lag1_autocorrelation"]
            numbers = f"{width:{len(heading)}.5g}{lag1:19.2f}{trial.result['noise_sd']:11.3g}"
            numbers += f"{trial.seconds:10.3f}  "
        yield f"{trial.method:<14}{numbers}{remark}"
