"""Non-detects, flags, units and directions; and the table that a header belongs to."""

import io
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import limits
from tests.tables.helpers import assert_series, table_of

DAYS = pd.date_range("2015-06-01", periods=40)
ROWS = np.arange(40)
LEVELS = (5 + np.sin(ROWS)).round(2)
EARLY = (ROWS < 20) & (ROWS % 2 == 0)


@pytest.mark.parametrize(
    ("name", "mark", "other"),
    [
        ("sign", "<", "="),
        ("condition", "Not Detected", ""),
        ("qualifier", "U", "J"),
        ("censored", 1, 0),
        ("detected", "no", "yes"),
        ("ZincCen", "TRUE", "FALSE"),
        ("<LOD", "Y", "N"),
    ],
)
def test_limits_are_refused_unless_they_are_to_be_kept(read, name, mark, other):
    table = table_of(date=DAYS, **{name: np.where(EARLY, mark, other)}, zinc=LEVELS)
    found = f"{name} marks 10 of 40 values as non-detects or limits: '{mark}' (10)"
    with pytest.raises(CorrsmoothError, match=re.escape(found) + ".*--keep-flagged"):
        read(table, var="zinc")
    data = read(table, var="zinc", keep_flagged=True)
    assert_series(data, DAYS, LEVELS)
    assert data.notes.startswith(found)


@pytest.mark.parametrize("word", ["ND", "n.d.", "BDL", "<LOQ"])
def test_non_detects_without_a_value_are_refused_unless_declared_missing(read, word):
    table = table_of(date=DAYS, zinc=np.where(EARLY, word, LEVELS.astype(str)))
    with pytest.raises(CorrsmoothError, match=r"zinc marks 10 of 40 values.*--missing"):
        read(table)
    assert_series(read(table, missing=[word]), DAYS, np.where(EARLY, np.nan, LEVELS))
    assert_series(read(table.replace("zinc", "temp")), DAYS, np.where(EARLY, np.nan, LEVELS))


@pytest.mark.parametrize("name", ["temp_flag", "Quality Code", "QN_3", "Validity", "7_00010_cd"])
def test_a_column_of_flags_is_pointed_out(read, name):
    data = read(table_of(date=DAYS, temp=LEVELS, **{name: np.where(EARLY, 4, 1)}), var="temp")
    assert_series(data, DAYS, LEVELS)
    assert data.notes.startswith(f"{name} flags the values of temp: '1' (30), '4' (10)")


@pytest.mark.parametrize(
    "others",
    [
        {"flag": 0, "state": "ND", "unit": "m"},
        {"salt": LEVELS * 7, "salt_qc": np.where(EARLY, 4, 1)},
        {"air quality": ROWS % 5, "Q": ROWS % 3, "Cd": ROWS % 4},
        {"tz_cd": np.where(EARLY, "EST", "EDT")},
        {"unit": np.where(EARLY, "mg/L", "mg/l")},
        {"unit": np.where(EARLY, "µg/m³", "ug m-3")},
        {"unit": np.where(EARLY, "PPM", "ppm")},
        {"unit": np.where(EARLY, "feet", "ft")},
        {"observers": np.where(EARLY, "JK/AB", "AB/CD"), "plot": np.where(EARLY, "C", "F")},
        {"rock unit": np.where(EARLY, "B", "C")},
        {"flow": LEVELS * 7, "unit": np.where(EARLY, "l/s", "m3/s")},
    ],
)
def test_columns_that_say_nothing_against_the_values_get_no_notice(read, others):
    data = read(table_of(date=DAYS, temp=LEVELS, **others), var="temp")
    assert_series(data, DAYS, LEVELS)
    assert not data.notes


@pytest.mark.parametrize("name", ["unit", "MeasureUnitCode", "scale", "UoM"])
def test_each_unit_is_a_series(read, name):
    table = table_of(date=DAYS, level=LEVELS, **{name: np.where(ROWS < 25, "ft", "cm")})
    data = read(table)
    np.testing.assert_array_equal(data.sel(station="cm"), np.where(ROWS < 25, np.nan, LEVELS))
    assert f"changes, as {name} shows: 'ft' (25), 'cm' (15)" in data.notes
    joined = read(table, station="none")
    assert_series(joined, DAYS, LEVELS)
    assert "convert them to one unit" in joined.notes


def test_one_unit_is_that_of_the_series(read):
    assert read(table_of(date=DAYS, level=LEVELS, units="mg/L")).units == "mg/L"


@pytest.mark.parametrize(
    ("name", "middle", "turn"),
    [
        ("WindDir", 360, 360),
        ("flow direction (deg)", 360, 360),
        ("theta [degrees]", 360, 360),
        ("WindDir", 180, 360),
        ("first_frost_doy", 365, 365),
        ("hdg", 360, 360),
    ],
)
def test_values_that_wrap_are_counted_on(read, name, middle, turn):
    true = (middle + 20 * np.sin(ROWS)).round()
    assert_series(read(table_of(date=DAYS, **{name: true % turn})), DAYS, true)
    assert_series(read(table_of(date=DAYS, **{"flow (l/s)": true % turn})), DAYS, true % turn)


