"""Print the papers' studies as Markdown tables, with the printed figures in brackets.

python -m benchmarks.papers [PAPER ...] [--replicates N] [--data FOLDER]
"""

import argparse
import inspect
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.papers import altman, brachmann, de_brabanter, hall, herrmann
from benchmarks.papers.common import Row, markdown
from corrsmooth import CorrsmoothWarning

STUDIES: dict[str, list[Callable[..., list[Row]]]] = {
    "herrmann": [herrmann.table_1],
    "brachmann": [brachmann.table_2],
    "de-brabanter": [
        de_brabanter.table_2,
        de_brabanter.table_3,
        de_brabanter.table_4,
        de_brabanter.table_4_rest,
        de_brabanter.beveridge,
    ],
    "altman": [altman.pilots, altman.iteration, altman.sea_temperature],
    "hall": [hall.selectors],
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rerun the papers' studies.")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=", ".join(STUDIES))
    parser.add_argument("--replicates", type=int, help="in place of each study's own number")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("CORRSMOOTH_TEST_DATA"),
        help="the folder of real files (default: CORRSMOOTH_TEST_DATA)",
    )
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.papers) - set(STUDIES):
        parser.error(f"no study of {unknown.pop()}; choose from {', '.join(STUDIES)}")
    for paper in arguments.papers or STUDIES:
        for study in STUDIES[paper]:
            print(f"## {paper}: {study.__name__}\n\n{inspect.getdoc(study)}\n")
            print(_run(study, arguments), end="\n\n", flush=True)


def _run(study: Callable[..., list[Row]], arguments: argparse.Namespace) -> str:
    takes = inspect.signature(study).parameters
    if "data" in takes and arguments.data is None:
        return "Skipped: this needs real files; name their folder with --data."
    given = {name: value for name, value in vars(arguments).items() if value and name in takes}
    with warnings.catch_warnings(action="ignore", category=CorrsmoothWarning):
        return markdown(study(**given))


if __name__ == "__main__":
    main()
