"""A bulletin's answers on simulated records: `python -m benchmarks.bulletin [--series N] [--tune]`.

Each figure is a share of the series: those whose interval holds the truth, or whose test rejects.
With --tune, other curves show how the periods' intervals depend on their constant MISSED_SHARE.
"""

import argparse
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import corrsmooth
from benchmarks.archives import interval_scores
from benchmarks.inference import ar1
from corrsmooth.inference import periods as rates_in_periods

FIRST, LAST = 1955, 2024
PERIODS = [("1970", "1999"), ("2005", "2024")]
# Of the years since 1955, in °C.
CURVES = {
    "straight": lambda t: 0.02 * t,
    "parabola": lambda t: 0.00025 * t**2,
    "exponential": lambda t: 0.15 * np.exp(t / 30),
    "kink in 2000": lambda t: 0.01 * t + 0.02 * np.maximum(t - 45, 0),
}
FOR_TUNING = {
    "hinge in 1980": lambda t: 0.02 * np.maximum(t - 25, 0),
    "weak kink in 2005": lambda t: 0.018 * t + 0.012 * np.maximum(t - 50, 0),
    "strong kink in 2002": lambda t: 0.015 * t + 0.03 * np.maximum(t - 47, 0),
    "weak kink in 2010": lambda t: 0.018 * t + 0.015 * np.maximum(t - 55, 0),
    "cubic": lambda t: 4e-6 * t**3,
    "weak parabola": lambda t: 0.01 * t + 0.0001 * t**2,
}
# The values in a year, their standard deviation, and their correlation from one to the next.
NOISES = {"global": (1, 0.1, 0.3), "monthly": (12, 0.2, 0.8), "regional": (1, 0.3, 0.2)}


def dated(values: np.ndarray, frequency: str, first: int = FIRST) -> xr.DataArray:
    times = pd.date_range(str(first), periods=values.shape[-1], freq=frequency)
    return xr.DataArray(values, {"time": times}, ["series", "time"])


def covered(result: xr.Dataset, name: str, truth: np.ndarray | float) -> np.ndarray:
    lower, upper = (result[f"{name}_{end}"].values for end in ("lower", "upper"))
    return np.mean((lower <= truth) & (truth <= upper), axis=0)


def periods(curve: str, kind: str, series: int, rng: np.random.Generator) -> dict[str, float]:
    per_year, size, phi = NOISES[kind]
    years = np.arange((LAST + 1 - FIRST) * per_year) / per_year
    shape = (CURVES | FOR_TUNING)[curve]
    truth = shape(years)
    data = dated(truth + size * ar1(phi, series, years.size, rng), "YS" if per_year == 1 else "MS")
    result = corrsmooth.smooth(data, rate_periods=PERIODS, ahead="10Y")
    within = [(int(a) <= FIRST + years) & (FIRST + years < int(b) + 1) for a, b in PERIODS]
    rates = np.array([np.polyfit(years[own], truth[own], 1)[0] for own in within])
    early, late = covered(result, "period_rate", rates)
    return {
        "early rate": early,
        "late rate": late,
        "rate change": covered(result, "rate_change", rates[1] - rates[0]),
        "its score": np.mean(
            interval_scores(
                np.array([result.rate_change_lower, result.rate_change_upper]), rates[1] - rates[0]
            )
        ),
        "outlook": covered(result.isel(outlook_time=-1), "outlook", shape(years[-1] + 10)),
        "change found": float((result.p_rate_change < 0.05).mean()),
    }


def hardest(years: int, series: int, rng: np.random.Generator) -> dict[str, float]:
    """A straight record whose last 15 years are steeper, by two standard errors of their slope."""
    time, change = np.arange(years), 2 * np.sqrt(12 / 15**3)
    values = change * np.maximum(time - time[-15], 0) + ar1(0.3, series, years, rng)
    ends = [(LAST - 29, LAST - 15), (LAST - 14, LAST)]
    result = corrsmooth.smooth(dated(values, "YS", LAST + 1 - years), rate_periods=ends)
    return {"rate change": float(covered(result, "rate_change", change))}


