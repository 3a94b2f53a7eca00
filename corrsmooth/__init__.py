"""Smoothing under autocorrelated noise, with the bandwidth chosen from the data."""

from typing import TYPE_CHECKING, Any

from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning

if TYPE_CHECKING:
    from corrsmooth.api import smooth

__version__ = "0.4.0"
"""The release, which every result also records."""

__all__ = ["CorrsmoothError", "CorrsmoothWarning", "__version__", "smooth"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `corrsmooth --help` loads neither numba nor xarray.
    if name == "smooth":
        from corrsmooth.api import smooth

        return smooth
    raise AttributeError(f"module 'corrsmooth' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
