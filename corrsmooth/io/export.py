"""A result as one file, CSV or NetCDF, that appears whole or not at all."""

import os
import re
import uuid
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.cf import ATTRIBUTION_KEY, conforming
from corrsmooth.io.geography import AREA
from corrsmooth.timeaxis.future import OUTLOOK
from corrsmooth.timeaxis.intervals import COUNT

SUFFIXES = (".csv", ".nc")
PROBE_BYTES = 1 << 24
ROWS_AT_ONCE = 200_000
FORMULA_STARTS = ("=", "+", "-", "@")
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# The input's other attributes (packing, valid ranges, cell measures) would be wrong or dangle.
DESCRIPTIVE = ("units", "long_name", "standard_name")


def check_output(path: str, suffixes: Collection[str], inputs: Sequence[str]) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    target = Path(path)
    if "://" in path:
        raise CorrsmoothError(f"{path} is not a local file; only `corrsmooth run` writes to URLs")
    if target.suffix.lower() not in suffixes:
        hint = (
            "; `corrsmooth run` writes zarr stores"
            if target.suffix in (".zarr", ".icechunk")
            else ""
        )
        raise CorrsmoothError(f"the name {path} must end in {' or '.join(suffixes)}{hint}")
    folder = target.resolve().parent
    if not folder.is_dir():
        raise CorrsmoothError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise CorrsmoothError(f"cannot write {path}: it exists, and is not a file")
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise CorrsmoothError(f"cannot write {path}: it or its folder is read-only")
    if target.exists() and any(os.path.exists(one) and target.samefile(one) for one in inputs):
        raise CorrsmoothError(f"{path} is an input, and would be overwritten; choose another name")


@contextmanager
def written_whole(path: str | Path) -> Iterator[Path]:
    """A hidden file beside `path` to write to, which takes its place if all goes well."""
    target = Path(path).resolve()
    draft = target.with_name(f".corrsmooth-{uuid.uuid4().hex}{Path(path).suffix.lower()}")
    try:
        yield draft
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def export(result: xr.Dataset, observed: xr.DataArray, dim: Hashable, path: str | Path) -> None:
    """Write the observations and their result in the format that the suffix names."""
    attrs = {key: observed.attrs[key] for key in DESCRIPTIVE if key in observed.attrs}
    attrs.setdefault("long_name", str(observed.name or "observed"))
    if method := result["trend"].attrs.get("cell_methods"):
        attrs["cell_methods"] = method
    whole = result.assign(observed=(observed.dims, observed.values, attrs))
    whole = whole[[*dict.fromkeys(["observed", *result.data_vars])]].assign_coords(result.coords)
    with written_whole(path) as draft:
        if draft.suffix == ".csv":
            _write_csv(whole, dim, draft)
        else:
            write_netcdf(whole.assign_attrs(_description(observed)).compute(), draft)


def write_netcdf(
    result: xr.Dataset, path: str | Path, encoding: Mapping[Hashable, dict[str, Any]] | None = None
) -> None:
    """Write `result` as CF asks. Of the encoding that it came with, nothing is kept.

    A variable that is lazy is only declared, for the caller to fill.
    """
    result = conforming(result.drop_encoding())
    for name, own in (encoding or {}).items():
        result.variables[name].encoding |= own
    with (
        naming_the_cause(path),
        closing(xr.backends.NetCDF4DataStore.open(os.fspath(path), "w")) as store,
    ):
        result.dump_to_store(store, writer=_Eager())


@contextmanager
def naming_the_cause(path: str | Path) -> Iterator[None]:
    """HDF5 calls a full disk "Permission denied", or "HDF error". So the disk is asked again."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        folder = Path(path).parent
        try:
            with open(path, "ab") as file:
                file.write(os.urandom(PROBE_BYTES))
        except OSError as cause:
            raise OSError(cause.errno, cause.strerror, str(folder)) from None
        raise OSError(f"writing NetCDF in {folder} failed: {error}") from None


class _Eager:
    """What xarray hands each variable's values to."""

    def add(self, source: Any, target: Any) -> None:
        if not hasattr(source, "dask"):
            target[...] = source


def _description(observed: xr.DataArray) -> dict[str, str]:
    name = observed.name or "observed"
    return observed.encoding.get(ATTRIBUTION_KEY, {}) | {"title": f"Smooth trend of {name}"}


