"""One module for each way of choosing a bandwidth."""

from functools import cache
from importlib import import_module
from typing import cast

from corrsmooth.methods.base import Method


@cache
def method_named(name: str) -> Method:
    """The module that implements a method of `settings.methods.MethodName`."""
    return cast(Method, import_module(f"{__name__}.{name.replace('-', '_')}"))
