"""What a reader is told of pooled series, and of their mean."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.cli import main
from corrsmooth.report.figures import standalone
from corrsmooth.report.outline import Outline
from tests.pipeline.helpers import cf_faults
from tests.report.helpers import HOSTILE, Page, monthly, smoothed
from tests.report.test_doubts import raised

MEAN_CURVES = ["mean_trend", "mean_trend_lower", "mean_trend_upper", "mean_adjusted"]


def grid(**options):
    lat = ("lat", [0.0, 30, 60], {"units": "degrees_north"})
    lon = ("lon", [0.0, 10], {"units": "degrees_east"})
    return monthly(lat=3, lon=2, **options).assign_coords(lat=lat, lon=lon)


@pytest.fixture(scope="module")
def pooled():
    return smoothed(grid(), pool=True)


def test_the_page_leads_with_the_mean_and_says_what_pooling_means(pooled):
    page = Page.of(pooled)
    assert 0 < page.text.index("Mean rate +") < page.text.index("Median rate")
    assert "What was found The area-weighted mean rose" in page.text
    assert next(iter(page.pictures)) == "Area-weighted mean"
    assert "depends on the others" in page.text and "holds on average" in page.text
    assert "smoothed alone" not in page.text and "Not reproduced" not in page.text
    assert not {"Choice of bandwidth", "Rate of change"} & set(page.pictures)


def test_a_mean_whose_interval_includes_zero_did_not_rise(pooled):
    text = Page.of(pooled.assign(mean_linear_rate_lower=-0.01)).text
    assert "which cannot be told from zero" in text and "rose" not in text


def test_one_cell_of_a_pooled_result_is_not_called_the_mean(pooled):
    text = Page.of(pooled.isel(lat=0, lon=0)).text
    assert "depends on any series that were smoothed with this one" in text
    assert "Mean rate" not in text and "Not reproduced" not in text


def test_a_mean_of_mostly_absent_series_is_doubted(pooled):
    data = monthly(station=6)
    data[:280, 1:] = np.nan
    assert "only 35%" in raised(smoothed(data, pool=True))["The mean rests on part of the series"]
    assert "The mean rests on part of the series" not in raised(pooled)


def test_hostile_units_stay_text():
    page = Page.of(smoothed(monthly(station=3).assign_attrs(units=HOSTILE), pool=True))
    assert "script" not in page.tags and "Mean of all series" in page.pictures


@pytest.mark.parametrize(
    ("draw", "panel"), [(standalone.overview, 1), (standalone.several_series, 0)]
)
def test_the_plots_show_the_mean_with_its_data_and_band(pooled, draw, panel):
    axes = draw(Outline(pooled)).axes[panel]
    (x, dots), (_, trend) = (line.get_data() for line in axes.lines)
    np.testing.assert_allclose(trend, pooled.mean_trend)
    assert 0.02 < np.std(dots - (10 + 3 * (x - 1990) / 30)) < 0.3  # the data, less their season
    assert axes.get_legend_handles_labels()[1][1:] == ["trend", "95% band"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--every", "1Y"], ["--months", "12,1,2"]])
@pytest.mark.parametrize("several", [True, False])
def test_the_commands_write_and_read_the_mean(tmp_path, monkeypatch, capsys, flags, several):
    monkeypatch.chdir(tmp_path)
    (grid().transpose("time", ...) if several else monthly()).to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.nc", "--pool", "--plot", "out.png", *flags]) == 0
    assert (
        capsys.readouterr()
        .out.splitlines()[1]
        .startswith("mean rate now +" if several else "level")
    )
    assert not cf_faults("out.nc")

    assert main(["smooth", "in.nc", "-o", "out.csv", "--pool", *flags]) == 0
    result, table = xr.load_dataset("out.nc", decode_timedelta=False), pd.read_csv("out.csv")
    for name in MEAN_CURVES:
        np.testing.assert_allclose(table[name], np.tile(result[name], result.status.size))

    assert main(["report", "out.nc"]) == 0
    assert ("Mean rate" in (tmp_path / "out.report.html").read_text("utf-8")) == several
    assert main(["inspect", "in.nc", "--pool", *flags]) == 0
    assert ("inform each other" if several else "needs several series") in capsys.readouterr().out


def test_no_pool_undoes_pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid().to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.csv", "--pool", "--no-pool"]) == 0
    assert "mean_trend" not in pd.read_csv("out.csv")
