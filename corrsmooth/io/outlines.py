"""Regions as polygons: GeoJSON (RFC 7946) and its like, put on the cells by regionmask."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.geography import AXES, geographic

SUFFIXES = (".geojson", ".json")
# A feature's name is the first that it has of these properties: "name", any other with that word in
# it, and then these.
OTHER_NAMES = ("region", "label", "title", "id")


def are_outlines(given: Any) -> bool:
    """Whether it is GeoJSON, a shapely or geopandas object, or regionmask's `Regions`."""
    is_geojson = isinstance(given, Mapping) and isinstance(given.get("type"), str)
    return is_geojson or hasattr(type(given), "__geo_interface__") or hasattr(given, "mask_3D")


def named(name: str, given: Any) -> dict[str, Any]:
    """All of some outlines, as one region."""
    return {
        "type": "FeatureCollection",
        "features": [x | {"properties": {"name": name}} for x in _features(given)],
    }


def members(given: Any, cells: xr.DataArray) -> Iterator[tuple[str, xr.Variable]]:
    """Each region's name, and whether each cell's centre is in it. Features of one name are one."""
    try:
        import regionmask
        import shapely
    except ImportError:
        raise CorrsmoothError(
            "to read regions' outlines, install corrsmooth's regions extra"
        ) from None
    lat, lon = (geographic(cells, which) for which in AXES)
    if lat is None or lon is None:
        raise CorrsmoothError("outlines of regions need data with a latitude and a longitude")
    y, x = (each.values for each in xr.broadcast(lat, lon))
    placed, dims = np.isfinite(x + y), xr.broadcast(lat, lon)[0].dims
    points = [xr.DataArray(each[placed].astype(float), dims="cell") for each in (x, y)]
    polygons, source = (
        defaultdict[str, list[Any]](list),
        given if isinstance(given, str) else "the outlines",
    )
    try:
        for number, feature in enumerate(
            _features(_read(given) if isinstance(given, str) else given)
        ):
            name, geometry = _name(feature, number), feature["geometry"] or {"type": "null"}
            shape = shapely.geometry.shape(geometry) if feature["geometry"] else None
            parts = [x for x in shapely.get_parts(shapely.get_parts(shape)) if x.area]
            if not parts:
                raise ValueError(f"{name} is a {geometry['type']}, and not a polygon")
            polygons[name] += parts
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        cause = f"the member {error} is missing" if isinstance(error, KeyError) else error
        raise CorrsmoothError(f"cannot read the regions in {source} as GeoJSON: {cause}") from None
    for name, parts in polygons.items():
        inside = np.zeros(placed.shape, bool)
        for part in parts:
            west, south, east, north = part.bounds
            if not (-180.01 <= west <= east <= 360.01 and -90.01 <= south <= north <= 90.01):
                raise CorrsmoothError(
                    f"the outline of {name} is not in degrees of longitude and then latitude, as "
                    "GeoJSON is; convert it to WGS 84"
                )
            corners = shapely.get_coordinates(part.exterior)[:, 0]
            is_inner = corners % 180 != 0
            if (is_inner[1:] & is_inner[:-1] & (abs(np.diff(corners)) > 180)).any():
                raise CorrsmoothError(
                    f"an edge of {name} spans over 180° of longitude, so it is unclear which way "
                    "round it goes; cut it at the date line, count on past 180, or add a corner"
                )
            # In the outline's own range of longitudes, whichever the data's is.
            moved = (points[0] - west) % 360 + west
            mask = regionmask.Regions([part]).mask_3D(moved, points[1], drop=False, wrap_lon=False)
            inside[placed] |= mask.values[0]
        yield name, xr.Variable(dims, inside)


def _read(path: str) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ValueError(error.strerror) from None


def _features(given: Any) -> list[dict[str, Any]]:
    if hasattr(given, "mask_3D"):
        return [
            {"properties": {"name": each.name}, "geometry": each.polygon.__geo_interface__}
            for each in given
        ]
    geojson = dict(getattr(given, "__geo_interface__", given))
    if geojson["type"] == "FeatureCollection":
        return list(geojson["features"])
    return [geojson if geojson["type"] == "Feature" else {"geometry": geojson}]


def _name(feature: Mapping[str, Any], number: int) -> str:
    properties = {
        str(key).lower(): value for key, value in (feature.get("properties") or {}).items()
    }
    keys = ["name", *(key for key in properties if "name" in key), *OTHER_NAMES]
    names = (*map(properties.get, keys), feature.get("id"), number)
    return next(str(name) for name in names if name not in (None, ""))
