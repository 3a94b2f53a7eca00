"""`corrsmooth report`: one self-contained HTML page about a result."""

import argparse
from pathlib import PurePath

from corrsmooth.cli.flags import PLOT_HELP, PLOT_SUFFIXES

SUFFIXES = (".html", ".htm")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result",
        metavar="RESULT",
        help="the .zarr or .icechunk store of `run`, local or s3://, or a result's .nc file",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="REPORT.html",
        help="the page to write (default: NAME.report.html in the current folder)",
    )
    parser.add_argument("--plot", metavar="FIGURE", help=PLOT_HELP)


def execute(arguments: argparse.Namespace) -> None:
    from corrsmooth.io.export import check_output
    from corrsmooth.report.opening import open_result
    from corrsmooth.report.page import write_report
    from corrsmooth.report.plots import save_plot

    source = PurePath(arguments.result)
    output = arguments.output or f"{source.stem}.report.html"
    with open_result(arguments.result) as result:
        check_output(output, SUFFIXES, [arguments.result])
        if arguments.plot:
            check_output(arguments.plot, PLOT_SUFFIXES, [arguments.result])
            save_plot(result, arguments.plot)
        write_report(result, output, source.name)
    print("Wrote", " and ".join(filter(None, [output, arguments.plot])))
