"""`regions` and `minus`."""

import json

import numpy as np
import pytest
import regionmask
import shapely
import xarray as xr

import corrsmooth
from benchmarks import bulletin
from corrsmooth import CorrsmoothError, CorrsmoothWarning
from corrsmooth.model import composite
from tests.report.helpers import monthly, with_history

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
BOXES = {"west": {"lat": (0, 70), "lon": (10, 100)}, "seam": {"lat": (-50, 50), "lon": (130, -130)}}
PLACES = {"lat": np.arange(-60.0, 61, 20) + 5, "lon": np.arange(0.0, 360, 30) + 15}


@pytest.fixture
def globe():
    data = monthly(lat=7, lon=12).assign_coords(PLACES)
    data = (
        data + data.lat / 10 + np.cos(data.lon) * xr.DataArray(np.linspace(0, 2, 360), dims="time")
    )
    data[:, 4, 1] = np.nan
    return data.assign_attrs(units="degC")


def inside(data):
    lat, lon = data.lat, data.lon % 360
    west, seam = (lat >= 0) & (lon >= 10) & (lon <= 100), (abs(lat) <= 50) & (abs(lon - 180) <= 50)
    return xr.concat([west, seam], "region").assign_coords(region=[*BOXES])


def by_hand(data, weights=None):
    weights = np.cos(np.radians(data.lat)) if weights is None else weights
    dims = {*data.lat.dims, *data.lon.dims}
    return data.weighted(weights * inside(data)).mean(dims).transpose("region", ...)


def assert_is(result, means, **settings):
    wanted = corrsmooth.smooth(means, **settings)
    xr.testing.assert_allclose(result.drop_vars(["observed", "n_cells"]), wanted, 1e-7, 1e-9)
    np.testing.assert_allclose(result.observed, means)


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("chunks", [None, {"lat": 3, "lon": 5, "time": 100}])
def test_a_box_is_its_weighted_mean_also_across_the_date_line(globe, west, chunks):
    data = globe.assign_coords(lon=(globe.lon - west) % 360 + west).sortby("lon")
    data[7] = np.nan
    result = corrsmooth.smooth(data.chunk(chunks) if chunks else data, regions=BOXES, ahead="5Y")
    assert_is(result, by_hand(data), ahead="5Y")
    assert result.n_cells.values.tolist() == [11, 20]


def test_a_curvilinear_grid_is_weighted_by_its_areas(globe):
    lat, lon = (each.variable for each in xr.broadcast(globe.lat, globe.lon))
    bent = {"lat": lat + 3 * np.sin(np.radians(lon)), "lon": lon + lat / 20}
    data = globe.drop_vars(PLACES).rename(lat="y", lon="x")
    data = data.assign_coords({name: (("y", "x"), each.values) for name, each in bent.items()})
    found = corrsmooth.smooth(data, regions=BOXES).linear_rate
    np.testing.assert_allclose(found, corrsmooth.smooth(by_hand(data)).linear_rate, 1e-3)
    area = xr.Variable(("y", "x"), np.arange(1, 85).reshape(7, 12), {"standard_name": "cell_area"})
    data = data.assign_coords(area=area)
    assert_is(corrsmooth.smooth(data, regions=BOXES), by_hand(data, data.area))


def feature(name, *bounds):
    return {
        "type": "Feature",
        "properties": {"NAME": name},
        "geometry": shapely.box(*bounds).__geo_interface__,
    }


