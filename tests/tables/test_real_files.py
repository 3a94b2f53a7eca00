"""Publishers' files, through the command, against counts and means made independently."""

import csv
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.cli import main


def expectations(path):
    with path.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert rows
    return rows


def smoothed_as_expected(table, flags, expected, output, **tolerance):
    assert main(["smooth", str(table), "-o", str(output), *flags]) == 0
    valid = pd.read_csv(output, dtype={"time": str}).dropna(subset="observed")
    assert len(valid) == int(expected["valid_values"])
    if valid.time.str.fullmatch(r"[\d.]+").all():  # ages
        ends = valid.time.astype(float).agg(["min", "max"]).tolist()
        assert ends == [float(expected["first"]), float(expected["last"])]
    else:
        assert valid.time.min().startswith(expected["first"])
        assert valid.time.max().startswith(expected["last"])
    assert valid.observed.mean() == pytest.approx(float(expected["mean"]), **tolerance)
    return valid


@pytest.mark.slow
def test_every_table_reads_as_expected(real_data, tmp_path, subtests):
    for expected in expectations(real_data / "expected.tsv"):
        with subtests.test(expected["file"]):
            flags = ["--var", expected["var"]] if expected["var"] else []
            table = real_data / "tables" / expected["file"]
            valid = smoothed_as_expected(table, flags, expected, tmp_path / "out.csv", abs=1e-4)
            assert valid.time.is_monotonic_increasing
            assert valid.trend.notna().all()


def test_every_awkward_case_reads_as_expected(real_data, tmp_path, subtests, capsys):
    for expected in expectations(real_data / "cases/expected.tsv"):
        with subtests.test(expected["file"]):
            path, flags = real_data / "cases" / expected["file"], expected["flags"].split()
            if lines := re.search(r"--lines :\d+", expected["should"]):
                assert main(["inspect", str(path), *flags]) == 2
                assert lines[0] in capsys.readouterr().err
                flags += lines[0].split()
            flags += ["--keep-flagged"] * (path.suffix == ".dly")  # its figures count failed values
            smoothed_as_expected(
                path, flags, expected, tmp_path / "out.csv", rel=5e-6
            )  # six digits


def test_every_file_that_says_what_it_means_reads_as_expected(
    real_data, tmp_path, subtests, capsys
):
    refused = {
        "remark_column_less_than.csv": "'<'",
        "nd_words.csv": "'ND'",
        "wind_direction.nc": "wraps",
    }
    for expected in expectations(real_data / "meanings/expected.tsv"):
        with subtests.test(expected["file"]):
            path, flags = real_data / "meanings" / expected["file"], shlex.split(expected["flags"])
            if path.name in refused:
                assert main(["inspect", str(path)]) == 2
                assert refused[path.name] in capsys.readouterr().err
                if path.suffix == ".nc":
                    continue
                flags.append("--keep-flagged")
            valid = smoothed_as_expected(path, flags, expected, tmp_path / "out.csv", rel=5e-6)
            assert valid.trend.notna().all()


def smoothed(path, flags, output):
    assert main(["smooth", str(path), "-o", str(output), *shlex.split(flags)]) == 0
    return xr.load_dataset(output, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))


@pytest.mark.slow
def test_every_ordinary_file_is_right_or_refused(real_data, tmp_path, subtests, capsys):
    refused = {"two_scenarios_in_folder": "ssp585", "coverage_line_under_each_year.dat": "line 2"}
    for row in expectations(real_data / "defaults/expected.tsv"):
        with subtests.test(row["file"]):
            path = real_data / "defaults" / row["file"]
            if path.name in refused:
                assert main(["inspect", str(path), *shlex.split(row["flags"])]) == 2
                assert refused[path.name] in capsys.readouterr().err
                continue
            result = smoothed(path, row["flags"], tmp_path / "out.nc")
            result = result.sel(station="1") if "PARAM" in row["should"] else result
            times = result.observed.dropna("time", how="all").time.values
            assert result.observed.count() == int(row["count"])
            assert str(times[0]).startswith(row["first"]) and str(times[-1]).startswith(row["last"])
            assert result.observed.astype(float).mean() == pytest.approx(
                float(row["mean"]), rel=1e-5
            )
            rate = "mean_linear_rate" if "--pool" in row["flags"] else "linear_rate"
            if row["rate_per_year"]:
                low, high = (result[f"{rate}_{end}"].median() for end in ("lower", "upper"))
                assert low < float(row["rate_per_year"]) < high


RATES = {
    **dict.fromkeys(
        ["hadisst.nc", "ghrsst_l3.nc", "psl.zip", "ersst.zip", "calendar_utc.nc"], 0.02
    ),
    **dict.fromkeys(["unsigned_by_range_byte.nc", "unsigned_by_range_short.nc"], 0.02),
    "unsigned_false.nc": 0.02,
    "modis_qual.nc": 0.02,
    "erddap_rows.nc": 0,
    "ncei_daily.csv": 0.2,
    "nemo_minus1.nc": 0.0155,
    "mom_degrees_N.nc": 0.01673,
    "unstructured.nc": 0.0141,
}
MEANS = {"oisst.zip": 18, "modis_night.zip": 11, "monthly_accum.grib2": 1}


@pytest.mark.slow
def test_every_product_is_read_as_its_publisher_means_it(real_data, tmp_path, subtests):
    for row in expectations(real_data / "products/expected.tsv"):
        with subtests.test(name := row["file"]):
            result = smoothed(real_data / "products" / name, row["flags"], tmp_path / "out.nc")
            rate = "mean_linear_rate" if "--pool" in row["flags"] else "linear_rate"
            if row["twin"]:
                twin = smoothed(
                    real_data / "products" / row["twin"], row["flags"], tmp_path / "b.nc"
                )
                np.testing.assert_allclose(result.observed, twin.observed, atol=0.0051)
                np.testing.assert_allclose(result[rate], twin[rate], atol=5e-5)
            if name in RATES:
                low, high = (result[f"{rate}_{end}"].median() for end in ("lower", "upper"))
                assert low < RATES[name] < high
            if name in MEANS:
                assert result.observed.mean() == pytest.approx(MEANS[name], abs=0.02)
            if name == "ghcn_by_station.csv":
                assert result.n_valid.sel(station="TMAX") == 1160
            if name == "l4_ice.nc":
                assert result.noise_sd.min() > 0.15 and abs(result.lag1_autocorrelation).max() < 0.3
