"""Size and power of the tests, and the cost of spikes and gaps: `python -m benchmarks.inference`.

With a daily NetCDF grid as its argument, it also compares daily values with monthly means.
"""

import sys

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import corrsmooth
from benchmarks.scenarios import CURVES, NOISES, scenarios

BURN_IN = 200


def ar1(phi: float, rows: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of stationary AR(1) noise of unit variance."""
    shocks = rng.standard_normal((rows, n + BURN_IN))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[:, BURN_IN:]


def rejections(n: int, phi: float, rows: int, seed: int = 0) -> dict[str, float]:
    """Each test's rejection rate at 5%: with its null true, and against a departure of 2 sd."""
    noise = ar1(phi, rows, n, np.random.default_rng([seed, n]))
    t = np.linspace(0, 1, n)
    cases = {
        "size, no change": (0 * t, "p_change"),
        "size, linear": (2 * t, "p_nonlinear"),
        "power, rise": (2 * t, "p_change"),
        "power, bend": (8 * t * (1 - t), "p_nonlinear"),
    }
    return {
        name: (corrsmooth.smooth(noise + curve)[variable] < 0.05).mean().item()
        for name, (curve, variable) in cases.items()
    }


def spike_cost(curves=CURVES, noises=NOISES) -> np.ndarray:
    """By scenario: robust's error with 2% of ten-sigma spikes, over the default's on clean data."""
    rng, ratios = np.random.default_rng(0), []
    for _, truth, rows in scenarios(curves, noises):
        spikes = truth + 10 * rng.choice([-1, 1, 1, 1], rows.shape)
        spiked = np.where(rng.random(rows.shape) < 0.02, spikes, rows)
        robust = corrsmooth.smooth(spiked, robust=True).trend.values
        clean = corrsmooth.smooth(rows).trend.values
        ratios.append(np.mean((robust - truth) ** 2) / np.mean((clean - truth) ** 2))
    return np.array(ratios)


def simulated_daily(phi: float, rows: int, years: int) -> xr.DataArray:
    """A daily record with a wavy trend, an annual cycle and AR(1) noise."""
    times = xr.date_range("1990-01-01", periods=round(365.25 * years), freq="D")
    days = np.arange(times.size)
    signal = CURVES["sine"](days / days.size) + 3 * np.cos(2 * np.pi * days / 365.25)
    noise = ar1(phi, rows, days.size, np.random.default_rng(0))
    return xr.DataArray(signal + noise, {"time": times}, ["series", "time"])


def gap_effect(data: xr.DataArray) -> dict[str, float]:
    """The median bandwidth with gaps, over that of the complete series."""
    complete = corrsmooth.smooth(data).bandwidth.median()
    kept = {
        "30% missing": np.random.default_rng(0).random(data.shape) > 0.3,
        "no winters": ~data.time.dt.month.isin([12, 1, 2]),
    }
    return {
        name: (corrsmooth.smooth(data.where(keep)).bandwidth.median() / complete).item()
        for name, keep in kept.items()
    }


def daily_against_monthly(daily: xr.DataArray) -> float:
    """The median factor between bandwidths from daily values and from their monthly means."""
    monthly = daily.resample(time="MS").mean()
    ratio = corrsmooth.smooth(daily).bandwidth / corrsmooth.smooth(monthly).bandwidth
    return np.exp(np.abs(np.log(ratio)).median().item())


def main() -> None:
    for n in (100, 300, 2000):
        for phi in (0.0, 0.5, 0.9):
            rates = rejections(n, phi, rows=2000)
            print(f"n={n} phi={phi}:", *(f"{name} {rate:.1%};" for name, rate in rates.items()))
    cost = spike_cost()
    print(f"spikes: geometric mean {np.exp(np.log(cost).mean()):.2f}, worst {cost.max():.2f}")
    for phi in (0.0, 0.7, 0.95):
        effect = gap_effect(simulated_daily(phi, rows=64, years=20))
        print(f"gaps, phi={phi}:", *(f"{name} {ratio:.2f};" for name, ratio in effect.items()))
    for path in sys.argv[1:]:
        daily = xr.load_dataarray(path)
        print(f"daily against monthly: {daily_against_monthly(daily):.2f}; gaps", gap_effect(daily))


if __name__ == "__main__":
    main()
