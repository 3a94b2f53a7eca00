"""Records with a history: `python -m benchmarks.history [--shape NAME] [FOLDER]`.

Each case is 600 monthly values of AR(1) noise of 0.5, with a standard deviation of one, about a
trend. FOLDER holds climate ensembles, as benchmarks/climate.py reads them, in which shifts are then
sought although there are none.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import corrsmooth
from benchmarks import archives, climate
from benchmarks.hard_cases import dated
from benchmarks.inference import ar1

MONTHS, PHI, ROWS, SHIFT_AT = 600, 0.5, 400, 360
TIME = np.linspace(0, 1, MONTHS)
SHAPES = {
    "quadratic": 3 * TIME**2,
    "flat": 0 * TIME,
    "ramp": 2 * np.maximum(TIME - 0.4, 0) / 0.6,
    "hump": 2 * np.sin(np.pi * TIME),
}
Scores = dict[str, float]


def smooth(data: np.ndarray | xr.DataArray, **settings) -> xr.Dataset:
    """Plain rows are monthly."""
    with warnings.catch_warnings(action="ignore", category=corrsmooth.CorrsmoothWarning):
        return corrsmooth.smooth(
            dated(data, "MS") if isinstance(data, np.ndarray) else data, **settings
        )


def covers(result: xr.Dataset, name: str, truth: np.ndarray | float) -> np.ndarray:
    return (result[f"{name}_lower"].values <= truth) & (truth <= result[f"{name}_upper"].values)


def width(result: xr.Dataset, name: str) -> np.ndarray:
    return (result[f"{name}_upper"] - result[f"{name}_lower"]).values


def error(result: xr.Dataset, truth: np.ndarray) -> float:
    return np.mean((result.trend.values - truth) ** 2)


def rate(truth: np.ndarray) -> float:
    return 12 * archives.slopes(truth)


def plain_steps(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """With no setting given. The width is over that with no step, five years from it and more."""
    scores, far = {}, abs(np.arange(MONTHS) - SHIFT_AT) > 60
    usual = np.median(width(smooth(truth + noise), "trend")[:, far])
    for size in (2, 3, 5, 30):
        stepped = truth + size * (np.arange(MONTHS) >= SHIFT_AT)
        result = smooth(stepped + noise)
        scores[f"{size}: found"] = np.mean(result.p_change.values < 0.05)
        scores[f"{size}: band covers"] = covers(result, "trend", stepped).mean()
        scores[f"{size}: width"] = np.median(width(result, "trend")[:, far]) / usual
    return scores


def shifts(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """A shift of 3, at a time that is given or sought."""
    data = dated(truth + noise - 3 * (np.arange(MONTHS) < SHIFT_AT), "MS")
    when = data.time.values[SHIFT_AT]
    known, sought = smooth(data, shifts=[str(when)[:7]]), smooth(data, shifts="auto")
    near = abs(sought.shift_time.values - when) <= np.timedelta64(184, "D")
    return {
        "size covered": covers(known, "shift_size", 3).mean(),
        "size's width": width(known, "shift_size").mean(),
        "rate covered": covers(known, "linear_rate", rate(truth)).mean(),
        "band covers": covers(known, "trend", truth).mean(),
        "sought: found": near.any(axis=1).mean(),
        "sought: rate covered": covers(sought, "linear_rate", rate(truth)).mean(),
        "sought where there is none": any_shift(smooth(truth + noise, shifts="auto")).mean(),
    }


def any_shift(result: xr.Dataset) -> np.ndarray:
    return result.shift_size.notnull().any("shift").values


def covariate(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """One as persistent as El Niño, with an effect of 1.5. Ratios are to the effect known."""
    index = dated(ar1(0.9, len(noise), MONTHS, rng), "MS")
    data, known = dated(truth + noise, "MS") + 1.5 * index, smooth(truth + noise)
    result = smooth(data, covariates=xr.Dataset({"index": index}))
    return {
        "effect covered": covers(result, "effect", 1.5).mean(),
        "error": error(result, truth) / error(known, truth),
        "rate's width": width(result, "linear_rate").mean() / width(known, "linear_rate").mean(),
        "band covers": covers(result, "trend", truth).mean(),
    }


def lagged_covariate(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """One for all series, which acts four months late."""
    [index] = ar1(0.9, 1, MONTHS + 4, rng)
    table = xr.Dataset({"index": dated(index[None, 4:], "MS")[0]})
    result = smooth(truth + noise + 1.5 * index[:-4], covariates=table, lags="12M")
    return {
        "lag found": np.mean(np.round(result.lag.values / 30.4) == 4),
        "effect covered": covers(result, "effect", 1.5).mean(),
    }


def changing_noise(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """Five times as large in the first fifth."""
    loud = TIME < 0.2
    result = smooth(truth + noise * np.where(loud, 5, 1), anomaly=True)
    covered, errors = covers(result, "trend", truth), result.trend.values - truth
    return {
        "loud part covered": covered[:, loud].mean(),
        "quiet part covered": covered[:, ~loud].mean(),
        "quiet band over error": width(result, "trend")[:, ~loud].mean()
        / np.sqrt(np.mean(errors[:, ~loud] ** 2)),
        "rate covered": covers(result, "linear_rate", rate(truth)).mean(),
        "anomaly_sd, loud over quiet": np.median(result.anomaly_sd[:, loud])
        / np.median(result.anomaly_sd[:, ~loud]),
    }


def uncertain_values(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """Three in ten have a standard error of 6, and the others of 0.2."""
    stated = np.where(rng.random(noise.shape) < 0.3, 6.0, 0.2)
    data = truth + noise + stated * rng.standard_normal(noise.shape)
    result = smooth(data, uncertainty=dated(stated, "MS"))
    return {
        "error over that without": error(result, truth) / error(smooth(data), truth),
        "band covers": covers(result, "trend", truth).mean(),
        "rate covered": covers(result, "linear_rate", rate(truth)).mean(),
    }


def logarithm(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    result = smooth(100 * np.exp(0.3 * noise - truth), transform="log")
    return {
        "band covers": covers(result, "trend", 100 * np.exp(-truth)).mean(),
        "rate covered": covers(result, "linear_rate", -rate(truth)).mean(),
    }


def denser_sampling(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """Of 35 years of daily AR(1) noise of 0.8, the last third daily and the rest fortnightly.
    Widths are over those of the same records sampled fortnightly throughout."""
    days = np.arange(35 * 365)
    curve = np.interp(days / days[-1], TIME, truth)
    daily = dated(curve + ar1(0.8, len(noise) // 4, days.size, rng), "D")
    sparse = smooth(daily[:, days % 14 == 0])
    dense = smooth(daily[:, (days % 14 == 0) | (days > 2 / 3 * days.size)])
    common = dense.sel(time=sparse.time)
    scores = {
        f"{name}'s width": np.median(width(common, name) / width(sparse, name))
        for name in ("trend", "linear_rate", "trend_change")
    }
    return scores | {
        "band covers": covers(common, "trend", curve[::14]).mean(),
        "rate covered": covers(dense, "linear_rate", 365.2425 * archives.slopes(curve)).mean(),
    }


def summers_only(truth: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> Scores:
    """Ten daily years of a cycle and AR(1) noise of 0.8, observed from April to September."""
    turns = 2 * np.pi * np.arange(3652) / 365.2425
    curve = np.interp(turns / turns[-1], TIME, truth)
    cycle = 4 * np.sin(turns + 1) + np.cos(2 * turns)
    data = dated(curve + cycle + ar1(0.8, len(noise) // 4, turns.size, rng), "D")
    observed = data.time.dt.month.isin(range(4, 10))
    result = smooth(data.where(observed))
    covered = covers(result, "trend", curve)[:, observed]
    flagged = result.status.values == 6
    return {
        "band covers, or status 6": (covered | flagged[:, None]).mean(),
        "status 6": flagged.mean(),
    }


CASES: tuple[Callable[..., Scores], ...] = (
    plain_steps,
    shifts,
    covariate,
    lagged_covariate,
    changing_noise,
    uncertain_values,
    logarithm,
    denser_sampling,
    summers_only,
)


def score(
    case: Callable[..., Scores], shape: str = "quadratic", seed: int = 0, rows: int = ROWS
) -> Scores:
    rng = np.random.default_rng(seed)
    return case(SHAPES[shape], ar1(PHI, rows, MONTHS, rng), rng)


def false_shifts(folder: Path) -> float:
    """The share of the ensembles' series in which `shifts="auto"` finds one."""
    found = [any_shift(smooth(each.data, shifts="auto")) for each in climate.scenarios(folder)]
    return np.concatenate(found).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--shape", choices=SHAPES, action="append")
    arguments = parser.parse_args()
    for case in CASES:
        table = pd.DataFrame({shape: score(case, shape) for shape in arguments.shape or SHAPES})
        print(f"\n{case.__name__}\n{table.round(2)}", flush=True)
    if arguments.folder:
        print(f"\nshifts found in the ensembles: {false_shifts(arguments.folder):.1%}")


if __name__ == "__main__":
    main()