def percentile(phi: float, series: int, rng: np.random.Generator) -> dict[str, float]:
    """Forty years of days, whose noise doubles. The truth is the slope of the expected figure."""
    data = dated(np.zeros((series, 14610)), "D", 1985)
    share = np.linspace(0, 1, data.time.size)
    data += 0.5 * share + (1 + share) * ar1(phi, series, share.size, rng)
    result = corrsmooth.smooth(data, statistic="p90")
    # The expected percentile of a year of unit noise, which persistence puts under the normal's.
    unit = np.quantile(ar1(phi, 20_000, 365, rng), 0.9, axis=1).mean()
    return {"rate": float(covered(result, "linear_rate", (0.5 + unit) / 40))}


def network(kind: str, rng: np.random.Generator) -> tuple[xr.DataArray, xr.DataArray]:
    """Forty years of months at 30 stations: all values, and those that were observed."""
    t = np.arange(480) / 12
    warmth = np.linspace(-1, 1, 30)[:, None]
    whole = 5 * warmth + (4 + 2 * warmth) * np.cos(2 * np.pi * t) + 0.02 * t
    whole += 0.01 * warmth * t * (kind == "warm stations close, and warm faster")
    whole += 0.3 * ar1(0.6, 1, t.size, rng) + 0.3 * ar1(0.6, 30, t.size, rng)
    if kind == "ice retreats":
        is_seen = np.cos(2 * np.pi * t) + 2 * warmth + t / 30 > -1.3
    elif kind == "two years' overlap, no shared noise":
        whole = 5 * warmth + 0.02 * t + 0.3 * ar1(0, 30, t.size, rng)
        is_seen = np.where(warmth < -0.5, t < 20, t >= 18)
    elif kind == "stations follow one another":
        is_seen = abs(t - 20 * (1 + warmth)) < 6
    else:
        is_seen = t < 40 - 25 * warmth
    return dated(whole, "MS"), dated(np.where(is_seen, whole, np.nan), "MS")


def regions(kind: str, series: int, rng: np.random.Generator) -> dict[str, float]:
    """The rate's errors are in °C a decade, from that of the complete network's mean."""
    whole, seen = (
        xr.concat(each, "run")
        for each in zip(*(network(kind, rng) for _ in range(series)), strict=True)
    )
    result = corrsmooth.smooth(seen, regions={"all": {"series": (0, 29)}}).squeeze("region")
    full, plain = (corrsmooth.smooth(each.mean("series")).linear_rate for each in (whole, seen))
    return {
        "rate": float(covered(result, "linear_rate", 0.02)),
        "bias": 10 * float((result.linear_rate - full).mean()),
        "plain mean's bias": 10 * float((plain - full).mean()),
    }


NETWORKS = (
    "warm stations close",
    "warm stations close, and warm faster",
    "ice retreats",
    "stations follow one another",
    "two years' overlap, no shared noise",
)


def tables(series: int, seed: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(seed)
    yield pd.DataFrame(
        {(x, kind): periods(x, kind, series, rng) for x in CURVES for kind in NOISES}
    )
    yield pd.DataFrame({f"late kink in {n} years": hardest(n, series, rng) for n in (30, 70, 170)})
    yield pd.DataFrame({f"p90, AR(1) {phi}": percentile(phi, series, rng) for phi in (0.7, 0.97)})
    yield pd.DataFrame({kind: regions(kind, series // 5, rng) for kind in NETWORKS})


def tuning(series: int, seed: int) -> Iterator[pd.DataFrame]:
    """Each share sees the same draws. The interval score is over that with none."""
    means = {}
    for share in (0, 0.25, 0.5, 0.75, 1):
        rng = np.random.default_rng(seed)
        with mock.patch.object(rates_in_periods, "MISSED_SHARE", share):
            cases = pd.DataFrame([periods(x, y, series, rng) for x in FOR_TUNING for y in NOISES])
        score = np.exp(np.log(cases.pop("its score")).mean())
        means[share] = {**cases.mean(), "least": cases["rate change"].min(), "score": score}
    table = pd.DataFrame(means)
    table.loc["score"] /= table.at["score", 0]
    yield table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tune", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", corrsmooth.CorrsmoothWarning)
    for table in (tuning if arguments.tune else tables)(arguments.series, arguments.seed):
        print(table.T.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
