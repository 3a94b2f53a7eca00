"""`--select` gives what xarray's `sel` would, and reads nothing else."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError
from corrsmooth.cli import main
from corrsmooth.io.archive import assemble, list_inputs, open_input, read_slab, scan
from corrsmooth.io.archive.parts import Part
from corrsmooth.settings.reading import Reading

LAT, LON = np.arange(-0.4, 0.45, 0.1).astype("f4"), np.arange(0.0, 360, 10)


def grid(lat=LAT, lon=LON, time=None):
    time = pd.date_range("1999-11-01", periods=500) + pd.Timedelta("12h") if time is None else time
    values = np.random.default_rng(0).normal(size=(len(time), len(lat), len(lon)))
    return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, name="sst")


@pytest.fixture
def selected(tmp_path):
    def selected(data, *ranges, **options):
        data.to_netcdf(tmp_path / "in.nc", **options)
        return open_input([str(tmp_path / "in.nc")], Reading.build(select=ranges))

    return selected


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("lat", ["-0.3:0.1", "0.1:-0.3"])
@pytest.mark.parametrize("step", [1, -1])
def test_both_ends_count_in_either_order(selected, form, lat, step):
    data = grid()[:, ::step]
    found = selected(data, f"latitude={lat}", "lon=20:50", "time=2000:2000", format=form)
    xr.testing.assert_equal(found, grid()[:, 1:6, 2:6].sel(time="2000")[:, ::step])


@pytest.mark.parametrize(
    ("first", "asked", "wanted"),
    [
        (0, "170:-170", [170, 180, 190]),
        (0, "-20:10", [-20, -10, 0, 10]),
        (0, "340:10", [-20, -10, 0, 10]),
        (-180, "170:-170", [170, 180, 190]),
        (-180, "170:190", [170, 180, 190]),
        (-180, "200:210", [-160, -150]),
        (0, "-180:180", LON),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_longitudes_across_the_date_line(selected, first, asked, wanted, step):
    data = grid(lon=LON + first)[:20, :, ::step]
    found = selected(data, f"lon={asked}")
    assert found.lon.values.tolist() == list(wanted)[::step]
    np.testing.assert_array_equal(found, data.sel(lon=(found.lon - first) % 360 + first))


@pytest.mark.parametrize(
    ("asked", "first", "last"),
    [
        ("2000-02", "2000-02-01", "2000-02-30"),
        ("2000-12-30:", "2000-12-30", None),
        (":1999", None, "1999-12-30"),
        ("2000-03-05T00:00:2000-02-29T00:01", "2000-02-30", "2000-03-05"),
    ],
)
def test_dates_in_another_calendar(selected, asked, first, last):
    data = grid(time=xr.date_range("1999-11-01", periods=500, calendar="360_day"))
    xr.testing.assert_equal(selected(data, f"time={asked}"), data.sel(time=slice(first, last)))


def test_stations_and_curvilinear_grids(selected):
    cells = grid()[:20].stack(cell=["lat", "lon"]).reset_index("cell")
    inside = (cells.lat > 0.25) & (cells.lon <= 10)
    xr.testing.assert_equal(selected(cells, "lat=0.25:", "lon=0:10"), cells[:, inside.values])

    data = grid()[:20].rename(lat="y", lon="x")
    lat, lon = xr.broadcast(data.y, data.x)
    data = data.assign_coords(nav_lat=lat, nav_lon=lon).drop_vars(["y", "x"])
    xr.testing.assert_equal(selected(data, "lat=0.25:", "lon=0:10"), data[:, 7:, :2])


def test_what_lies_outside_is_not_read(tmp_path):
    data, reading = grid(), Reading.build(select={"lat": [0, 0.1], "time": "2000-03:2000-04"})
    data.chunk(time=100, lat=1).to_zarr(tmp_path / "in.zarr", consolidated=False)
    for chunk in (tmp_path / "in.zarr" / "sst" / "c").glob("*/*/*"):
        if chunk.parts[-3] != "1" or chunk.parts[-2] not in ("4", "5"):
            chunk.write_bytes(b"unreadable")
    [part] = (scan(info, reading) for info in list_inputs([tmp_path / "in.zarr"]))
    archive = assemble([Part.from_json(part.to_json())])
    wanted = data[:, 4:6].sel(time=slice("2000-03", "2000-04")).values.reshape(61, -1)
    np.testing.assert_array_equal(
        read_slab(archive, reading, cells=slice(30, 50)), wanted[:, 30:50]
    )


def test_a_table_and_the_commands(tmp_path, capsys):
    table = grid()[:, 0, :3].to_pandas().set_axis(["a", "b", "c"], axis=1)
    table.to_csv(source := tmp_path / "in.csv")
    usual = [str(source), "--var", "all", "--select", "time=2000", "--select", "station=a,c"]
    assert main(["smooth", *usual, "-o", str(tmp_path / "out.nc")]) == 0
    observed = xr.load_dataset(tmp_path / "out.nc")["observed"]
    np.testing.assert_allclose(observed, table.loc["2000", ["a", "c"]])
    assert main(["inspect", *usual]) == 0
    assert "366 steps, 2000-01-01" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        (["lat"], "give NAME=LOW:HIGH"),
        (["lat=0:1", "lat=1:2"], "names lat twice"),
        (["lat=south:north"], "lat holds numbers"),
        (["depth=0:10"], "no coordinate depth; it has time, lat, lon"),
        (["lat=50:60"], "whose lat runs from -0.4 to 0.4"),
        (["lon=50:20"], "give the western end first"),
        (["time=1950:1960"], "leaves nothing of the input, from 1999-11-01"),
        (["time=2000-02-30:"], "is no date of the"),
    ],
)
def test_mistakes_are_named(selected, ranges, words):
    with pytest.raises(CorrsmoothError, match=words):
        selected(grid(lon=LON[:9]), *ranges)
