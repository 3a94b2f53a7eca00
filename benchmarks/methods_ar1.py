"""Each method's defaults on smooth curves in AR(1) noise: median error over the oracle's.

    python -m benchmarks.methods_ar1 [--replicates N]

The oracle is the local linear Epanechnikov fit at the one half-width with the least median error.
"""

import argparse
from collections.abc import Iterable

import numpy as np

from benchmarks.papers.common import Row, ar1, design, errors, markdown
from benchmarks.scenarios import CURVES, SIGNAL_TO_NOISE, local_linear
from corrsmooth import smooth

METHODS = ("altman", "brachmann", "herrmann", "hall", "de-brabanter", "cv")
SETTINGS = ((400, 0.6), (600, 0.7))  # the length and the lag-1 correlation


def ratios(
    replicates: int = 50,
    curves: Iterable[str] = tuple(CURVES),
    settings: Iterable[tuple[int, float]] = SETTINGS,
) -> list[Row]:
    """One row for each curve and noise."""
    table = []
    for n, phi in settings:
        for name in curves:
            truth = CURVES[name](design(n))
            truth *= SIGNAL_TO_NOISE / truth.std()
            rows = truth + ar1(replicates, n, phi)
            fits = (local_linear(rows, half_width) for half_width in np.geomspace(5, n, 40))
            oracle = min(np.median(np.mean((fit - truth) ** 2, axis=1)) for fit in fits)
            scores = {m: np.median(errors(smooth(rows, method=m), truth)) / oracle for m in METHODS}
            table.append({"curve": name, "n": n, "φ": phi} | scores)
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The methods against the oracle, in AR(1) noise.")
    parser.add_argument("--replicates", type=int, default=50)
    print(markdown(ratios(parser.parse_args().replicates)))
