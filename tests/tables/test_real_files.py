"""Publishers' files, through the command, against counts and means made independently."""

import csv
import re
import shlex

import pandas as pd
import pytest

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
            smoothed_as_expected(
                path, flags, expected, tmp_path / "out.csv", rel=5e-6
            )  # six digits


def test_every_file_that_says_what_it_means_reads_as_expected(real_data, tmp_path, subtests):
    for expected in expectations(real_data / "meanings/expected.tsv"):
        with subtests.test(expected["file"]):
            path, flags = real_data / "meanings" / expected["file"], shlex.split(expected["flags"])
            valid = smoothed_as_expected(path, flags, expected, tmp_path / "out.csv", rel=5e-6)
            assert valid.trend.notna().all()
