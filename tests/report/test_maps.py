import numpy as np
import pytest

from corrsmooth.report.figures import canvas, coastlines, maps
from corrsmooth.report.outline import Outline
from corrsmooth.report.places import place_name
from tests.report.helpers import decoded, monthly, smoothed

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

ROW, COLUMN = np.mgrid[:3, :4]
NORTH, EAST = {"units": "degrees_north"}, {"standard_name": "longitude"}
# The coordinates, and where the series at row 1 and column 3 belongs on the map.
GRIDS = {
    "regular": ({"lat": ("y", [10, 11, 12]), "lon": ("x", [5, 6, 7, 8])}, (8, 11)),
    "descending": ({"y": ("y", [12, 11, 10], NORTH), "x": ("x", [8, 7, 6, 5], EAST)}, (5, 11)),
    "transposed": ({"lon": ("y", [10, 11, 12]), "lat": ("x", [5, 6, 7, 8])}, (11, 8)),
    "across 0°": ({"lat": ("y", [0, 1, 2]), "lon": ("x", [0, 1, 358, 359])}, (-1, 1)),
    "curvilinear across 180°": (
        {
            "nav_lat": (("y", "x"), 40 + ROW + 0.2 * COLUMN),
            "nav_lon": (("y", "x"), (178 + COLUMN + 0.3 * ROW + 180) % 360 - 180),
        },
        (181.3, 41.6),
    ),
    "holes in the coordinates": (
        {"lat": (("y", "x"), np.where(ROW, ROW, np.nan)), "lon": (("y", "x"), COLUMN)},
        (3, 1),
    ),
    "projected": ({"y": [0, 1e3, 2e3], "x": [0, 5e3, 10e3, 15e3]}, (15e3, 1e3)),
    "no coordinates": ({}, (3, 1)),
}


@pytest.fixture(scope="module")
def result():
    data = monthly(y=3, x=4)
    data[:, 1, 3] = 7.0
    return smoothed(data)


def colour_at(result, x, y):
    """The status map's colour at a point."""
    outline = Outline(result)
    figure, [axes] = canvas.new_figure((4, 3))
    maps.draw_status(axes, maps.Ground.of(outline), outline)
    pixels = decoded(canvas.png(figure))
    across, up = axes.transData.transform((x, y))
    return "#" + bytes(pixels[-round(up), round(across)]).hex()


@pytest.mark.parametrize("kind", GRIDS)
def test_a_series_is_painted_where_it_lies(result, kind):
    coordinates, (x, y) = GRIDS[kind]
    constant = maps.STATUS_COLOURS[maps.Status.CONSTANT]
    assert colour_at(result.assign_coords(coordinates), x, y) == constant


def test_stations_are_painted_where_they_lie(result):
    stations = result.isel(y=1).assign_coords(lat=("x", [1, np.nan, 5, 3]), lon=("x", [4, 2, 9, 7]))
    assert colour_at(stations, 7, 3) == maps.STATUS_COLOURS[maps.Status.CONSTANT]
    assert colour_at(stations, 9, 5) != maps.STATUS_COLOURS[maps.Status.CONSTANT]


@pytest.mark.parametrize("turn", [-360, 0, 360])
@pytest.mark.parametrize("reach", [2, 20, 80])
def test_a_coast_is_where_the_atlas_has_it_at_any_scale(turn, reach):
    lon, lat = 20.0 + turn, -34.8  # Cape Agulhas
    points = np.vstack(coastlines.within((lon - reach, lon + reach), (lat - 2, lat + 2)))
    assert np.nanmin(np.hypot(*(points - [lon, lat]).T)) < 1


def test_no_coast_runs_along_a_cut_through_the_land():
    for line in coastlines.within((-200, 200), (-90, 90)):
        across, up = np.abs(np.diff(line, axis=0)).T
        assert not ((across == 0) & (up > 3)).any()


def test_coasts_are_drawn_on_the_globe_alone_and_are_optional(result, monkeypatch):
    def drawn(**coordinates):
        outline, (_, [axes]) = Outline(result.assign_coords(coordinates)), canvas.new_figure((4, 3))
        maps.draw_status(axes, maps.Ground.of(outline), outline)
        return sum(len(each.get_paths()) for each in axes.collections[1:]), axes.get_xlim()

    tasmania = {"lat": ("y", [-43, -42, -41]), "lon": ("x", [145, 146, 147, 148])}
    lines, limits = drawn(**tasmania)
    assert lines and limits == (144.5, 148.5)
    assert drawn(y=[-43, -42, -41], x=[145, 146, 147, 148]) == (0, limits)
    monkeypatch.setattr(coastlines, "PACKAGE", "not_installed")
    coastlines._read.cache_clear()
    assert drawn(**tasmania) == (0, limits)


def test_the_layer_with_most_curves_is_mapped_and_named():
    data = monthly(lat=2, depth=3, lon=2).assign_coords(
        lat=[0, 1], lon=[0, 1], depth=("depth", [0, 10, 50], {"units": "m"})
    )
    data[:, 0, 0] = data[:, :, 2] = np.nan
    outline = Outline(smoothed(data))
    ground = maps.Ground.of(outline)
    assert ground.layer == "depth 10 m"
    assert [outline.cell(flat)["depth"] for flat in ground.flat.flat] == [1, 1, 1, 1]


def test_a_section_is_drawn_against_depth():
    data = monthly(depth=3, lat=1, lon=2).assign_coords(depth=[0, 10, 50], lat=[5], lon=[0, 1])
    assert maps.Ground.of(Outline(smoothed(data))).labels == ("lon", "depth")


def test_places_are_named_as_an_atlas_would():
    cells = monthly(lat=1, lon=2).isel(time=0).assign_coords(lat=[-42.125], lon=[0, 200.5])
    assert place_name(cells, {"lat": 0, "lon": 1}) == "42.125°S 159.5°W"
    stations = monthly(station=2).isel(time=0)
    assert place_name(stations, {"station": 1}) == "station 1"
    assert place_name(stations.assign_coords(name=("station", [b"a", b"b"])), {"station": 1}) == "b"
