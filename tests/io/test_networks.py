"""Tables of different stations make a series for each, and those of one station do not."""

import numpy as np
import pandas as pd
import pytest

from corrsmooth.errors import collecting_notices
from corrsmooth.io.archive import assemble, list_inputs, read_slab, scan
from corrsmooth.io.archive.parts import Part
from corrsmooth.settings.reading import Reading
from tests.io.helpers import read

DAYS = pd.date_range("2018-12-12", periods=40)
NORTH, SOUTH = np.random.default_rng(0).normal([[3], [17]], size=(2, 40)).round(2)
ALL, FIRST, LAST = slice(None), slice(20), slice(20, None)


def save(path, values, rows=ALL, **constants):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pd.DataFrame({"date": DAYS, **constants, "temp": values})[rows]
    (frame.to_parquet if path.suffix == ".parquet" else frame.to_csv)(path, index=False)


def only(values, rows):
    kept = np.full(values.size, np.nan)
    kept[rows] = values[rows]
    return kept


def read_noting(folder, **flags):
    with collecting_notices() as notices:
        return read(folder, **flags), "\n".join(notices)


def assert_network(data, north=ALL, south=ALL):
    assert data.station.values.tolist() == ["north", "south"]
    np.testing.assert_array_equal(data.T, [only(NORTH, north), only(SOUTH, south)])


@pytest.mark.parametrize("rows", [(ALL, LAST), (FIRST, LAST)])
@pytest.mark.parametrize("column", ["station", "site_id", "ID", "MonitoringLocationIdentifier"])
def test_a_constant_column_names_each_file_s_station(tmp_path, column, rows):
    save(tmp_path / "2.csv", NORTH, rows[0], **{column: "north"})
    save(tmp_path / "1.csv", SOUTH, rows[1], **{column: "south"})
    data, notes = read_noting(tmp_path)
    assert_network(data, *rows)
    assert f"split into stations by {column.lower()}" in notes
    assert_network(read(tmp_path, station=column), *rows)


@pytest.mark.parametrize("key", ["station", "sensor"])
def test_partitions_name_stations_unless_they_divide_the_time(tmp_path, key):
    save(tmp_path / f"{key}=north/year=2018/0.parquet", NORTH, FIRST)
    save(tmp_path / f"{key}=north/year=2019/0.parquet", NORTH, LAST)
    save(tmp_path / f"{key}=south/year=2019/0.parquet", SOUTH, LAST)
    assert_network(read_noting(tmp_path)[0], south=LAST)
    assert_network(read(tmp_path, station=key), south=LAST)
    np.testing.assert_array_equal(read(tmp_path / f"{key}=north"), NORTH)


@pytest.mark.parametrize("rows", [(ALL, ALL), (slice(0, None, 2), slice(1, None, 2))])
def test_files_that_stand_side_by_side_are_named_by_their_paths(tmp_path, rows):
    save(tmp_path / "north.csv", NORTH, rows[0])
    save(tmp_path / "south.csv", SOUTH, rows[1])
    data, notes = read_noting(tmp_path)
    assert_network(data, *rows)
    assert "named by their paths" in notes
    assert read_noting(tmp_path, station="none")[0].dims == ("time",)


def test_a_station_may_have_a_file_for_each_year(tmp_path):
    for name, values in {"north": NORTH, "south": SOUTH}.items():
        save(tmp_path / f"{name}_2018.csv", values, FIRST)
        save(tmp_path / f"{name}_2019.csv", values, LAST)
    assert_network(read_noting(tmp_path)[0])
    np.testing.assert_array_equal(read_noting(tmp_path, select="station=south")[0].T, [SOUTH])


def test_files_that_follow_one_another_may_be_stations(tmp_path):
    save(tmp_path / "north.csv", NORTH, FIRST)
    save(tmp_path / "south.csv", SOUTH, LAST)
    assert "give --station filename" in read_noting(tmp_path)[1]
    assert_network(read(tmp_path, station="filename"), FIRST, LAST)


def test_overlapping_downloads_are_one_series(tmp_path):
    save(tmp_path / "pier_1.csv", NORTH, slice(30))
    save(tmp_path / "pier_2.csv", NORTH, slice(5, None))
    data, notes = read_noting(tmp_path)
    np.testing.assert_array_equal(data, NORTH)
    assert not notes


def test_a_network_is_read_in_slabs_from_its_catalogue(tmp_path):
    save(tmp_path / "north.csv", NORTH)
    save(tmp_path / "south.csv", SOUTH, LAST)
    reading = Reading.build()
    parts = [Part.from_json(scan(info, reading).to_json()) for info in list_inputs([str(tmp_path)])]
    with collecting_notices():
        slab = read_slab(assemble(parts), reading, slice(15, 25), slice(1, 2))
    np.testing.assert_array_equal(slab[:, 0], only(SOUTH, LAST)[15:25])


@pytest.mark.parametrize(
    ("first", "last", "warned"),
    [
        ("USW00094728", "USC00305801", True),
        ("01646500", "01638500", True),
        ("site1", "site2", True),
        ("oslo_2018", "bergen_2019", True),
        ("44025h2018", "41001h2019", True),
        ("44025h2018", "44025h2019", False),
        ("site1_20181212", "site1_20190101", False),
        ("dec", "jan", False),
        ("part-00000", "part-00001", False),
    ],
)
def test_joining_is_pointed_out_unless_the_names_are_periods(tmp_path, first, last, warned):
    save(tmp_path / f"{first}.csv", NORTH, FIRST)
    save(tmp_path / f"{last}.csv", NORTH, LAST)
    data, notes = read_noting(tmp_path)
    np.testing.assert_array_equal(data, NORTH)
    assert ("give --station filename" in notes) == warned


def test_many_names_in_the_order_of_their_times_are_periods(tmp_path):
    for start in range(0, 40, 8):
        save(tmp_path / f"{DAYS[start]:%y%m%d}.csv", NORTH, slice(start, start + 8))
    assert not read_noting(tmp_path)[1]
