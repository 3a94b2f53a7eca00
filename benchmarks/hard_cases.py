"""Coverage and size where more than the curve is estimated: `python -m benchmarks.hard_cases`.

Each case has a known trend, which is constant or straight. For a constant one a false alarm is
`p_change` under 0.05, and for a straight one `p_nonlinear`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

import corrsmooth
from benchmarks.inference import ar1


class Case(NamedTuple):
    data: xr.DataArray
    truth: np.ndarray | float
    settings: dict | None = None


def dated(rows: np.ndarray, step: str) -> xr.DataArray:
    times = xr.date_range("1990-01-01", periods=rows.shape[1], freq=step)
    return xr.DataArray(rows, {"time": times}, ["series", "time"])


def seasonal(rows: int, rng, step: str, years: int, phi: float = 0.6) -> xr.DataArray:
    """Noise, and in each series its own cycle of four harmonics."""
    per_year = {"D": 365.2425, "MS": 12}[step]
    turns = 2 * np.pi * np.arange(round(years * per_year)) / per_year
    cycle = sum(
        size * np.cos(j * turns + rng.uniform(0, 2 * np.pi, (rows, 1)))
        for j, size in enumerate((4, 0.8, 0.25, 0.1), 1)
    )
    return dated(cycle + ar1(phi, rows, turns.size, rng), step)


def without_months(step: str, years: int, months: list[int]) -> Callable[..., Case]:
    def make(rows, rng):
        data = seasonal(rows, rng, step, years)
        return Case(data.where(~data.time.dt.month.isin(months)), 0.0)

    return make


def line_without(start: float, stop: float, phi: float, step: str | None) -> Callable[..., Case]:
    def make(rows, rng):
        line = np.linspace(0, 8, 600)
        values = line + ar1(phi, rows, 600, rng)
        values[:, round(600 * start) : round(600 * stop)] = np.nan
        return Case(
            dated(values, step) if step else xr.DataArray(values, dims=["series", "time"]), line
        )

    return make


def short_cell(rows, rng):
    data = seasonal(rows, rng, "D", 10)
    data[:, :1000] = data[:, 1913:] = np.nan
    return Case(data, 0.0)


def hourly(rows, rng):
    hours = np.arange(90 * 24)
    cycle = 3 * np.cos(2 * np.pi * hours / 24) + np.sin(4 * np.pi * hours / 24)
    return Case(dated(cycle + ar1(0.9, rows, hours.size, rng), "h"), 0.0)


def running_means(step: str | None) -> Callable[..., Case]:
    def make(rows, rng):
        noise = ar1(0.3, rows, 491, rng)
        means = np.lib.stride_tricks.sliding_window_view(noise, 12, axis=1).mean(axis=2)
        return Case(
            dated(means, step) if step else xr.DataArray(means, dims=["series", "time"]), 0.0
        )

    return make


def lognormal(phi: float) -> Callable[..., Case]:
    def make(rows, rng):
        return Case(dated(np.exp(ar1(phi, rows, 3000, rng)), "D"), np.exp(0.5), {"robust": True})

    return make


def dry_place(rows, rng):
    """Rain on one day in ten."""
    wet = ar1(0.3, rows, 3650, rng) > 1.2816
    return Case(dated(wet * rng.gamma(0.7, size=wet.shape), "D"), 0.07, {"robust": True})


def runoff(rows, rng):
    """Lognormal, and twenty times as large in the wettest month as in the driest."""
    size = np.exp(1.5 * np.cos(2 * np.pi * np.arange(480) / 12))
    values = size * np.exp(0.7 * ar1(0.6, rows, 480, rng))
    return Case(dated(values, "MS"), size.mean() * np.exp(0.7**2 / 2), {"robust": True})


def stray_value(rows, rng):
    values = ar1(0.6, rows, 480, rng)
    values[:, 1:240] = np.nan
    return Case(dated(values, "MS"), 0.0)


def slow_noise(rows, rng):
    """A century of yearly values, whose noise takes twenty years to die down."""
    return Case(dated(ar1(0.95, rows, 100, rng), "YS"), 0.0)


CASES = {
    "No winters, daily": without_months("D", 15, [12, 1, 2]),
    "No winters, monthly": without_months("MS", 40, [12, 1, 2]),
    "Half of each year missing, daily": without_months("D", 15, [10, 11, 12, 1, 2, 3]),
    "Half of each year missing, monthly": without_months("MS", 40, [10, 11, 12, 1, 2, 3]),
    "A line with no middle half, white noise": line_without(0.25, 0.75, 0.0, None),
    "A line with no middle half, AR(1) 0.6": line_without(0.25, 0.75, 0.6, None),
    "A line with no middle half, monthly": line_without(0.25, 0.75, 0.6, "MS"),
    "A line with a quarter missing": line_without(0.5, 0.75, 0.6, None),
    "One value, twenty years before the rest": stray_value,
    "2.5 years in a ten-year grid": short_cell,
    "Hourly, with a daily cycle": hourly,
    "Twelve-month running means": running_means("MS"),
    "The same, without dates": running_means(None),
    "Lognormal, robust": lognormal(0.0),
    "Lognormal and correlated, robust": lognormal(0.7),
    "Rain in a dry place, robust": dry_place,
    "Seasonal runoff, robust": runoff,
}
# These show where the bands and the tests stop holding.
LIMITS = {"A century of yearly AR(1) noise of 0.95": slow_noise}


def score(name: str, rows: int, seed: int = 0) -> tuple[float, float]:
    """The 95% band's coverage, and the share of false alarms."""
    data, truth, settings = (CASES | LIMITS)[name](rows, np.random.default_rng(seed))
    result = corrsmooth.smooth(data, **settings or {})
    holds = (result.trend_lower.values <= truth) & (truth <= result.trend_upper.values)
    p = result.p_nonlinear if np.ndim(truth) else result.p_change
    return holds[result.trend.notnull().values].mean(), (p < 0.05).mean().item()


def main() -> None:
    print("| Case | Coverage | False alarms |\n| --- | --- | --- |")
    for name in CASES | LIMITS:
        print("| {} | {:.0%} | {:.1%} |".format(name, *score(name, rows=400)), flush=True)


if __name__ == "__main__":
    main()
