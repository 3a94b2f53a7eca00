"""Which of a file's variables is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.schema import data_names, find_time
from corrsmooth.io.grids.stored import Contents, Variables, bare_name
from corrsmooth.io.meanings import names_flags

UNTIMED, SINGLE_DATE, ALONG_STEPS, ALONG_TIMES = range(4)


@dataclass(frozen=True)
class Offer:
    """A variable that could be read."""

    rank: int = ALONG_TIMES  # only the highest are listed
    one_step: bool = False


def offers(contents: Contents, var: str | None, time: str | None) -> dict[str, Offer]:
    """The variables that `var` names, or else those that it could, by their paths."""
    if var and (named := _named(contents.root, var)):
        return dict.fromkeys(named, Offer())
    found = _ranked(dict.fromkeys(contents.root, contents.root), time)
    if var is None or var.isdecimal():
        if any(offer.rank >= ALONG_STEPS for offer in found.values()):
            return _highest(found)
        return _highest(found | _ranked(contents.read_nested(), time))
    nested = contents.read_nested()
    if named := _named(nested, var):
        return dict.fromkeys(named, Offer())
    return _highest(found) | _highest(_ranked(nested, time))


def choose(
    offered: Mapping[str, Offer], var: str | None, path: str, layers: Sequence[str] = ()
) -> str:
    """The path of the one variable to read beside `layers`, or an error that lists the choices."""
    taken = {name for layer in layers for name in _named(offered, layer)}
    taken |= {name for number, name in enumerate(offered, 1) if str(number) in layers}
    names = [name for name in offered if name not in taken] or list(offered)
    names = [name for name in names if not names_flags(name)] or names
    if not names:
        raise CorrsmoothError(f"{path} has no numeric variable to smooth")
    if var is not None and not (names := _named(offered, var)):
        if var.isdecimal() and 1 <= int(var) <= len(offered):
            return list(offered)[int(var) - 1]
        raise CorrsmoothError(f"{path} has no variable {var!r}; it has {', '.join(offered)}")
    if len(names) > 1:
        aside = ". It holds only one time step, so give it with the rest of its archive"
        raise CorrsmoothError(
            f"{path} has {len(names)} variables ({', '.join(names)}); choose one with --var"
            + aside * offered[names[0]].one_step
        )
    return names[0]


def _named(paths: Mapping[str, object], var: str) -> list[str]:
    """A name may leave out its groups, or the first of them. A|B is either."""
    for name in (each.lstrip("/") for each in (var, *var.split("|"))):
        if found := [name] if name in paths else [x for x in paths if x.endswith(f"/{name}")]:
            return found
    return []


def _ranked(scopes: Mapping[str, Variables], time: str | None) -> dict[str, Offer]:
    distinct = {id(scope): scope for scope in scopes.values()}
    data = {key: set(data_names(scope, time)) for key, scope in distinct.items()}
    return {
        path: _offer(scope, bare_name(path), time)
        for path, scope in scopes.items()
        if bare_name(path) in data[id(scope)]
    }


def _offer(variables: Variables, name: str, time: str | None) -> Offer:
    schema = find_time(variables, name, time)
    if schema is None:
        return Offer(UNTIMED)
    one_step = bool(schema.time_name and math.prod(variables[schema.time_name].shape) == 1)
    if schema.time_dim not in variables[name].dims:
        return Offer(SINGLE_DATE, one_step)
    return Offer(ALONG_TIMES if schema.time_name else ALONG_STEPS, one_step)


def _highest(found: dict[str, Offer]) -> dict[str, Offer]:
    best = max((offer.rank for offer in found.values()), default=0)
    return {path: offer for path, offer in found.items() if offer.rank == best}