# RFC 7946 cuts a polygon at the date line.
CUT = [
    feature("west", 10, 0, 100, 70),
    feature("seam", 130, -50, 180, 50),
    feature("seam", -180, -50, -130, 50),
]
OUTLINES = regionmask.Regions(
    [shapely.box(10, 0, 100, 70), shapely.box(130, -50, 230, 50)], names=[*BOXES], abbrevs=[*BOXES]
)
FORMS = {
    "GeoJSON": lambda data: {"type": "FeatureCollection", "features": CUT},
    "regionmask": lambda data: OUTLINES,
    "geopandas": lambda data: OUTLINES.to_geodataframe(),
    "shapes by name": lambda data: dict(zip(BOXES, OUTLINES.polygons, strict=True)),
    "numbered mask": lambda data: OUTLINES.mask(data),
    "layered mask": lambda data: OUTLINES.mask_3D(data),
    "turned mask": lambda data: (
        inside(data).rename(lat="latitude").T.isel(lon=slice(None, None, -1))
    ),
    "masks by name": lambda data: {x: inside(data).sel(region=x).values for x in BOXES},
    "names in cells": lambda data: (
        inside(data).idxmax("region").where(inside(data).any("region"), "")
    ),
    "basins": lambda data: inside(data).rename(region="basin").astype("i1"),
    "list of masks": lambda data: [inside(data).sel(region=x, drop=True).rename(x) for x in BOXES],
    "flags as text": lambda data: (
        OUTLINES.mask(data).fillna(-9).assign_attrs(flag_values="0, 1", flag_meanings="west seam")
    ),
    "collections": lambda data: {
        x: shapely.GeometryCollection([y, shapely.Point(0, 0)])
        for x, y in zip(BOXES, OUTLINES.polygons, strict=True)
    },
    "flags": lambda data: ["west: lat=0:70, lon=10:100", "seam:lat=-50:50,lon=130:230"],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_regions(globe, form):
    result = corrsmooth.smooth(globe, regions=FORMS[form](globe))
    np.testing.assert_allclose(result.observed.sel(region=[*BOXES]), by_hand(globe))


def test_regions_are_read_from_files(globe, tmp_path):
    geojson, mask = tmp_path / "zones.geojson", tmp_path / "mask.nc"
    geojson.write_text(json.dumps(FORMS["GeoJSON"](globe)), "utf-8-sig")
    xr.Dataset({"zone": OUTLINES.mask(globe), "land": globe[0].isnull()}).to_netcdf(mask)
    for given in (geojson, f"{mask}:zone"):
        np.testing.assert_allclose(corrsmooth.smooth(globe, regions=given).observed, by_hand(globe))
    with pytest.raises(CorrsmoothError, match="has the variables zone, land"):
        corrsmooth.smooth(globe, regions=mask)


def test_other_dimensions_stay_and_each_has_its_own_reference(globe):
    data = xr.concat([globe, 2 * globe], "member")
    result, means = corrsmooth.smooth(data, regions=BOXES, minus="seam"), by_hand(data)
    assert result.trend.dims == ("region", "member", "time")
    assert_is(result, means - means.sel(region="seam", drop=True))
    tropics = corrsmooth.smooth(data, regions={"tropics": {"lat": (-20, 20)}})
    assert tropics.trend.dims == ("region", "member", "time")


@pytest.mark.parametrize(
    "settings",
    [
        {"pool": True, "every": "1Y"},
        {"shifts": "auto", "baseline": "1990:1999", "rate_periods": "1990:1999,2010:2019"},
        {"statistic": "max", "months": (6, 7, 8), "draws": 5},
        {"transform": "log", "method": "hall"},
    ],
)
def test_other_settings_apply_to_the_means(globe, settings):
    result = corrsmooth.smooth(globe + 20, regions=BOXES, **settings).drop_vars(
        ["observed", "n_cells"]
    )
    wanted = corrsmooth.smooth(by_hand(globe + 20), **settings).drop_vars(
        "observed", errors="ignore"
    )
    xr.testing.assert_allclose(result, wanted, 1e-6, 1e-8)


def test_covariates_and_errors_are_averaged_too():
    data, enso = with_history(lat=7, lon=12)
    data = data.assign_coords(PLACES)
    result = corrsmooth.smooth(
        data.sst,
        regions=BOXES,
        covariates={"enso": enso, "wind": data.wind},
        uncertainty=data.error,
    )
    weights = (np.cos(np.radians(data.lat)) * inside(data)).where(data.sst.notnull())
    error = np.sqrt(((weights * data.error) ** 2).sum(PLACES)) / weights.sum(PLACES)
    assert_is(
        result,
        by_hand(data.sst),
        covariates={"enso": enso, "wind": by_hand(data.wind)},
        uncertainty=error,
    )
    with pytest.raises(CorrsmoothError, match="negative"):
        corrsmooth.smooth(data.sst, regions=BOXES, uncertainty=-data.error)


@pytest.mark.parametrize("kind", bulletin.NETWORKS)
def test_cells_that_come_and_go_bias_no_mean(kind):
    found = bulletin.regions(kind, 10, np.random.default_rng(1))
    assert abs(found["bias"]) < 0.03 and abs(found["plain mean's bias"]) > 0.15


def test_the_signal_is_that_of_dense_least_squares():
    rng = np.random.default_rng(0)
    rows, areas = rng.normal(size=(6, 40)), rng.uniform(1, 2, 6)
    rows[rng.random(rows.shape) < 0.3] = np.nan
    terms = composite.Terms.of(np.arange(40.0), [12.0])._replace(ridge=0.2)
    cell, time = np.nonzero(np.isfinite(rows))
    own = (np.eye(6)[cell][:, :, None] * terms.columns[time][:, None]).reshape(cell.size, -1)
    design = np.c_[np.eye(40)[time], own] * np.sqrt(areas[cell])[:, None]
    ridges = [[0, 0.2, *[composite.CYCLE_RIDGE * n] * 6] for n in np.bincount(cell)]
    ridges = np.diag(np.r_[np.zeros(40), np.ravel(ridges * areas[:, None])])
    right = design.T @ (rows[cell, time] * np.sqrt(areas[cell]))
    wanted = np.linalg.lstsq(design.T @ design + ridges, right)[0][:40]

    solving = composite._signal(terms, np.arange(40.0), areas @ np.isfinite(rows), 1e-12)
    with pytest.raises(StopIteration) as end:
        summand = next(solving)
        while True:
            summand = solving.send(summand(rows, areas))
    np.testing.assert_allclose(np.diff(end.value.value), np.diff(wanted), atol=1e-7)


@pytest.mark.slow
def test_the_doubt_about_a_short_overlap_is_in_the_interval():
    found = bulletin.regions(bulletin.NETWORKS[-1], 60, np.random.default_rng(1))
    assert found["rate"] >= 0.88


def rain(shape, seed=2):
    rng = np.random.default_rng(seed)
    values = rng.gamma(4, 20, (360, 1)) * shape * rng.lognormal(0, 0.1, (360, len(shape)))
    return monthly(station=len(shape)).copy(data=values)


def test_a_gauge_that_closes_makes_no_trend_in_the_extremes():
    data = rain([1, 3, 0.3])
    data[180:, 1] = np.nan
    with pytest.warns(CorrsmoothWarning, match="under 80% of the region all has values"):
        result = corrsmooth.smooth(data, regions={"all": {}}, statistic="max")
    assert result.n_valid == 15 and result.p_linear_rate > 0.05


def test_dry_months_survive_the_filling_under_a_logarithm():
    data = rain([1, 2, 1])
    data[::24], data[5, 0] = 0, np.nan
    result = corrsmooth.smooth(data, regions={"all": {}}, statistic="sum", transform="log")
    assert result.n_valid == 30


def test_stations_are_listed_by_any_name_or_number():
    names = ["Oslo", "Portland, ME", "Portland", "ME"]
    data = monthly(station=4).assign_coords(station=names, id=("station", [7, 8, 9, 10]))
    regions = {"a": {"station": names[:2]}, "b": {"id": ["7", "10"]}, "c": {"id": [7, 8, 10]}}
    found = corrsmooth.smooth(data, regions=[regions, "=d: id=7:9"]).observed
    members = ([0, 1], [0, 3], [0, 1, 3], [0, 1, 2])
    np.testing.assert_allclose(found, [data[:, each].mean("station") for each in members])
    pairs = {"two": {"id": [7, 10]}, "range": {"id": slice(7, 10)}}
    assert corrsmooth.smooth(data, regions=pairs).n_cells.values.tolist() == [2, 4]
    assert corrsmooth.smooth(data, minus=9).status.values.tolist() == [0, 0, 3, 0]


def test_directions_and_unlike_dimensions_are_refused(globe):
    with pytest.raises(CorrsmoothError, match="wrap round"):
        corrsmooth.smooth(
            globe.assign_attrs(standard_name="wind_from_direction", units="degree"), regions=BOXES
        )
    winds = (180 + monthly(station=2)).assign_coords(station=["a", "b"]).rename("wind_direction")
    with pytest.raises(CorrsmoothError, match="their difference would be wrong"):
        corrsmooth.smooth(winds.assign_attrs(units="degree"), minus="a")
    with pytest.raises(CorrsmoothError, match="deep is also a mean over depth"):
        corrsmooth.smooth(globe.expand_dims(depth=[0, 9]), regions=BOXES | {"deep": {"depth": 9}})


def test_cells_that_differ_by_factors_are_joined_in_logarithms():
    data = np.exp(monthly(station=2, cycle=0) / 10) * xr.DataArray([1, 1000], dims="station")
    gappy = data.where((data.station == 0) | (data.time.dt.year < 2005))
    found = corrsmooth.smooth(gappy, regions={"all": {}}, transform="log")
    assert found.linear_rate.item() == pytest.approx(0.01, abs=0.003)


def test_stations_that_never_overlap_make_no_step():
    data = monthly(station=2, rise=0) + xr.DataArray([0, 10], dims="station")
    data[120:, 0], data[:120, 1] = np.nan, np.nan
    with pytest.warns(CorrsmoothWarning, match="kept only from 2000-01-01 to 2019-12-01"):
        result = corrsmooth.smooth(data, regions={"all": {}})
    assert result.n_valid == 240 and abs(result.linear_rate) < 0.03
    result = corrsmooth.smooth(data, regions={"all": {}}, shifts="2000-01")
    assert result.n_valid == 360 and abs(result.linear_rate) < 0.03


def test_a_difference_loses_the_noise_that_neighbours_share():
    own = monthly(station=3, rise=0, cycle=0).assign_coords(station=["a", "b", "c"])
    data = (
        own / 10
        + monthly(seed=1)
        + xr.DataArray([0, 0, 0.3], dims="station")
        * xr.DataArray(np.arange(360) / 360, dims="time")
    )
    result, alone = (
        corrsmooth.smooth(data.chunk(station=1), minus="a").compute(),
        corrsmooth.smooth(data),
    )
    assert result.status.values.tolist() == [3, 0, 0] and result.linear_rate[0] == 0
    assert result.linear_rate[2] == pytest.approx(0.01, abs=0.002)
    width = [x.linear_rate_upper[2] - x.linear_rate_lower[2] for x in (result, alone)]
    assert width[0] < width[1] / 2
    ratio = corrsmooth.smooth(data, minus="a", transform="log")
    np.testing.assert_allclose(ratio.observed, data / data[:, 0].drop_vars("station"))
    assert ratio.trend.units == "1"


def test_a_box_off_tasmania_is_its_mean_made_by_hand(real_data):
    sst = xr.open_dataarray(real_data / "grids" / "oisst_tasmania_1982_2016.nc")
    box = sst.sel(lat=slice(-43.5, -41), lon=slice(148, 150))
    wanted = corrsmooth.smooth(box.weighted(np.cos(np.radians(box.lat))).mean(["lat", "lon"]))
    found = corrsmooth.smooth(sst, regions={"east": {"lat": (-43.5, -41), "lon": (148, 150)}})
    for name in ("linear_rate", "linear_rate_lower", "current_rate"):
        assert found[name].item() == pytest.approx(wanted[name].item(), rel=1e-8)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"regions": {"pole": {"lat": (80, 90)}}}, "the region pole is empty.*runs from -55 to 65"),
        (
            {"regions": {"isle": {"lat": (20, 30), "lon": (40, 50)}}},
            "no cell has a value in the region isle",
        ),
        ({"regions": {"deep": {"depth": (0, 9)}}}, "has no coordinate depth"),
        ({"regions": {"odd": (1, 2, 3, 4)}}, "the ends of each coordinate"),
        ({"regions": {}}, "regions is empty"),
        ({"regions": ["a: lat=0:9", "a: lat=9:30"]}, "two regions are named a"),
        ({"regions": {"none": np.zeros((7, 12), bool)}}, "the region none holds no cell"),
        ({"regions": {"many": np.full((7, 12), 3)}}, "must be true or false"),
        ({"regions": np.ones((3, 3))}, "does not fit the cells"),
        ({"regions": "absent.geojson"}, "cannot read the regions in absent.geojson.*No such file"),
        ({"regions": "east"}, "cannot read the regions in east"),
        ({"regions": feature("utm", 5e5, 4e6, 6e5, 5e6)}, "not in degrees"),
        ({"regions": feature("nino", -150, -5, 160, 5)}, "spans over 180°"),
        ({"regions": {"type": "Point", "coordinates": [1, 2]}}, "not a polygon"),
        ({"regions": BOXES, "minus": "East"}, "no such region; there are west, seam"),
        ({"minus": "east"}, "needs regions, or stations with names"),
    ],
)
def test_mistakes_are_named(globe, settings, said):
    with pytest.raises(CorrsmoothError, match=said):
        corrsmooth.smooth(globe, **settings)
