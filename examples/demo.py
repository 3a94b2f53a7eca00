"""The real flow, twice: on a measured series, then on a simulated grid that has several tiles.

python examples/demo.py [FOLDER]     # default: demo-output
"""

import subprocess
import sys
from pathlib import Path

import xarray as xr
from records import nino, simulated_sea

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
    print("1. Measured: monthly sea surface temperature off Peru (Niño 1+2, NOAA), 1950 to 2010.")
    print("   The first run compiles the numerical kernels, which takes a minute or so.")
    run(nino(), "nino", folder, "--slope")
    print("\n2. Simulated: twenty years of days on a 16 × 24 grid, smoothed tile by tile.")
    run(simulated_sea(), "simulated", folder, "--tile-cells", "48")
    print("\nOpen these:")
    for name in ("nino.png", "nino.report.html", "simulated.png", "simulated.report.html"):
        print(" ", folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-output"))
