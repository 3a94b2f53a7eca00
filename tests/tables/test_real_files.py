"""Publishers' files, through the command, against counts and means made independently."""

import csv

import pandas as pd
import pytest

from corrsmooth.cli import main


def test_every_table_reads_as_expected(real_data, tmp_path, subtests):
    with (real_data / "expected.tsv").open() as file:
        expectations = list(csv.DictReader(file, delimiter="\t"))
    assert expectations
    for expected in expectations:
        with subtests.test(expected["file"]):
            flags = ["--var", expected["var"]] if expected["var"] else []
            table, output = real_data / "tables" / expected["file"], tmp_path / "out.csv"
            assert main(["smooth", str(table), "-o", str(output), *flags]) == 0
            valid = pd.read_csv(output, dtype={"time": str}).dropna(subset="observed")
            assert len(valid) == int(expected["valid_values"])
            assert valid.time.iloc[0].startswith(expected["first"])
            assert valid.time.iloc[-1].startswith(expected["last"])
            assert valid.observed.mean() == pytest.approx(float(expected["mean"]), abs=1e-4)
            assert valid.trend.notna().all()
