"""The real flow, twice: on a measured series, then on a measured grid, pooled and in tiles.

python examples/demo.py [FOLDER]     # default: demo-output
"""

import subprocess
import sys
from pathlib import Path

import xarray as xr
from records import nino, pacific

from corrsmooth.report.plots import save_series_plot


def run(data: xr.DataArray, name: str, folder: Path, *flags: str) -> None:
    """Save `data` as NetCDF, give it to `corrsmooth run`, and plot what that stored."""
    data.to_netcdf(folder / f"{name}.nc")
    command = ["corrsmooth", "run", f"{name}.nc", "-o", f"{name}.zarr", *flags]
    print("$", *command, flush=True)
    if status := subprocess.call([sys.executable, "-m", *command], cwd=folder):
        sys.exit(status)
    with xr.open_zarr(folder / f"{name}.zarr") as result:
        save_series_plot(result, result["observed"], folder / f"{name}.png")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    print("1. A series: monthly sea surface temperature off Peru (Niño 1+2, NOAA), 1950 to 2010.")
    print("   The first run compiles the numerical kernels, which takes about 20 s.")
    run(nino(), "nino", folder, "--slope")
    print("\n2. A grid: the Pacific's winter sea surface temperature, 1963 to 2012, pooled.")
    run(pacific(), "pacific", folder, "--pool", "--tile-cells", "90")
    print("\nOpen these:")
    for name in ("nino.png", "nino.report.html", "pacific.png", "pacific.report.html"):
        print(" ", folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output"))
