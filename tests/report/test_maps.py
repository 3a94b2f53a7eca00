import numpy as np
import pytest

from corrsmooth import CorrsmoothError
from corrsmooth.report.figures import canvas, coastlines, maps
from corrsmooth.report.ground import Ground
from corrsmooth.report.outline import Outline
from corrsmooth.report.places import place_name
from corrsmooth.report.plots import plot
from corrsmooth.report.text.headline import Field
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


def ground_of(result, most=10_000):
    return Ground.of(Outline(result), most, 200)


def colour_at(result, x, y):
    """On the map of bandwidths, which has no stippling, and where a constant series has none."""
    figure = plot(result, "bandwidth")
    pixels = decoded(canvas.png(figure))
    across, up = figure.axes[0].transData.transform((x, y))
    return "#" + bytes(pixels[-round(up), round(across)]).hex()


def series_at(ground, x, y):
    (left, right, bottom, top), (rows, columns) = ground.box, ground.raster.series.shape
    row, column = (y - bottom) / (top - bottom) * rows, (x - left) % 360 / (right - left) * columns
    found = ground.raster.series[row.astype(int), column.astype(int)]
    return np.where(found < 0, -1, ground.flat[found])


@pytest.mark.parametrize("kind", GRIDS)
def test_a_series_is_painted_where_it_lies(result, kind):
    coordinates, (x, y) = GRIDS[kind]
    placed = result.assign_coords(coordinates)
    ground = ground_of(placed)
    assert colour_at(placed, x, y) == maps.BLANK != colour_at(placed, ground.x[5], ground.y[5])


def test_stations_are_painted_where_they_lie(result):
    stations = result.isel(y=1).assign_coords(lat=("x", [1, np.nan, 5, 3]), lon=("x", [4, 2, 9, 7]))
    assert colour_at(stations, 7, 3) == maps.BLANK != colour_at(stations, 9, 5)


def test_a_mesh_round_a_pole_is_mapped_by_longitude_and_latitude(result):
    v, u = np.mgrid[-9.5:10, -9.5:10]
    lat, lon = 90 - 2 * np.hypot(u, v), np.degrees(np.arctan2(v, u))
    mesh = result.isel(y=[0] * 20, x=[0] * 20)
    ground = ground_of(mesh.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon)))
    assert ground.labels is None
    assert (series_at(ground, lon, lat).ravel() == np.arange(400)).all()
    beyond, within = series_at(ground, np.array([0.0, 179.9]), np.array([66.0, 80]))
    assert beyond == -1 < within


def test_uneven_cells_keep_their_edges(result):
    ground = ground_of(result.assign_coords(lat=("y", [0, 1, 4]), lon=("x", [0, 1, 2, 3])))
    assert series_at(ground, np.zeros(4), np.array([0.3, 0.7, 2.4, 2.6])).tolist() == [0, 4, 4, 8]


def test_a_hole_in_an_axis_stays_blank(result):
    ground = ground_of(result.assign_coords(lat=("y", [0, 1, 2]), lon=("x", [0, 1, 100, 101])))
    assert series_at(ground, np.array([1, 20, 100]), np.zeros(3)).tolist() == [1, -1, 2]


def test_a_code_in_the_coordinates_of_skipped_land_is_no_place(result):
    lat, lon, mesh = 40.0 + ROW, 150.0 + COLUMN, result.copy(deep=True)
    lat[0, :2] = lon[0, :2] = -1
    mesh["status"][0, :2] = 1
    ground = ground_of(mesh.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon)))
    assert ground.box == pytest.approx((150, 153, 40, 42), abs=1.5)


def test_a_map_says_what_it_leaves_out(result):
    places = {"lat": ("x", [1, np.nan, 5, 3]), "lon": ("x", [4, 2, -999, 7])}
    assert "lacks 2 series" in plot(result.isel(y=0).assign_coords(places)).get_supxlabel()


def test_a_fine_grid_is_thinned_by_the_cells_that_have_data(result):
    fine = result.isel(y=[0] * 30, x=[0] * 40).copy(deep=True)
    assert ground_of(fine, 300).stride == 2
    fine["status"][:, 10:] = 1
    assert ground_of(fine, 300).stride == 1 and ground_of(fine, 300).flat.size == 300