def test_directions_all_round_the_compass_are_refused(read):
    with pytest.raises(CorrsmoothError, match=r"WDIR wraps round.*components"):
        read(table_of(date=DAYS, WDIR=ROWS * 137 % 360))


@pytest.mark.parametrize(
    ("above", "time"),
    [
        ("Datum,Gelände,Rohr\nunbekannt,612,613\n\n", "Messtag"),
        ("Von,Ost,Nord,Gelände,Bis\n" + "1998-03-01,4410,5320,612,2007-08-01\n" * 2, "Messtag"),
        ("Datum,Oben,Unten\n" + "1998-03-01,12.5,14.5\n" * 6 + "\n", "Datum"),
    ],
)
def test_a_small_table_above_does_not_name_the_columns(read, above, time):
    table = table_of(**{time: DAYS}, Stand=LEVELS, Druck=LEVELS + 7)
    assert_series(read(above + table, var="Stand"), DAYS, LEVELS)


@pytest.mark.parametrize("store_schema", [False, True])
def test_parquet_is_measured_with_its_dictionaries_written_out(read, store_schema):
    import pyarrow.parquet

    notes = pyarrow.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 80_000])
    file = io.BytesIO()
    table = pyarrow.table({"level": np.zeros(100_000), "note": notes})
    pyarrow.parquet.write_table(table, file, store_schema=store_schema)
    with pytest.raises(CorrsmoothError, match=r"too large.*bytes once unpacked"):
        read(file.getvalue())


def test_ghcn_stays_within_thirty_times_its_size(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)  # which is reserved for reading, and not used
    fields = "".join(f"{month * 100:5}  k" for month in range(12))
    lines = [f"ZZ{n:09}{year}TAVG{fields}" for n in range(100) for year in range(1950, 2000)]
    content = "\n".join(lines)
    tracemalloc.start()
    try:
        data, peak = read(content), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (data.shape, data.mean()) == ((600, 100), 550)
    assert peak < 30 * len(content)


def test_a_total_below_does_not_hand_the_names_to_the_table_above(read):
    above = "Von,Ost,Nord,Rohr,Tiefe\n" + "1998-03-01,4410,5320,612,17\n" * 2 + "\n"
    table = table_of(Messtag=DAYS, Stand=LEVELS, Druck=LEVELS + 7).replace("\n", ",,\n")
    assert_series(read(f"{above}{table}Summe,,,1224,34\n", var="Stand"), DAYS, LEVELS)


@pytest.mark.parametrize(("old", "new"), [("F", "C"), ("in", "mm"), ("lb", "kg"), ("mph", "kt")])
def test_units_are_known_under_any_name(read, old, new):
    values = np.where(ROWS < 25, LEVELS + 36, LEVELS).round(2)
    data = read(table_of(date=DAYS, reading=values, scale=np.where(ROWS < 25, old, new)))
    np.testing.assert_array_equal(data.sel(station=new), np.where(ROWS < 25, np.nan, LEVELS))


def test_the_one_column_of_units_is_that_of_the_result(read):
    table = table_of(date=DAYS, result=LEVELS, ph=LEVELS + 2, unit=np.where(EARLY, "g/l", "mg/l"))
    assert read(table, var="result").station.values.tolist() == ["g/l", "mg/l"]


def test_remarks_go_with_their_parameter_s_code(read):
    table = table_of(date=DAYS, r00631=np.where(EARLY, "<", ""), p00631=LEVELS, p00665=LEVELS + 1)
    with pytest.raises(CorrsmoothError, match="marks 10 of 40 values"):
        read(table, var="p00631")
    assert not read(table, var="p00665").notes


def test_flags_may_head_a_group_of_columns(read):
    flags = np.where(EARLY, 1, 10)
    table = table_of(date=DAYS, QN_3=3, FX=LEVELS, QN_4=flags, RSK=LEVELS + 1, TMK=LEVELS + 2)
    assert read(table, var="TMK").notes.startswith("QN_4 flags the values of TMK: '10' (30)")
    assert not read(table, var="FX").notes


@pytest.mark.parametrize(
    ("values", "warned"),
    [
        (DAYS.day, False),
        (ROWS * 8.5, False),  # degree days
        (np.where(EARLY, 990, np.where(ROWS % 3, 350, 10)), True),  # 990 is a variable wind
    ],
)
def test_dd_is_a_direction_only_if_it_leaps_across_north(read, values, warned):
    assert ("wraps round" in read(table_of(date=DAYS, DD=values), var="DD").notes) == warned
