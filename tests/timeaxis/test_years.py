"""One rule says whether numbers are years, whichever way they arrive."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from corrsmooth import smooth
from corrsmooth.cli import main
from corrsmooth.io.archive import assemble, list_inputs, scan
from corrsmooth.pipeline.planning.run_plan import RunPlan
from corrsmooth.pipeline.storage.paths import OutputPaths
from corrsmooth.settings.job import Job
from corrsmooth.settings.reading import Reading

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")

YEAR = 365.2425
YEARLY = np.arange(1871, 2021)
MONTHLY = (1950 + (np.arange(600) + 0.5) / 12).round(3)
both_steps = pytest.mark.parametrize("years", [YEARLY, MONTHLY], ids=["yearly", "monthly"])
SPELLINGS = [
    *(("time", units) for units in ("yr", "a", "Year", "year AD", "years since 0-1-1", "1", "")),
    *((name, "") for name in ("year", "Year", "decimal_year", "Année", "t", "Time (yr)")),
]


def record(times, name="time", units=""):
    """A slow swing and AR(1) noise, with a cycle that only times within a year show."""
    noise = lfilter([0.3], [1, -0.5], np.random.default_rng(0).normal(size=len(times)))
    values = np.sin(np.linspace(0, 5, len(times))) + np.sin(2 * np.pi * times) + noise
    coordinate = (name, times, {"units": units} if units else {})
    return xr.DataArray(values.round(4), {name: coordinate}, [name], "temp", {"units": "K"})


def planned(path, **options):
    """The plan that `corrsmooth run` makes for a file."""
    job = Job(inputs=[str(path)], output=str(path.with_name("out.zarr")), **options)
    parts = [scan(info, Reading.of(job)) for info in list_inputs(job.inputs)]
    return RunPlan.of(job, OutputPaths.of(job), assemble(parts, job), None).smoothing


@both_steps
@pytest.mark.parametrize(("name", "units"), SPELLINGS)
def test_every_spelling_gives_one_result(years, name, units):
    options = {"slope": True, "baseline": "1961:1990"}
    expected = smooth(record(years, units="years"), every=10, **options)
    found = smooth(record(years, name, units), every="10Y", **options)
    assert found.bandwidth.units == "years"
    assert found.slope.units == found.linear_rate.units == "K/year"
    assert ("seasonal" in found) == (years is MONTHLY)
    for variable in expected:
        np.testing.assert_allclose(found[variable], expected[variable], 1e-9, 1e-12)
    np.testing.assert_array_equal(found[f"{name}_bounds"], expected.time_bounds)


@pytest.mark.parametrize(
    ("times", "name", "units", "unit"),
    [
        (np.arange(2000), "time", "", "time units"),
        (np.arange(2400, 2600), "time", "", "time units"),
        (MONTHLY, "time", "days", "days"),
        (MONTHLY, "time", "years BP", "years BP"),
        (MONTHLY, "year", "m", "m"),
        (MONTHLY, "depth", "", "depth units"),
        (MONTHLY, "time (s)", "", "time (s) units"),
        (np.arange(1, 366), "day_of_year", "", "day_of_year units"),
    ],
)
def test_other_numbers_are_not_years(times, name, units, unit):
    data = record(times, name, units)
    found, bare = smooth(data), smooth(data.values)
    assert (found.bandwidth.units, found.linear_rate.units) == (unit, f"K/{unit}")
    assert bare.bandwidth.units == "samples"
    np.testing.assert_allclose(found.trend, bare.trend, atol=1e-9)


def test_a_second_coordinate_may_hold_the_years():
    data = record(YEARLY).swap_dims(time="obs")
    assert smooth(data).bandwidth.units == "years"
    assert data.time.attrs == {}


@both_steps
@pytest.mark.parametrize("header", ["year", "Year", "time", "decimal_year", "time (yr)"])
@pytest.mark.parametrize("flags", [[], ["--date-format", "number"]], ids=["dates", "numbers"])
def test_the_command_agrees_with_smooth_on_one_table(tmp_path, years, header, flags):
    table, output = tmp_path / "in.csv", tmp_path / "out.nc"
    record(years, header).to_series().to_csv(table)
    options = ["--slope", "--baseline", "1961:1990", "--every", "10Y", *flags]
    assert main(["smooth", str(table), "-o", str(output), *options]) == 0
    found = xr.load_dataset(output, decode_timedelta=False)
    series = pd.read_csv(table).set_index(header)["temp"]
    expected = smooth(series, slope=True, baseline="1961:1990", every="10Y")
    in_year = {"days": YEAR, "years": 1}[found.bandwidth.units]
    assert float(found.bandwidth) / in_year == pytest.approx(float(expected.bandwidth))
    for name in ("trend", "trend_upper", "slope", "change", "linear_rate", "p_change"):
        np.testing.assert_allclose(found[name], expected[name], 1e-6, 1e-9, err_msg=name)


@both_steps
@pytest.mark.parametrize(("name", "units"), [("time", "yr"), ("time", ""), ("year", "")])
@pytest.mark.parametrize("date_format", [None, "number"])
def test_a_run_plans_in_years(tmp_path, years, name, units, date_format):
    record(years, name, units).to_netcdf(tmp_path / "in.nc")
    options = {"bandwidth": "20Y", "baseline": "1961:1990", "every": "10Y"}
    plan = planned(tmp_path / "in.nc", date_format=date_format, **options)
    steps = 12 if years is MONTHLY else 1
    assert plan.rate_unit == ("year", pytest.approx(steps))
    assert plan.half_width == pytest.approx(20 * steps)
    assert plan.periods == pytest.approx((12,) if years is MONTHLY else ())
    assert plan.baseline[1] - plan.baseline[0] == 30 * steps
    assert plan.intervals.counts[1] == 10 * steps


@pytest.mark.parametrize(
    ("times", "name", "per_year"), [(YEARLY, "x", None), (np.arange(1, 151), "year", 1)]
)
def test_a_reader_that_renames_the_times_keeps_their_meaning(tmp_path, times, name, per_year):
    data = record(times, name)
    data.to_series().to_csv(tmp_path / "in.csv")
    data.swap_dims({name: "time"}).to_netcdf(tmp_path / "in.nc")
    assert planned(tmp_path / "in.csv", time=name, date_format="number").per_year == per_year
    assert planned(tmp_path / "in.nc", time=name).per_year == per_year