def _write_csv(whole: xr.Dataset, dim: Hashable, path: Path) -> None:
    """One row for each time of each series. Series with no observation, such as land, have none.

    A curve that belongs to all series, as their mean's does, is repeated for each. The outlook
    has rows of its own, after the record's.
    """
    steps = whole.sizes[dim]
    others = [name for name in whole["observed"].dims if name != dim]
    curves = {
        str(name): variable.transpose(*others, dim, missing_dims="ignore").values.reshape(-1, steps)
        for name, variable in whole.data_vars.items()
        if dim in variable.dims
    }
    shape = curves["observed"].shape
    curves = {name: np.broadcast_to(values, shape) for name, values in curves.items()}
    times = time_texts(whole[dim].values)
    of_interval = {}
    if COUNT in whole.coords and "bounds" in whole[dim].attrs:
        ends = whole[whole[dim].attrs["bounds"]].values[:, 1]
        of_interval = {"time_end": time_texts(ends), COUNT: whole[COUNT].values}
    if OUTLOOK in whole.dims:
        ahead = {
            str(name): variable.transpose(*others, OUTLOOK).values.reshape(shape[0], -1)
            for name, variable in whole.data_vars.items()
            if OUTLOOK in variable.dims
        }
        later = whole.sizes[OUTLOOK]
        curves = {name: _padded(values, 0, later) for name, values in curves.items()}
        curves |= {name: _padded(values, steps, 0) for name, values in ahead.items()}
        of_interval = {
            name: np.r_[x.astype(object), [None] * later] for name, x in of_interval.items()
        }
        times = np.r_[times.astype(object), time_texts(whole[OUTLOOK].values).astype(object)]
        steps += later
    labels = series_labels(
        whole["observed"].isel({dim: 0}, drop=True), taken={"time", *of_interval, *curves}
    )
    series = np.flatnonzero(np.isfinite(curves["observed"]).any(axis=1))
    at_once = max(ROWS_AT_ONCE // steps, 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, max(len(series), 1), at_once):
            batch = series[start : start + at_once]
            columns = {
                "time": np.tile(times, len(batch)),
                **{name: values[batch].ravel() for name, values in curves.items()},
                **{name: np.repeat(values[batch], steps) for name, values in labels.items()},
                **{name: np.tile(values, len(batch)) for name, values in of_interval.items()},
            }
            pd.DataFrame(columns).to_csv(file, header=not start, index=False, lineterminator="\n")


def _padded(rows: np.ndarray, before: int, after: int) -> np.ndarray:
    return np.pad(
        rows.astype(np.result_type(rows, np.float32)),
        ((0, 0), (before, after)),
        constant_values=np.nan,
    )


def series_labels(one_step: xr.DataArray, taken: set[str]) -> dict[str, np.ndarray]:
    """The station or the coordinates of each series; its index along a dimension with neither."""
    places = [
        n for n, c in one_step.coords.items() if c.dims and c.attrs.get("standard_name") != AREA
    ]
    names = dict.fromkeys([*one_step.dims, *places])
    labels = {}
    for name in names:
        values = one_step[name].variable.set_dims(dict(one_step.sizes)).values.ravel()
        heading = f"{name}_coordinate" if name in taken else inert(name)
        labels[heading] = (
            np.array(list(map(inert, values))) if values.dtype.kind in "OSUT" else values
        )
    return labels


def inert(value: Any) -> str:
    """Text on one line, which a spreadsheet will show rather than run."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = CONTROL.sub(" ", text)
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) else text


def time_texts(times: np.ndarray) -> np.ndarray:
    """ISO 8601, no finer than the times need. Numbers stay numbers."""
    if times.dtype.kind == "M":
        for unit in ("D", "s", "ms", "us"):
            if (times == (rounded := times.astype(f"M8[{unit}]"))).all():
                return np.datetime_as_string(rounded)
        return np.datetime_as_string(times)
    if times.dtype.kind == "m":
        return np.array([pd.Timedelta(time).isoformat() for time in times])
    if times.dtype.kind == "O":  # dates of other calendars
        texts = [time.isoformat() for time in times]
        daily = all(text.endswith("T00:00:00") for text in texts)
        return np.array([text.removesuffix("T00:00:00") for text in texts] if daily else texts)
    whole = times.dtype.kind == "f" and (times % 1 == 0).all() and np.abs(times).max() < 2**53
    return times.astype("int64") if whole else times
