"""The covariates and the uncertainty that a command names: of the input, or of other files."""

import os
from collections.abc import Sequence
from typing import Any

import xarray as xr

from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.io.archive import Archive, in_memory, open_input
from corrsmooth.io.archive.assembly import assemble_layer
from corrsmooth.io.extras import beside, check_distinct
from corrsmooth.io.inputs import FileInfo
from corrsmooth.io.listing import Listing
from corrsmooth.settings.history import Source
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import CurveSettings


def layer_of(archive: Archive, name: str, settings: CurveSettings) -> Archive:
    """The record of a covariate or an uncertainty that stands in the archive's files."""
    return assemble_layer(archive, settings.layer_names.index(name), settings)


def label_of(archive: Archive, name: str, settings: CurveSettings) -> str:
    """What the result calls a layer, which the user may have named by its number."""
    return (
        archive.parts[0].layers[settings.layer_names.index(name)].name if name.isdigit() else name
    )


def read_layer(
    archive: Archive, reading: Reading, name: str, settings: CurveSettings
) -> xr.DataArray:
    """With no coordinates, since it lies where the archive's values do."""
    layer = layer_of(archive, name, settings)
    values = in_memory(layer, reading.of_layer(name))
    return xr.DataArray(values, dims=layer.dims, name=label_of(archive, name, settings))


def read_covariates(
    archive: Archive, reading: Reading, settings: CurveSettings
) -> dict[str, xr.DataArray | Source]:
    """By name. One that differs by cell is left unread, and stands as its source."""
    found: list[tuple[str, xr.DataArray | Source]] = []
    names = [source.name for source in settings.sources]
    for source in settings.sources:
        name = source.name
        if source.file:
            series = _from_file(source, settings, reading.anonymous)
            file = os.path.basename(source.file)
            name = str(series.name) if name.isdigit() else name
            name = f"{file}:{name}" if name and names.count(name) > 1 else name or file
            series = beside(f"the covariate {name}", series, archive.time, archive.time_dim)
            found.append((name, series))
        elif layer_of(archive, name, settings).shape:
            found.append((label_of(archive, name, settings), source))
        else:
            series = read_layer(archive, reading, name, settings)
            found.append((str(series.name), series))
    check_distinct([name for name, _ in found])
    return dict(found)


def read_extras(archive: Archive, reading: Reading, settings: CurveSettings) -> dict[str, Any]:
    """`covariates` and `uncertainty`, in memory, as `smooth()` takes them."""

    def layer(name: str) -> xr.DataArray:
        return read_layer(archive, reading, name, settings)

    covariates = {
        name: layer(each.name) if isinstance(each, Source) else each
        for name, each in read_covariates(archive, reading, settings).items()
    }
    uncertainty = layer(settings.uncertainty) if settings.uncertainty else None
    return {"covariates": covariates, "uncertainty": uncertainty}


def covariate_files(settings: CurveSettings, listing: Listing) -> list[FileInfo]:
    files = []
    for source in settings.sources:
        try:
            files += listing.of([source.file]) if source.file else []
        except CorrsmoothError as error:
            raise CorrsmoothError(
                f"--covariate is read as FILE:NAME, but {error}; "
                "if the colon is part of a column's name, put another before the name"
            ) from None
    return files


def archive_files(
    inputs: Sequence[str], settings: CurveSettings, listing: Listing
) -> list[FileInfo]:
    """A file of a covariate or of regions is no part of the archive in whose folder it lies."""
    files = listing.of(inputs)
    others = {info.path for info in covariate_files(settings, listing)}
    others |= {*settings.region_files, *map(os.path.abspath, settings.region_files)}
    return [info for info in files if info.path not in others] or files


def _from_file(source: Source, settings: CurveSettings, anonymous: bool) -> xr.DataArray:
    """The flags that say how to read the input do not hold for it."""
    try:
        with collecting_notices() as notices:
            reading = Reading.build(anonymous=anonymous).of_layer(source.name or None)
            series = open_input([source.file], reading, settings)
    except CorrsmoothError as error:
        message = str(error).partition(", or several stations")[0]
        raise CorrsmoothError(message.replace("--var", "--covariate FILE:NAME")) from None
    for message in notices:
        notice(f"in {os.path.basename(source.file)}, {message}")
    series = series.squeeze(drop=True)
    if series.ndim != 1:
        raise CorrsmoothError(
            f"the covariate {source} is not one series, but has the dimensions "
            f"{', '.join(map(str, series.dims))}; one that differs by cell must be in the input"
        )
    return series
