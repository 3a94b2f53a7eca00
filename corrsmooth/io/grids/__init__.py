"""NetCDF files and zarr stores: opening them, and the CF conventions. Used through io.archive."""
