"""From stored numbers to values: packing, fill values, flags and valid ranges, as in CF."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from corrsmooth.errors import notice
from corrsmooth.io.grids.boxes import read_sample
from corrsmooth.io.grids.stored import Stored

# What NetCDF leaves where nothing was written, if a variable declares no fill value of its own.
UNWRITTEN = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "i4": -(2**31) + 1,
}
SAMPLE_VALUES = 1 << 20  # that show in which units a valid range is, and any undeclared code
MOST_CODES = 8  # more distinct numbers than this are measurements


def decoded_dtype(variable: Stored) -> np.dtype:
    """float32 where that loses nothing. The rule is xarray's, so that values agree to the bit."""
    scale, offset = (_number(variable, name) for name in ("scale_factor", "add_offset"))
    if scale is None and offset is None:
        single = variable.dtype.itemsize <= (4 if variable.dtype.kind == "f" else 2)
    elif offset is None:
        single = isinstance(scale, np.float32)
    else:
        wide_integers = variable.dtype.kind in "iu" and variable.dtype.itemsize == 4
        single = isinstance(scale, np.float32) and isinstance(offset, np.float32)
        single &= not wide_integers
    return np.dtype(np.float32 if single else np.float64)


def is_coarsely_packed(variable: Stored) -> bool:
    """Whether it is packed into integers whose every step is at least 16 steps of float32."""
    scale, offset = (_number(variable, name) for name in ("scale_factor", "add_offset"))
    if variable.dtype.kind not in "iu" or (scale is None and offset is None):
        return False
    step = abs(float(scale or 1))
    largest = abs(float(offset or 0)) + step * 256**variable.dtype.itemsize
    single = np.finfo(np.float32)
    return largest < float(single.max) and step >= 16 * max(largest * float(single.eps), 1e-37)


def decode(
    raw: np.ndarray, variable: Stored, missing: Sequence[str] = (), unpacked_range: bool = False
) -> np.ndarray:
    """The values that `raw` stands for, NaN where missing. May overwrite `raw`."""
    flags = flag_values(variable)
    # Like a code that the user names, a fractional flag may be the unpacked number.
    codes = [*_numbers(missing), *(flag for flag in flags if flag % 1)]
    absent = _equal_to_any(raw, fills := fill_values(variable))
    if (meant := _as_meant(raw, variable)) is not raw:
        raw, flags = meant, [*flags, *fills]
    absent = _equal_to_any(raw, [*codes, *flags], absent)
    scale, offset = (_number(variable, name) for name in ("scale_factor", "add_offset"))
    limits = valid_range(variable)
    limits_are_packed = not unpacked_range and _typed_as_stored(limits, variable)
    if limits_are_packed:
        absent = _outside(raw, limits, absent)
    values = raw.astype(decoded_dtype(variable), copy=not raw.flags.writeable)
    if scale is not None and scale != 1:
        values *= scale
    if offset is not None and offset != 0:
        values += offset
    if not limits_are_packed:
        absent = _outside(values, limits, absent)
    if scale is not None or offset is not None:
        slack = abs(scale or 1) / 2 if raw.dtype.kind in "iu" else 0
        for code in codes:
            values[np.isclose(values, code, rtol=1e-7, atol=slack)] = np.nan
    if absent is not None:
        np.putmask(values, absent, np.nan)
    return values


def coordinate_values(variable: Stored, raw: np.ndarray | None = None) -> np.ndarray:
    """Text as text, and integers as integers unless they are packed or some are missing."""
    raw = variable.read() if raw is None else raw
    if raw.dtype == "S1" and raw.ndim:
        raw = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0]
    if raw.dtype.kind == "S":
        return np.asarray(np.char.strip(np.char.decode(raw, "utf-8", "replace")))
    if raw.dtype.kind in "OT":
        labels = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in raw.flat]
        return np.array(labels, str).reshape(raw.shape)
    if raw.dtype.kind not in "iuf":
        return raw
    if variable.attrs.keys() & {"scale_factor", "add_offset"}:
        return decode(raw, variable)
    absent = np.zeros(raw.shape, bool)
    for fill in fill_values(variable):
        absent |= raw == fill
    return np.where(absent, np.nan, raw) if absent.any() else raw


def fill_values(variable: Stored) -> list[Any]:
    """The stored numbers that mean missing."""
    attrs = variable.attrs
    fills = [*_numbers(attrs.get("_FillValue", ())), *_numbers(attrs.get("missing_value", ()))]
    uses_every_integer = "scale_factor" in attrs or "_Unsigned" in attrs
    if "_FillValue" not in attrs and variable.dtype.str[1:] in UNWRITTEN and not uses_every_integer:
        fills.append(UNWRITTEN[variable.dtype.str[1:]])
    return fills


def flag_values(variable: Stored) -> list[Any]:
    """The declared codes, such as for land, that stand among a variable's measurements.

    Where they number categories from 0 or 1, or go with bit masks, they are the data themselves.
    """
    given = variable.attrs.get("flag_values", ())
    flags = _numbers(re.findall(r"-?[\d.]+", given) if isinstance(given, str) else given)
    counts_up = len(flags) > 1 and min(flags) in (0, 1) and (np.diff(sorted(flags)) == 1).all()
    if "flag_masks" in variable.attrs or (counts_up and _packing(variable) == (1, 0)):
        return []
    if flags and _is_unsigned(variable):
        return [int(flag) % 256**variable.dtype.itemsize if flag < 0 else flag for flag in flags]
    return flags


