"""The page's pictures, each with the words that go with it."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.engine.result import COVARIATE, SHIFT
from corrsmooth.report.diagnosis import Diagnosis
from corrsmooth.report.figures import canvas, checks, curves, history, maps
from corrsmooth.report.outline import Outline, Sample
from corrsmooth.report.text.words import amount, duration, number, p_value
from corrsmooth.settings.smoothing import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[["Axes"], None]
# In inches. A card is as wide as a phone or half of the page, so its text is legible on both.
CARD, WIDE = (4.4, 3.1), (9.2, 3.6)
MAP_MARGINS = (0.7, 1.0)
MOST_EFFECT_MAPS = 6

CRITERIA = {
    "auto": "How far the local fit at each bandwidth lies from the model's curve.",
    "herrmann": "The error that the plug-in formula expects at each bandwidth.",
    "hall": "The error that is estimated at each bandwidth.",
}
PREDICTION = "How badly the fit at each bandwidth predicts the data, as this method scores it."
ON_REQUEST = {
    "change": (
        "Change since the baseline",
        "The trend less its mean over the baseline. The band is that of the difference.",
        curves.draw_change,
    ),
    "seasonal_amplitude": (
        "Seasonal amplitude",
        "Half of the cycle's range from trough to peak.",
        curves.draw_amplitude,
    ),
    "anomaly": ("Anomalies", "The data less trend and season.", curves.draw_anomaly),
}


class Image(NamedTuple):
    address: str  # the picture itself, as a data: address
    width: int
    height: int


class Picture(NamedTuple):
    title: str
    caption: str
    alt: str
    image: Image
    wide: Image | None = None  # the same across the whole page, for screens that have the room


def of_trend(sample: Sample) -> Iterator[Picture]:
    """The two pictures that lead a page about one series."""
    if sample.smoothed:
        draw = partial(curves.draw_trend, sample=sample)
        caption = "The band is for the true trend, not for single values."
        yield Picture("Trend", caption, _trend_alt(sample), _image(draw), _image(draw, WIDE))
    if "observed" in sample:
        draw = partial(curves.draw_data, sample=sample)
        averaged = "cell_methods" in sample.data["trend"].attrs
        caption = "The mean of each interval." if averaged else "Every value as it was given."
        if sample.settings.statistic:
            caption = "The figure of each year."
        alt = f"Line plot of the data {_period(sample)}."
        yield Picture("Data", caption, alt, _image(draw), _image(draw, WIDE))


def of_mean(mean: Sample) -> Picture:
    """The picture that leads a page about pooled series."""
    draw = partial(curves.draw_trend, sample=mean)
    caption = "The band is for the true trend of the mean, not for any one series."
    return Picture(mean.place, caption, _trend_alt(mean), _image(draw), _image(draw, WIDE))


def of_samples(samples: list[Sample]) -> Iterator[Picture]:
    for letter, sample in zip(maps.SAMPLE_LETTERS, samples, strict=False):
        if sample.smoothed:
            image = _image(partial(curves.draw_trend, sample=sample))
            yield Picture(f"{letter} · {sample.title}", _brief(sample), _trend_alt(sample), image)


def of_diagnosis(diagnosis: Diagnosis, settings: Settings) -> Iterator[Picture]:
    """Whichever of the further curves, the residuals and the criterion are known."""
    sample, noise = diagnosis.sample, diagnosis.noise
    if not sample.smoothed:
        return
    if effects := sample.effects:
        yield Picture(
            "Effects",
            f"Of one unit of each covariate, with its {100 * settings.level:g}% interval. "
            "They are taken out before smoothing.",
            "; ".join(
                f"{each.name}: {amount(each.value, sample.change_units)}" for each in effects
            ),
            _image(partial(history.draw_effects, sample=sample)),
        )
    for name, (title, caption, draw) in ON_REQUEST.items():
        if name in sample and np.isfinite(sample.curve(name)).any():
            alt = f"{title} {_period(sample)}, {_range(sample, name)}."
            yield Picture(title, caption, alt, _image(partial(draw, sample=sample)))
    if "slope" in sample:
        yield Picture(
            "Rate of change",
            "Where the band is clear of zero, the trend is rising or falling. "
            "It may run off the scale at the ends, where the rate is least sure.",
            f"The trend's slope {_period(sample)}, {_range(sample, 'slope')}.",
            _image(partial(curves.draw_slope, sample=sample)),
        )
    if sample.shows_season and np.nan_to_num(sample.curve("seasonal")).any():
        yield Picture(
            "Season",
            "The cycle at the start and at the end. It is taken out before smoothing."
            if "seasonal_amplitude" in sample
            else "One cycle, fitted to all periods together and taken out before smoothing.",
            f"One period of the seasonal cycle, {_range(sample, 'seasonal')}.",
            _image(partial(curves.draw_season, sample=sample)),
        )
    if noise:
        verdict = f"They are {'unlike' if noise.unlike else 'close enough to'} the model's."
        fit = "the default's local fit"
        without = [name for name in ("pool", "uncertainty") if getattr(settings, name)]
        fit += f" without {' or '.join(without)}" if without else ""
        yield Picture(
            "Residual autocorrelation",
            f"Residuals from {fit}, in steps of "
            f"{duration(noise.block, sample.timeline)}, beside those of noise drawn from the "
            f"model and fitted alike. {verdict}",
            f"The residuals' autocorrelation against lag, from {number(noise.found[0])}. {verdict}",
            _image(partial(checks.draw_autocorrelation, check=noise, timeline=sample.timeline)),
        )
    if criterion := diagnosis.criterion:
        used = duration(sample.statistic("bandwidth"), sample.timeline)
        yield Picture(
            "Choice of bandwidth",
            CRITERIA.get(settings.method, PREDICTION),
            f"The selection criterion against bandwidth, with a line at {used}, the one used.",
            _image(lambda axes: checks.draw_criterion(axes, *criterion, sample)),
        )


def of_grid(outline: Outline, ground: maps.Ground) -> Iterator[Picture]:
    """A map of each statistic that was stored."""
    charts: dict[str, tuple[str, str, Callable[..., None]]] = {
        "linear_rate": (
            "Rate",
            "The least-squares slope of the trend over the record.",
            maps.draw_rate,
        ),
        "significant_rate": (
            "Significance of the rate",
            "Where the rate differs from zero, allowing for correlation and for the many tests.",
            partial(maps.draw_significance, mask="significant_rate", direction="linear_rate"),
        ),
        "trend_change": (
            "Change",
            "The trend's last value less its first. Letters mark the series shown below.",
            maps.draw_change,
        ),
        "significant_change": (
            "Significance",
            "Where the trend is not constant, allowing for correlation and for the many tests.",
            maps.draw_significance,
        ),
        "bandwidth": (
            "Bandwidth",
            "Narrow where swings stand out from the noise.",
            maps.draw_bandwidth,
        ),
        "lag1_autocorrelation": (
            "Correlation",
            "Of the noise, from one time step to the next.",
            maps.draw_correlation,
        ),
        "memory_parameter": (
            "Memory",
            "Near 0 the noise soon forgets; towards 0.5 it wanders like a trend.",
            maps.draw_memory,
        ),
        "status": ("Status", "What became of each series.", maps.draw_status),
    }
    if outline.settings.bandwidth is not None:
        del charts["bandwidth"]
    size = (CARD[0], (CARD[0] - MAP_MARGINS[0]) * ground.shape + MAP_MARGINS[1])
    for name, (title, caption, draw) in charts.items():
        if name in outline and (outline.smoothed.any() or name == "status"):
            image = _image(partial(draw, ground=ground, outline=outline), size)
            yield Picture(title, caption, f"Map of {title.lower()}. {caption}", image)
    for title, caption, field in _terms(outline):
        image = _image(partial(maps.draw_term, ground=ground, outline=outline, field=field), size)
        yield Picture(title, caption, f"Map: {title}. {caption}", image)


def _terms(outline: Outline) -> Iterator[tuple[str, str, xr.DataArray]]:
    """The title, the caption and the field of each map of shifts or of an effect."""
    statistics = outline.statistics
    if outline.shifts and SHIFT in statistics.dims:
        total = statistics["shift_size"].sum(SHIFT)
        if outline.settings.transform:  # per cents compound
            total = 100 * ((1 + statistics["shift_size"] / 100).prod(SHIFT) - 1)
        caption = "By how much all of a series' shifts together moved its level."
        yield "Shifts", caption, total.where(outline.smoothed)
    for place, effect in enumerate(outline.effects[:MOST_EFFECT_MAPS]):
        field = statistics["effect"].isel({COVARIATE: place}, missing_dims="ignore")
        yield f"Effect of {effect.name}", "Of one unit of the covariate.", field


def _image(draw: Draw, size: tuple[float, float] = CARD) -> Image:
    figure, [axes] = canvas.new_figure(size)
    draw(axes)
    if axes.get_legend_handles_labels()[0]:
        canvas.legend(axes)
    encoded = base64.b64encode(canvas.png(figure)).decode()
    return Image(f"data:image/png;base64,{encoded}", *figure.canvas.get_width_height())


def _brief(sample: Sample) -> str:
    change, p = sample.statistic("trend_change"), sample.statistic("p_change")
    sentences = [f"Bandwidth {duration(sample.statistic('bandwidth'), sample.timeline)}."]
    if np.isfinite(change + p):
        size = amount(change, sample.change_units, signed=True)
        sentences.insert(0, f"Change {size} ({p_value(p)}).")
    return " ".join(sentences)


def _trend_alt(sample: Sample) -> str:
    return f"The trend {_period(sample)}, {_range(sample, 'trend')}."


def _period(sample: Sample) -> str:
    return f"from {sample.timeline.show(0)} to {sample.timeline.show(-1)}"


def _range(sample: Sample, name: str) -> str:
    curve = sample.curve(name)
    low, high = (number(extreme.reduce(curve), 3) for extreme in (np.fmin, np.fmax))
    return f"which lies between {low} and {high} {sample.units(name)}".strip()
