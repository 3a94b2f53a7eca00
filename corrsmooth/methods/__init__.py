"""One module for each way of choosing a bandwidth."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from corrsmooth.methods.base import Method, OneByOne, SeriesMethod

if TYPE_CHECKING:  # mypy checks here that each module's stages fit together
    from corrsmooth.core.groups import Batches
    from corrsmooth.methods import altman, auto, brachmann, cv, de_brabanter, hall, herrmann

    _altman: SeriesMethod[float, altman.Noise] = altman
    _auto: Method[None, Batches] = auto
    _brachmann: SeriesMethod[float, brachmann.Noise] = brachmann
    _cv: SeriesMethod[None, None] = cv
    _de_brabanter: SeriesMethod[float, de_brabanter.Noise] = de_brabanter
    _hall: SeriesMethod[float, hall.Noise] = hall
    _herrmann: SeriesMethod[herrmann.Pilot, herrmann.Noise] = herrmann


@cache
def method_named(name: str) -> Method[Any, Any]:
    """The method of a name in `settings.methods.MethodName`."""
    module: Any = import_module(f"{__name__}.{name.replace('-', '_')}")
    return module if name == "auto" else OneByOne(module)
