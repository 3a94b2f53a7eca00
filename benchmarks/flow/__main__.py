"""`corrsmooth run` at scale, from the command's start to its exit, report included.

peers     41 yearly files of 150 × 150 cells as monthly means, beside xarray's polyfit and cdo trend
packed    the same days as 14,975 compressed files
cells     0.3 GB as monthly means, and ten times the cells
outputs   3 GB with daily curves: to each kind of output, on one worker, and within 1 GiB
bare      the 3 GB beside only their reading, computing and writing
networks  400 stations and 4,000, each with 120 visits at its own times
long      a million hourly steps in three cells, within 2 GiB

All parts together need two idle cores, an hour, and 30 GB of disk, which is given back.
"""

import argparse
import shutil
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.flow import bare
from benchmarks.flow.inputs import DAYS, by_day, by_year, hourly, simulate, visits
from benchmarks.flow.measuring import Measured, first_run, measure, medians, run, size_of

PARTS = ("peers", "packed", "cells", "outputs", "bare", "networks", "long")
MONTHLY = "--every=1M"
SIDE = 150  # cells each way
ROWS, COLUMNS = 200, 250  # 3.0 GB as float32
POLYFIT = """
import sys, xarray
sst = xarray.open_mfdataset(sys.argv[1] + "/*.nc").sst
sst.chunk(time=-1, lat=5).polyfit("time", 1).compute()
"""


def ratio(title: str, value: float, target: float | None = None) -> None:
    print(f"  {title}: {value:.2f}" + (f" (at most {target:.3g})" if target else ""))


@dataclass(frozen=True)
class Study:
    folder: Path
    scale: float
    rounds: int

    @property
    def archive(self) -> Path:
        return self.folder / "archive"

    @property
    def output(self) -> Path:
        return self.folder / "out.zarr"

    def peers(self) -> None:
        """These give only a straight line, with no season and no interval."""
        archive, shape = self.archive, (self._scaled(SIDE), SIDE)
        row = self._first_and_update(simulate(archive, (1, SIDE), by_year(DAYS)), (1, SIDE))
        _, fixed = medians({f"one row, {title}": each for title, each in row.items()}, self.rounds)
        runs = self._first_and_update(simulate(archive, shape, by_year(DAYS)), shape)
        runs["pooled"] = partial(first_run, archive, self.output, MONTHLY, "--pool")
        runs["polyfit"] = partial(measure, sys.executable, "-c", POLYFIT, archive)
        if shutil.which("cdo"):
            files = *sorted(archive.iterdir()), self.folder / "a.nc", self.folder / "b.nc"
            runs["cdo trend"] = partial(measure, "cdo", "-s", "trend", "-mergetime", *files)
        first, update, pooled, polyfit, *cdo = medians(runs, self.rounds)
        ratio("first run / polyfit", first.seconds / polyfit.seconds, 1)
        ratio("update / polyfit", update.seconds / polyfit.seconds, 0.7)
        ratio("pooled / first run", pooled.seconds / first.seconds, 1.25)
        ratio("bytes that the update reads / the archive's", update.read / size_of(archive))
        ratio("the same, beyond one row's", (update.read - fixed.read) / size_of(archive), 1 / 3)
        if cdo:
            ratio("first run / cdo trend", first.seconds / cdo[0].seconds)

    def packed(self) -> None:
        shape = (self._scaled(SIDE), SIDE)
        archive = simulate(self.archive, shape, by_day(DAYS), packed=True)
        runs = self._first_and_update(archive, shape, packed=True)
        runs["nothing new"] = partial(self._again, archive)
        first, update, _ = medians(runs, self.rounds)
        ratio("update / first run", update.seconds / first.seconds, 0.5)

    def cells(self) -> None:
        runs = {}
        self.archive.mkdir()
        for rows in (self._scaled(ROWS // 10), 10 * self._scaled(ROWS // 10)):
            archive = simulate(self.archive / str(rows), (rows, COLUMNS), by_year(DAYS))
            for title, each in self._first_and_update(archive, (rows, COLUMNS)).items():
                runs[f"{rows * COLUMNS:,} cells, {title}"] = each
        few, few_updated, many, many_updated = medians(runs, self.rounds)
        ratio("ten times the cells, first run", many.seconds / few.seconds, 10)
        ratio("ten times the cells, update", many_updated.seconds / few_updated.seconds, 10)

    def outputs(self) -> None:
        archive = simulate(self.archive, (self._scaled(ROWS), COLUMNS), by_year(DAYS))
        runs = {
            kind: partial(first_run, archive, self.output.with_suffix(f".{kind}"))
            for kind in ("zarr", "icechunk", "nc")
        }
        runs["one worker"] = partial(runs["zarr"], "--workers=1")
        zarr, icechunk, netcdf, one = (each.seconds for each in medians(runs, self.rounds))
        ratio("icechunk / zarr", icechunk / zarr, 1.15)
        ratio("NetCDF / zarr", netcdf / zarr, 2.5)
        print(f"  one worker / two: {one / zarr:.2f} (at least 1.5)")
        watched = partial(runs["zarr"], "--workers=1", "--memory=1GiB", full_every=1)
        medians({"within 1 GiB": watched}, 1)

    def bare(self) -> None:
        archive = simulate(self.archive, (self._scaled(ROWS), COLUMNS), by_year(DAYS))
        flow = first_run(archive, self.output)
        ratio("flow / bare", flow.seconds / bare.bare(archive, self.output), 1.4)

    def networks(self) -> None:
        self.archive.mkdir()
        runs = {}
        for count in (self._scaled(400), self._scaled(4000)):
            network = visits(self.archive / str(count), count)
            runs[f"{count:,} stations"] = partial(first_run, network, self.output)
        few, many = medians(runs, self.rounds)
        ratio("ten times the stations, time", many.seconds / few.seconds, 10)
        ratio("ten times the stations, size", many.stored / few.stored, 10)

    def long(self) -> None:
        archive = hourly(self.archive, self._scaled(1_000_000))
        watched = partial(first_run, archive, self.output, "--memory=2GiB", full_every=1)
        medians({"within 2 GiB": watched}, self.rounds)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.scale), 1)

    def _first_and_update(self, archive: Path, shape: tuple[int, int], **packing: bool) -> dict:
        def update() -> Measured:
            simulate(archive, shape, [DAYS[-1:] + pd.Timedelta(days=1)], **packing)
            found = run(archive, self.output, MONTHLY)
            max(archive.iterdir()).rename(self.folder / "newest.nc")
            return found

        return {"first run": partial(first_run, archive, self.output, MONTHLY), "update": update}

    def _again(self, archive: Path) -> Measured:
        """On the input of the last update."""
        newest = archive / f"sst_{DAYS[-1] + pd.Timedelta(days=1):%Y%m%d}.nc"
        (self.folder / "newest.nc").rename(newest)
        run(archive, self.output, MONTHLY)  # a file that was moved counts as changed
        found = run(archive, self.output, MONTHLY)
        newest.unlink()
        return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="of the archives' sizes")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median is taken")
    parser.add_argument("--folder", help="where the data goes for the time being")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        study = Study(Path(name), arguments.scale, arguments.rounds)
        print("compiling, and making Prefect's database")
        simulate(study.archive, (1, COLUMNS), by_year(DAYS))
        for flags in ([], [MONTHLY, "--pool"]):
            first_run(study.archive, study.output, *flags)
        for part in arguments.parts or PARTS:
            shutil.rmtree(study.archive)
            print(f"\n{part}")
            getattr(study, part)()


if __name__ == "__main__":
    main()