@pytest.mark.parametrize("layout", [{"y": [0] * 30, "x": [0] * 40}, {"y": 0, "x": [0] * 1200}])
def test_a_series_with_curves_stands_for_its_neighbours(result, layout):
    ground = Ground.of(Outline(result.isel(layout)), 100, 100, np.array([205, 1199]))
    assert {205, 1199} <= {*ground.flat} and ground.flat.size <= 100
    at = ground.flat.searchsorted(205)
    assert ground.x[at] == pytest.approx(205 % len(layout["x"]), abs=ground.stride / 2)


def scale_of(values):
    scale = maps.Scale.of(Field("linear_rate", "rate", "", np.array([values] * 3), ""), values)
    shades = np.clip((values - scale.low) / (scale.high - scale.low) * maps.SHADES, 0, 63.9)
    return scale, np.array([[*bytes.fromhex(scale.colours[int(each)][1:])] for each in shades])


def test_the_colours_fit_the_values_and_keep_their_sign():
    scale, colours = scale_of(np.linspace(0.3, 0.4, 200))
    assert 0.3 <= scale.low < 0.31 and np.ptp(colours, axis=0).max() > 200
    _, colours = scale_of(np.r_[-0.2, 0, np.linspace(0.3, 0.4, 200)])
    (red, _, blue), zero, (more_red, _, less_blue) = colours[[0, 1, -1]]
    assert blue > red + 20 and zero.min() > 235 and more_red > less_blue + 50


def test_the_rate_map_is_stippled_where_the_rate_is_significant():
    data = monthly(rise=0, lat=3, lon=4).assign_coords(lat=[0, 1, 2], lon=[0, 1, 2, 3])
    data[:, 2, 1] += np.linspace(0, 5, 360)
    result = smoothed(data)
    assert result.significant_rate.sum() == 1
    figure = plot(result)
    [dots] = [line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert len(dots) > 10 and np.abs(dots - [1, 2]).max() <= 0.5
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), 10 * result.linear_rate)
    assert "many tests" in figure.get_supxlabel()
    figure.axes[0].set_title("Mine")
    assert [figure.axes[0].get_title(side) for side in ("left", "center")] == ["", "Mine"]
    with pytest.raises(CorrsmoothError, match="no map of slope; show one of: trend, current_level"):
        plot(result, "slope")


@pytest.mark.parametrize("turn", [-360, 0, 360])
@pytest.mark.parametrize("reach", [2, 20, 80])
def test_a_coast_is_where_the_atlas_has_it_at_any_scale(turn, reach):
    lon, lat = 20.0 + turn, -34.8  # Cape Agulhas
    points = coastlines.within((lon - reach, lon + reach, lat - 2, lat + 2))
    assert np.nanmin(np.hypot(*(points - [lon, lat]).T)) < 1


def test_no_coast_runs_along_a_cut_through_the_land():
    across, up = np.abs(np.diff(coastlines.within((-200, 200, -90, 90)), axis=0)).T
    assert across.size > 1000 and not ((across == 0) & (up > 3)).any()


def test_coasts_are_drawn_on_the_globe_alone_and_are_optional(result, monkeypatch):
    def drawn(**coordinates):
        axes = plot(result.assign_coords(coordinates)).axes[0]
        coasts = [line for line in axes.lines if line.get_marker() != "o"]
        return sum(np.isfinite(line.get_xdata()).sum() for line in coasts), axes.get_xlim()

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
    ground = Ground.of(outline, 100, 100)
    assert ground.layer == "depth 10 m"
    assert [outline.cell(flat)["depth"] for flat in ground.flat[ground.raster.series].flat] == [
        1,
        1,
        1,
        1,
    ]


def test_a_section_is_drawn_against_depth():
    data = monthly(depth=3, lat=1, lon=2).assign_coords(depth=[0, 10, 50], lat=[5], lon=[0, 1])
    assert ground_of(smoothed(data)).labels == ("lon", "depth")


def test_places_are_named_as_an_atlas_would():
    cells = monthly(lat=1, lon=2).isel(time=0).assign_coords(lat=[-42.125], lon=[0, 200.5])
    assert place_name(cells, {"lat": 0, "lon": 1}) == "42.125°S 159.5°W"
    stations = monthly(station=2).isel(time=0)
    assert place_name(stations, {"station": 1}) == "station 1"
    assert place_name(stations.assign_coords(name=("station", [b"a", b"b"])), {"station": 1}) == "b"
