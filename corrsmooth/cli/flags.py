"""Flags made from the settings models, so that a setting is declared once."""

import argparse
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.history import HistorySettings
from corrsmooth.settings.job import Operation
from corrsmooth.settings.methods import MethodSettings
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import CurveSettings

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
PLOT_HELP = "also draw the trend, or a map of a grid's rates, as .png, .pdf or .svg"
# The help's sections, in order. A setting stands in the first that names it.
SECTIONS = {
    "common flags": (
        *("var", "time", "select", "baseline", "slope", "every", "months", "pool"),
        *("season", "timescale", "bandwidth", "robust", "accept"),
    ),
    "for a bulletin": ("regions", "minus", "statistic", "rate_periods", "ahead", "draws"),
    "records with a history": tuple(HistorySettings.model_fields),
    "running": tuple(Operation.model_fields),
    "smoothing": (*CurveSettings.model_fields, "method", "degree", "kernel"),
    "reading files": tuple(Reading.model_fields),
    "options of the published methods": tuple(MethodSettings.model_fields),
}


def add_flags(
    parser: argparse.ArgumentParser, *models: type[SettingsModel], skip: tuple[str, ...] = ()
) -> None:
    """Add `--name` for each of the models' fields. The model, not argparse, checks the values."""
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    for title, names in SECTIONS.items():
        group = parser.add_argument_group(title)
        for name in names:
            if name in fields and name not in skip:
                _add_flag(group, name, fields.pop(name))


def _add_flag(group: argparse._ArgumentGroup, name: str, field: FieldInfo) -> None:
    text = field.description or ""
    options: dict[str, Any] = {"default": argparse.SUPPRESS}
    if field.annotation in (bool, bool | None):
        options["action"] = argparse.BooleanOptionalAction if field.default else "store_true"
    elif get_origin(field.annotation) in (tuple, list):
        options["action"] = "append"
    else:
        options["metavar"] = _choices(field.annotation) or name.split("_")[-1].upper()
        if field.default is not None and not field.is_required():
            text += f" (default: {field.default})"
    flag, unset = name.replace("_", "-"), argparse.SUPPRESS
    if isinstance(extra := field.json_schema_extra, dict):  # each use of the flag adds an item
        flag = str(extra["flag"])
        options |= {"action": "append", "metavar": extra["item"]}
    group.add_argument(f"--{flag}", dest=name, help=text.replace("%", "%%"), **options)
    if field.default is False:  # undoes an earlier flag, or what a file turns on
        group.add_argument(
            f"--no-{flag}", dest=name, action="store_false", default=unset, help=unset
        )


def given(arguments: argparse.Namespace, model: type[SettingsModel]) -> dict[str, Any]:
    """The model's settings that stand on the command line."""
    return {name: value for name, value in vars(arguments).items() if name in model.model_fields}


def _choices(annotation: Any) -> str:
    members = [member for member in get_args(annotation) if member is not type(None)]
    if get_origin(annotation) is Literal:
        return "{" + ",".join(map(str, members)) + "}"
    return _choices(members[0]) if len(members) == 1 else ""
