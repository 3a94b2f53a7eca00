"""The report: one HTML page that holds its own style and pictures, and runs no script."""

import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from corrsmooth import __version__
from corrsmooth.io.export import written_whole
from corrsmooth.report import terms
from corrsmooth.report.diagnosis import Examination, examine
from corrsmooth.report.figures import pictures
from corrsmooth.report.figures.maps import Ground
from corrsmooth.report.outline import MOST_ROWS, MOST_SAMPLES, Outline
from corrsmooth.report.text import findings, rows
from corrsmooth.report.text.doubts import doubts
from corrsmooth.report.text.history import delay
from corrsmooth.report.text.updates import update_lines
from corrsmooth.report.text.words import duration, number, p_value, status_words

__all__ = ["render_report", "write_report"]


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
    return fill_in(main_part(outline, name), maps(outline))


def fill_in(content: dict[str, Any], maps: list[pictures.Picture]) -> str:
    """The page, from its two parts, which take about as long as each other."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("corrsmooth.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(content, maps=maps)
    return page.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def main_part(outline: Outline, name: str | None) -> dict[str, Any]:
    """All but the maps."""
    result, examination = outline.result, examine(outline)
    return {
        "version": __version__,
        "name": name or "",
        "heading": outline.subject or result.attrs.get("title") or name or "Trend report",
        "extent": findings.extent(outline),
        "keys": findings.key_numbers(outline),
        "found": findings.found(outline, examination),
        "assumed": findings.assumed(outline, examination),
        "doubts": doubts(outline, examination),
        "smoothed": outline.smoothed.any(),
        "has_observed": "observed" in result,
        "has_residuals": outline.holds_residuals,
        "details": list(pictures.of_diagnosis(examination.diagnoses[0], outline.settings)),
        "updates": _updates(result),
        "provenance": _provenance(outline, name),
        **(_of_grid(outline) if outline.size > 1 else _of_series(examination)),
    }


def maps(outline: Outline) -> list[pictures.Picture]:
    if outline.size <= MOST_SAMPLES or (outline.settings.regions and outline.is_tabled):
        return []
    ground = Ground.of(outline)
    is_mapped = outline.size > MOST_ROWS or ground.y is not None
    return list(pictures.of_grid(outline, ground)) if is_mapped else []


def _of_series(examination: Examination) -> dict[str, Any]:
    return {"grid": None, "lead": list(pictures.of_trend(examination.diagnoses[0].sample))}


def _of_grid(outline: Outline) -> dict[str, Any]:
    ground, few = Ground.of(outline), outline.size <= MOST_ROWS
    grid = {
        "ground": ground,
        "leads": outline.is_tabled,
        "rows": [_row(outline, flat) for flat in range(outline.size)] if few else [],
        "samples": list(pictures.of_samples(outline.samples)),
        "units": outline.change_units,
        "has_shifts": bool(outline.shifts),
        "covariates": [effect.name for effect in outline.effects],
        "columns": rows.columns(outline) if few else [],
    }
    return {"grid": grid, "lead": [pictures.of_mean(outline.mean)] if outline.mean else []}


def _row(outline: Outline, flat: int) -> dict[str, Any]:
    change, p, width, lag1, status = (
        float(outline.field(name).values.flat[flat])
        for name in ("trend_change", "p_change", "bandwidth", "lag1_autocorrelation", "status")
    )
    significant = outline.field("significant_change").values.flat[flat] == 1
    own, timeline = outline.statistics.isel(outline.cell(flat)), outline.timeline
    shifts = terms.shifts(own, np.ndarray.item, timeline, outline.settings)
    effects = terms.effects(own, np.ndarray.item)
    return {
        "place": rows.name_of(outline, flat),
        "shifts": [f"{number(each.value, signed=True)} at {each.name}" for each in shifts],
        "effects": [
            _with_margin(each.value, each.lower, each.upper) + delay(each, timeline)
            for each in effects
        ],
        "change": number(change, signed=True),
        "significant": "–" if np.isnan(p) else f"{'yes' if significant else 'no'} ({p_value(p)})",
        "bandwidth": "–" if np.isnan(width) else duration(width, outline.timeline),
        "correlation": number(round(lag1, 2)),
        "status": status_words(int(status)),
    }


def _with_margin(value: float, lower: float, upper: float) -> str:
    margin = f" ± {number((upper - lower) / 2)}" if upper >= lower else ""
    return number(value, signed=True) + margin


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
