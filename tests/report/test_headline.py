"""The rate and the change lead, and a grid's summaries are by area."""

import numpy as np
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.cli import main
from corrsmooth.io.geography import cell_areas
from corrsmooth.report.outline import Outline, weighted_quantile
from corrsmooth.report.text.headline import headline
from corrsmooth.report.text.words import interval, plain
from tests.report.helpers import Page, monthly, smoothed
from tests.report.test_doubts import raised


def growing():
    return monthly(cycle=0) + (1 + np.arange(360) / 240) * np.sin(np.pi * np.arange(360) / 6)


def test_one_series_leads_with_the_present_and_then_its_rate_and_change():
    result = smoothed(monthly(), baseline=("1990", "1999"), evolving_season=True, anomaly=True)
    page, last = Page.of(result), result.isel(time=-1)
    rate = f"Rate {10 * last.linear_rate.item():+#.2g} °C per decade from 1990 to 2019 (95%: "
    change = f"Change {last.change.item():+.1f} °C since 1990 to 1999 (95%: "
    change += f"{last.change_lower.item():+.1f}"
    level = f"Level {last.trend.item():.1f} °C in 2019 (95%: {last.trend_lower.item():.1f} to"
    now = f"Rate now {10 * last.current_rate.item():+#.2g} °C per decade (95%: "
    assert 0 < page.text.index(level) < page.text.index(now) < page.text.index(rate)
    assert page.text.index(rate) < page.text.index(change) < page.text.index("Bandwidth")
    assert {"Change since the baseline", "Seasonal amplitude", "Anomalies"} <= set(page.pictures)


def test_a_change_that_is_unknown_for_lack_of_data_is_not_passed_over():
    data = monthly()
    data[1:110] = np.nan
    page = Page.of(smoothed(data, baseline=("1990", "1999")))
    assert "Change unknown since 1990 to 1999 (too little data)" in page.text


@pytest.mark.parametrize(
    ("found", "ends"),
    [
        ((0.57, -0.18, 1.14), "-0.18 to +1.14"),
        ((0.13, 0.0039, 0.265), "+0.004 to +0.265"),
        ((0.001, -0.3, 0.302), "-0.30 to +0.30"),
        ((12.345, 12.3, 12.39), "+12.30 to +12.39"),
        ((2e-9, 1e-9, 3e-9), "+1.0e-09 to +3.0e-09"),
    ],
)
def test_an_intervals_ends_have_the_same_decimals(found, ends):
    assert plain(interval(*found, 0.95)) == f"95%: {ends}"


def test_a_change_that_may_be_zero_is_no_rise():
    result = smoothed(monthly(rise=0))
    assert result.trend_change_lower < 0 < result.trend_change_upper
    text = Page.of(result).text
    assert "than in 1990, which cannot be told from zero" in text
    assert "rose" not in text and "fell" not in text


def test_a_changing_cycle_is_pointed_out_unless_it_was_fitted():
    assert "--evolving-season" in raised(smoothed(growing()))["The cycle seems to change"]
    assert raised(smoothed(growing(), evolving_season=True)) == {}


def test_a_grids_summaries_are_weighted_by_area():
    data = monthly(rise=0, lat=3, lon=4).assign_coords(lat=[0, 72, 84], lon=[0, 10, 20, 30])
    data += xr.DataArray([3, -3, -3], dims="lat") * xr.DataArray(np.arange(360) / 360, dims="time")
    result = smoothed(data, baseline=("1990", "1999"))
    _, _, rate, change = headline(Outline(result))
    assert rate.value[0] == change.value[0] == "+"
    page = Page.of(result)
    assert "clearly above zero in 83% of the area" in page.text
    assert page.fields["Rate from 1990 to 2019"]["significant"] == [1] * 12


@pytest.mark.parametrize("share", [0, 0.03, 0.5, 0.9, 1])
def test_a_weighted_quantile_of_many_values_is_numpys(share):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(50_000)
    weights = rng.random(values.size) * (values < 1.5)
    for each in (values, values.round(), 0 * values):
        wanted = np.quantile(each, share, weights=weights, method="inverted_cdf")
        assert weighted_quantile(each, weights, share) == wanted


def test_areas_on_regular_and_curvilinear_grids_but_not_at_stations():
    lat, lon = np.array([-60.0, 0, 60]), np.array([350.0, 0, 10, 20])
    regular = xr.DataArray(np.zeros((4, 3)), {"lon": lon, "lat": lat})
    expected = 600 * np.tile([0.5, 1, 0.5], (4, 1))
    assert cell_areas(regular) == pytest.approx(expected)
    mesh = dict(zip(("lat", "lon"), np.meshgrid(lat, lon), strict=True))
    curvilinear = xr.DataArray(expected, {k: (("j", "i"), v) for k, v in mesh.items()}, ("j", "i"))
    assert cell_areas(curvilinear) == pytest.approx(expected)
    stations = xr.DataArray(np.zeros(3), {"lat": ("s", lat), "lon": ("s", lon[:3])}, "s")
    assert cell_areas(stations) is None


def test_the_command_takes_the_flags_and_prints_the_numbers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monthly().to_netcdf("in.nc")
    flags = ["--baseline", "1990:1999", "--evolving-season", "--anomaly", "--timescale", "10Y"]
    assert main(["smooth", "in.nc", "-o", "out.nc", *flags]) == 0
    said, result = capsys.readouterr().out, xr.load_dataset("out.nc", decode_timedelta=False)
    rate = f"{10 * result.linear_rate.item():+#.2g} °C per decade from 1990 to 2019 (95%: "
    assert f"rate         {rate}" in said
    assert f"change       {result.change[-1].item():+.1f} °C since 1990 to 1999" in said
    assert {"seasonal_amplitude", "anomaly", "anomaly_sd"} <= set(result)


def test_a_unit_that_starts_with_a_number_is_set_apart():
    result = smoothed(monthly().assign_attrs(units="10^6 km2"))
    assert f"Change {result.trend_change.item():+.1f} × 10^6 km2" in Page.of(result).text


def test_a_grid_says_which_of_its_two_changes_is_meant():
    text = Page.of(smoothed(monthly(lat=2, lon=2), baseline=("1990", "1999"))).text
    assert "since 1990 to 1999" in text and "the median change from start to end is" in text


@pytest.mark.parametrize(("bandwidth", "wider"), [("29.5Y", False), ("31Y", True)])
def test_yearly_means_do_not_shorten_the_record(bandwidth, wider):
    result = corrsmooth.smooth(monthly(years=30), bandwidth=bandwidth, every="1Y")
    assert ("wider than the record" in Page.of(result).text) == wider