def range_is_unpacked(variable: Stored, time_axis: int | None) -> bool:
    """Whether a valid range that has a stored number's type is meant for the unpacked values.

    It is if, in a sample, it would reject most of the distinct numbers that it admits unpacked.
    """
    limits, (scale, offset) = valid_range(variable), _packing(variable)
    if limits == (None, None) or (scale, offset) == (1, 0) or not math.prod(variable.shape):
        return False
    if not _typed_as_stored(limits, variable):
        return False
    low, high = (
        end if x is None else float(x) for x, end in zip(limits, (-np.inf, np.inf), strict=True)
    )
    storable = abs(scale) * 256.0**variable.dtype.itemsize
    excludes_little = variable.dtype.kind != "f" and storable < high - low < np.inf
    if excludes_little and np.asarray(limits[0]).itemsize == variable.dtype.itemsize:
        return False  # as CF has it, and no value need be read
    raw = np.unique(read_sample(variable, time_axis, SAMPLE_VALUES))
    stored = _as_meant(raw[~is_filled(raw, variable)], variable).astype(np.float64)
    stored = np.setdiff1d(stored, flag_values(variable))
    values = stored * scale + offset
    kept = (low <= stored) & (stored <= high)
    rescued = np.count_nonzero(~kept & (low <= values) & (values <= high))
    convincing = rescued > MOST_CODES or not (kept.any() or excludes_little)
    return bool(convincing and rescued > kept.sum())


def _packing(variable: Stored) -> tuple[float, float]:
    """The scale and the offset."""
    scale, offset = (_number(variable, name) for name in ("scale_factor", "add_offset"))
    return float(scale or 1), float(offset or 0)


def _typed_as_stored(limits: tuple[Any, Any], variable: Stored) -> bool:
    whole = all(limit is None or isinstance(limit, np.integer) for limit in limits)
    return variable.dtype.kind == "f" or whole


def is_filled(raw: np.ndarray, variable: Stored) -> np.ndarray:
    """Where stored numbers are NaN or a fill value."""
    return np.asarray(_equal_to_any(raw, fill_values(variable), np.isnan(raw)))


def valid_range(variable: Stored) -> tuple[Any, Any]:
    """The least and the greatest valid value; None where the file sets no limit."""
    low, high = (x if x is None else _as_meant(x, variable) for x in _stated_range(variable))
    return (None, None) if low is not None and high is not None and low >= high else (low, high)


def _numbers(value: Any) -> list[Any]:
    """An attribute's numbers as numpy scalars, whether it holds one, several, or text."""
    numbers = []
    for each in np.ravel(value):
        try:
            numbers.append(each if isinstance(each, np.number) else np.float64(each))
        except (TypeError, ValueError):
            continue
    return numbers


def _number(variable: Stored, name: str) -> Any:
    return next(iter(_numbers(variable.attrs[name])), None) if name in variable.attrs else None


def _is_unsigned(variable: Stored) -> bool:
    """NetCDF-3 has no unsigned types, and OPeNDAP no signed bytes, so attributes may say it.

    CF 2.2 lets a valid range do so that only the unsigned type holds.
    """
    if stated := variable.text("_Unsigned").lower():
        return stated == "true"
    low, high = _stated_range(variable)
    if variable.dtype.kind != "i" or not isinstance(high, np.integer) or (low or 0) < 0:
        return variable.dtype.kind == "u"
    largest = np.iinfo(variable.dtype).max
    wraps = low is not None and high < 0 and high.dtype == variable.dtype
    return bool(wraps or largest < int(high) <= 2 * largest + 1)


def _as_meant(raw: Any, variable: Stored) -> Any:
    """Integers of the variable's own type, with or without a sign as it means them."""
    if raw.dtype.kind not in "iu" or variable.dtype.kind not in "iu":
        return raw
    kind = "u" if _is_unsigned(variable) else "i"
    return raw if kind == variable.dtype.kind else raw.astype(f"{kind}{variable.dtype.itemsize}")


def _stated_range(variable: Stored) -> list[Any]:
    limits = _numbers(variable.attrs.get("valid_range", ()))
    return limits if len(limits) == 2 else [_number(variable, f"valid_{x}") for x in ("min", "max")]


def _equal_to_any(raw: np.ndarray, codes: list[Any], found: Any = None) -> np.ndarray | None:
    """Where `raw` holds one of the codes, added to `found`. None saves a pass over nothing."""
    with np.errstate(over="ignore"):
        if raw.dtype.kind == "f":  # a float64 attribute 1e20 means float32 data's 1e20
            distinct = {raw.dtype.type(code) for code in codes if not np.isnan(code)}
        else:
            distinct = {int(code) for code in codes if float(code).is_integer()}
    for code in distinct:
        found = raw == code if found is None else found | (raw == code)
    return found


def _outside(values: np.ndarray, limits: tuple[Any, Any], absent: Any) -> np.ndarray | None:
    """`absent` with the values beyond the valid range, which are announced if there are any."""
    low, high = limits
    if low is None and high is None:
        return absent
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            low, high = (None if each is None else values.dtype.type(each) for each in limits)
    outside = values > high if low is None else values < low
    if low is not None and high is not None:
        outside |= values > high
    known = 0 if absent is None else np.count_nonzero(absent)
    absent = outside if absent is None else outside | absent
    if np.count_nonzero(absent) > known:
        notice(f"values outside the file's own valid range ({_show(low, high)}) count as missing")
    return absent


def _show(low: Any, high: Any) -> str:
    if low is None:
        return f"up to {high:g}"
    return f"from {low:g}" if high is None else f"{low:g} to {high:g}"
