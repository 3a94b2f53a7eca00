import numpy as np
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError
from corrsmooth.report.outline import Outline
from corrsmooth.report.page import render_report
from tests.report.helpers import HOSTILE, Page, monthly, noise, smoothed

DETAILS = {"Rate of change", "Season", "Residual autocorrelation", "Choice of bandwidth"}


def test_a_series_gets_its_pictures_and_its_figures():
    result = smoothed(monthly())
    page = Page.of(result)
    assert set(page.pictures) == {"Trend", "Data"} | DETAILS
    change = float(result["trend"][-1] - result["trend"][0])
    assert f"The trend rose by {change:.1f} °C between 1990 and 2019" in page.text
    assert "It moves more than the noise can explain" in page.text
    assert "told apart only by a model" in page.text


def test_noise_alone_is_not_called_a_change():
    page = Page.of(smoothed(xr.DataArray(noise(300), dims="time"), bandwidth=60))
    assert "The noise alone could have made such a change" in page.text
    assert "The bandwidth was given" in page.text
    assert not {"Season", "Choice of bandwidth"} & set(page.pictures)


def test_without_the_data_the_page_says_what_it_lacks():
    page = Page.of(smoothed(monthly())[["trend", "bandwidth", "status"]])
    assert set(page.pictures) == {"Trend"}
    assert "does not hold the data" in page.text
    assert "The cycle has a period of 1 year" in page.text
    assert "nan" not in page.text.lower().split()


@pytest.mark.parametrize(
    ("sizes", "value", "reason"),
    [({}, 4.0, "constant"), ({}, np.nan, "no data"), ({"y": 3, "x": 2}, np.nan, "no data")],
)
def test_a_result_with_no_curve_says_why(sizes, value, reason):
    page = Page.of(smoothed(xr.full_like(monthly(**sizes), value)))
    assert f"Nothing could be smoothed ({reason})" in page.text


def test_stations_get_a_table_and_the_users_text_stays_text():
    data = monthly(station=2).assign_coords(station=[HOSTILE, "Quay"])
    data.attrs = {"long_name": HOSTILE, "units": HOSTILE}
    page = Page.of(smoothed(data).assign_attrs(history=HOSTILE), name=HOSTILE + "\udcff")
    assert "table" in page.tags
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 6


def test_the_samples_are_the_typical_series_and_the_extremes():
    rises = xr.DataArray([0, -20, 10, 40, 20, 30, np.nan], dims="station")
    data = monthly(rise=0, station=7) + rises * xr.DataArray(np.linspace(0, 1, 360), dims="time")
    titles = [sample.title for sample in Outline(smoothed(data, bandwidth="9Y")).samples]
    assert titles == [
        "station 4 (typical)",
        "station 3 (highest change)",
        "station 1 (lowest change)",
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda result: result.drop_vars("trend"), "no variable trend"),
        (lambda result: result.drop_attrs(), "no attribute corrsmooth_settings"),
        (lambda result: result.isel(time=0), "holds no series"),
        (lambda result: result.assign_attrs(corrsmooth_settings='{"new": 1}'), "newer corrsmooth"),
    ],
)
def test_what_is_no_result_is_refused(spoil, message):
    with pytest.raises(CorrsmoothError, match=message):
        render_report(spoil(smoothed(monthly())))
