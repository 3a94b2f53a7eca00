"""Sea-level rates beside NOAA's: `python -m benchmarks.sea_level GAUGES TABLE`.

GAUGES is a NetCDF file of PSMSL's monthly means in mm, of (time, cell), with a coordinate
`psmsl_id`. TABLE is NOAA CO-OPS's list of rates in mm a year, as a CSV file with the columns name,
psmsl_id, first_year, last_year, noaa_trend and noaa_ci95. Each gauge is cut to NOAA's years.
"""

import sys

import pandas as pd
import xarray as xr

import corrsmooth

SHOWN = 8  # of the longest records


def main() -> None:
    gauges = xr.load_dataarray(sys.argv[1]).swap_dims(cell="psmsl_id")
    table = pd.read_csv(sys.argv[2], index_col="psmsl_id")
    first, last = table.first_year.to_xarray(), table.last_year.to_xarray()
    gauges, year = gauges.sel(psmsl_id=table.index), gauges.time.dt.year
    result = corrsmooth.smooth(gauges.where((first <= year) & (year <= last)))
    table["rate"] = result.linear_rate
    table["margin"] = (result.linear_rate_upper - result.linear_rate_lower) / 2
    table["memory"] = result.memory_parameter
    print(table.nsmallest(SHOWN, "first_year").round(2).to_string(index=False), end="\n\n")
    print(f"{len(table)} gauges")
    print(f"median difference of the rates: {(table.rate - table.noaa_trend).abs().median():.3f}")
    print(f"median ratio of the margins: {(table.margin / table.noaa_ci95).median():.2f}")
    print(f"median memory_parameter: {table.memory.median():.2f}")


if __name__ == "__main__":
    main()
