"""The page's pictures, each with the words that go with it."""

import base64
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from corrsmooth.report.diagnosis import Diagnosis
from corrsmooth.report.figures import canvas, checks, curves, history, maps
from corrsmooth.report.ground import Ground
from corrsmooth.report.outline import Outline
from corrsmooth.report.sample import Sample
from corrsmooth.report.text.headline import Field
from corrsmooth.report.text.words import amount, duration, number
from corrsmooth.settings.smoothing import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Draw = Callable[["Axes"], None]
# In inches. A card is as wide as a phone or half of the page, so its text is legible on both.
CARD, WIDE = (4.4, 3.1), (9.2, 3.6)
MAP_WIDTH = 4.8

CRITERIA = {
    "auto": "How far the local fit at each bandwidth lies from the model's curve.",
    "herrmann": "The error that the plug-in formula expects at each bandwidth.",
    "hall": "The error that is estimated at each bandwidth.",
}
PREDICTION = "How badly the fit at each bandwidth predicts the data, as this method scores it."
CURVES = {
    "change": (
        "Change since the baseline",
        "The trend less its mean over the baseline. The band is that of the difference.",
    ),
    "seasonal_amplitude": ("Seasonal amplitude", "Half of the cycle's range from trough to peak."),
    "anomaly": ("Anomalies", "The data less trend and season."),
    "slope": ("Rate of change", "Where the band is clear of zero, the trend is rising or falling."),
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


def of_trend(sample: Sample) -> Picture:
    draw = partial(curves.draw_trend, sample=sample)
    caption = "The band is for the true trend, not for single values."
    alt = f"The trend {_period(sample)}, {_range(sample, 'trend')}."
    return Picture(sample.place or "Trend", caption, alt, _image(draw), _image(draw, WIDE))


def of_map(outline: Outline, ground: Ground, field: Field) -> Picture:
    figure, [axes] = canvas.new_figure(maps.figure_size(ground, MAP_WIDTH))
    key = maps.draw_map(axes, ground, outline, field)
    return Picture(field.title, key, f"Map: {field.title}. {key}", _encoded(figure))


def of_diagnosis(diagnosis: Diagnosis, settings: Settings, is_alone: bool) -> Iterator[Picture]:
    """Whichever of the data, the further curves, the residuals and the criterion are known."""
    sample, noise = diagnosis.sample, diagnosis.noise
    if "observed" in sample and (is_alone or "explained" in sample):
        averaged = "cell_methods" in sample.data["trend"].attrs
        caption = "The mean of each interval." if averaged else "Every value as it was given."
        caption = "The figure of each year." if sample.settings.statistic else caption
        alt = f"Line plot of the data {_period(sample)}."
        yield Picture("Data", caption, alt, _image(partial(curves.draw_data, sample=sample)))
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
    for name, (title, caption) in CURVES.items():
        if name in sample and np.isfinite(sample.curve(name)).any():
            alt = f"{title} {_period(sample)}, {_range(sample, name)}."
            draw: Any = partial(curves.draw_about_zero, name=name)
            draw = curves.draw_anomaly if name == "anomaly" else draw
            yield Picture(title, caption, alt, _image(partial(draw, sample=sample)))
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


def _image(draw: Draw, size: tuple[float, float] = CARD) -> Image:
    figure, [axes] = canvas.new_figure(size)
    draw(axes)
    if axes.get_legend_handles_labels()[0]:
        canvas.legend(axes)
    return _encoded(figure)


def _encoded(figure: "Figure") -> Image:
    encoded = base64.b64encode(canvas.png(figure)).decode()
    return Image(f"data:image/png;base64,{encoded}", *figure.canvas.get_width_height())


def _period(sample: Sample) -> str:
    return f"from {sample.timeline.show(0)} to {sample.timeline.show(-1)}"


def _range(sample: Sample, name: str) -> str:
    curve = sample.curve(name)
    low, high = (number(extreme.reduce(curve), 3) for extreme in (np.fmin, np.fmax))
    return f"which lies between {low} and {high} {sample.units(name)}".strip()
