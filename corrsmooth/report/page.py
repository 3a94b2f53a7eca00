"""The report: one HTML page that holds its own style, pictures, scripts and data."""

import base64
import hashlib
import json
from importlib import resources, util
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from corrsmooth import __version__
from corrsmooth.io.export import written_whole
from corrsmooth.report import explorer
from corrsmooth.report.diagnosis import examine
from corrsmooth.report.excerpts import Excerpts
from corrsmooth.report.fields import fields, rate_field, significance
from corrsmooth.report.figures import maps, pictures, time_axis
from corrsmooth.report.ground import is_mapped
from corrsmooth.report.outline import MOST_ROWS, Outline
from corrsmooth.report.reading import read_excerpts
from corrsmooth.report.text import findings, rows
from corrsmooth.report.text.doubts import doubts
from corrsmooth.report.text.history import shifts_in_words
from corrsmooth.report.text.summary import summarise
from corrsmooth.report.text.updates import update_lines
from corrsmooth.report.text.words import status_words

__all__ = ["render_report", "write_report"]

NOT_TABLED = ("shift_size", "lag1_autocorrelation", "memory_parameter")


def write_report(result: xr.Dataset, path: str | Path, name: str | None = None) -> None:
    """Write the report on a result, as one HTML file.

    Parameters
    ----------
    result
        From `smooth()` or an opened store. It may be lazy and of any size. The data are shown, and
        the noise model is checked, if it holds the data as `observed`.
    path
        The file to write. An existing one is replaced only once the page is complete.
    name
        What the page calls the result, such as its file's name.

    Examples
    --------
    >>> import numpy as np, xarray as xr, corrsmooth
    >>> data = xr.DataArray(np.random.default_rng(0).standard_normal(100).cumsum(), dims="time")
    >>> write_report(corrsmooth.smooth(data).assign(observed=data), "page.html")
    """
    page = render_report(result, name)
    with written_whole(path) as draft:
        draft.write_text(page, encoding="utf-8")


def render_report(result: xr.Dataset, name: str | None = None) -> str:
    """The HTML that `write_report` would write, as text."""
    outline = Outline(result)
    return fill_in(main_part(outline, name) | explorer_part(outline))


def fill_in(content: dict[str, Any]) -> str:
    """The page, from its two parts, which take about as long as each other."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("corrsmooth.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    scripts = _scripts() if content["explorer"] else []
    digests = [
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts
    ]
    page = templates.get_template("page.html").render(content, scripts=scripts, digests=digests)
    return page.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def main_part(outline: Outline, name: str | None) -> dict[str, Any]:
    """The words, and the pictures of the series that is examined."""
    result, examination = outline.result, examine(outline)
    examined = examination.diagnoses[0]
    return {
        "version": __version__,
        "name": name or "",
        "heading": outline.subject or result.attrs.get("title") or name or "Trend report",
        "summary": summarise(outline),
        "found": findings.found(outline, examination),
        "assumed": findings.assumed(outline, examination),
        "doubts": doubts(outline, examination),
        "size": outline.size,
        "smoothed": outline.smoothed.any(),
        "has_observed": "observed" in result,
        "has_residuals": outline.holds_residuals,
        "table": _table(outline) if 1 < outline.size <= MOST_ROWS else None,
        "examined": examined.sample.title,
        "details": list(pictures.of_diagnosis(examined, outline.settings, outline.size == 1)),
        "updates": _updates(result),
        "provenance": _provenance(outline, name),
    }


def explorer_part(outline: Outline, held: Excerpts | None = None) -> dict[str, Any]:
    """The map and the chart, and the still picture that stands in for them without scripts.

    The curves are read from the result, unless some are `held` already.
    """
    mean = pictures.of_trend(outline.mean) if outline.mean else None
    if not (found := fields(outline)):
        return {"explorer": None, "still": None, "mean": mean}
    ground, mapped = explorer.ground_for(outline, found, held), is_mapped(outline)
    held = held and held.only(np.isin(held.flat, ground.flat))
    if not (held and held.flat.size):
        held = read_excerpts(outline, ground.flat)
    data, with_curves = explorer.packed(outline, ground, found, held, mapped)
    if mapped and (rate := rate_field(found)):
        still = pictures.of_map(outline, ground, rate)
    else:
        still = pictures.of_trend(outline.sample(next(iter(outline.picks))))
    parts = {
        "data": data,
        "is_mapped": mapped,
        "ground": {
            "labels": ground.labels,
            "left_out": maps.left_out(ground),
            "stride": ground.stride,
            "shape": ground.shape,
            "is_grid": ground.raster is not None,
        },
        "shown": ground.flat.size,
        "with_curves": with_curves,
        "curves": [*held.curves],
        "means": held.cut.averaging.name,
        "is_thinned": held.cut.rows.size < outline.timeline.rows.size,
        "units": outline.units,
        "time": time_axis.axis_name(outline.timeline),
        "level": f"{100 * outline.settings.level:g}%",
    }
    return {"explorer": parts, "still": still, "mean": mean}


def _scripts() -> list[str]:
    """BokehJS, and then the page's own. Importing bokeh would take as long as half a page."""
    bokeh = util.find_spec("bokeh")
    if not (bokeh and bokeh.origin):
        raise ModuleNotFoundError("the report needs the package bokeh")
    folder = Path(bokeh.origin).parent / "server" / "static" / "js"
    own = resources.files("corrsmooth.report") / "explorer.js"
    paths = (folder / "bokeh.min.js", folder / "bokeh-api.min.js", own)
    return [path.read_text("utf-8") for path in paths]


def _table(outline: Outline) -> dict[str, Any]:
    """Of a few series. A column is a heading, its units, and a text for each."""
    columns = []
    for field in (each for each in fields(outline) if each.variable not in NOT_TABLED):
        tested = significance(outline, field)
        columns.append((field.title, field.units, rows.cells(outline, field, tested and tested[0])))
    if outline.shifts:
        columns.append(("Shifts", outline.change_units, list(shifts_in_words(outline))))
    if outline.status.any():
        columns.append(("Status", "", [*map(status_words, outline.status.values.ravel())]))
    names = [rows.name_of(outline, flat) for flat in range(outline.size)]
    return {"names": names, "columns": columns, "leads": outline.is_tabled}


def _updates(result: xr.Dataset) -> list[dict[str, Any]]:
    """What the last runs changed, of a result that the pipeline made."""
    provenance = json.loads(result.attrs.get("corrsmooth_provenance", "{}"))
    return [
        {
            "created": update["created"].replace("T", " ").removesuffix("Z"),
            "last_time": update["last_time"],
            "lines": [(label.capitalize(), text) for label, text in lines],
        }
        for update in provenance.get("updates", [])
        if (lines := list(update_lines(update)))
    ]


def _provenance(outline: Outline, name: str | None) -> dict[str, str]:
    attrs, settings = outline.result.attrs, outline.settings
    given = settings.model_dump(mode="json", exclude_defaults=True)
    rows = {
        "Result": name,
        "Title": attrs.get("title"),
        "Made by": attrs.get("source"),
        "Settings": ", ".join(f"{key} = {value}" for key, value in given.items()) or "all defaults",
        "History": attrs.get("history"),
    }
    return {key: str(value) for key, value in rows.items() if value is not None}
