"""Draw the two pictures of the default method in docs/images."""

import io
from pathlib import Path

import numpy as np
from corrsmooth.model.bins import frequency_bins
from corrsmooth.model.transform import Transform
from matplotlib.figure import Figure
from PIL import Image
from records import nino

import corrsmooth
from corrsmooth.core.groups import Spans
from corrsmooth.model.posterior import posterior
from corrsmooth.model.prior import DEFAULT_PRIORS
from corrsmooth.report.figures import canvas

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DAYS_IN_MONTH = 365.2425 / 12
WARMING = 6.0  # °C, over the record's second half


def auto_beside_cv() -> Figure:
    data = nino()
    years = data.time.dt.year + (data.time.dt.month - 0.5) / 12
    figure, (left, right) = canvas.new_figure((9, 3.1), columns=2, sharey=True)
    naive, auto = corrsmooth.smooth(data, method="cv"), corrsmooth.smooth(data)
    for axes, result in ((left, naive), (right, auto)):
        axes.plot(years, data - result.seasonal, ".", color=canvas.FAINT, markersize=3.5)
        axes.margins(x=0)

    left.plot(years, naive.trend, color=canvas.VERMILION, linewidth=0.9)
    months = float(naive.bandwidth) / DAYS_IN_MONTH
    canvas.label(left, title=f"cv follows the noise: bandwidth {months:.0f} months")
    canvas.label(left, y="Niño 1+2 SST less season (°C)")

    right.plot(years, auto.trend, color=canvas.BLUE, linewidth=2)
    right.fill_between(
        years, auto.trend_lower, auto.trend_upper, color=canvas.BLUE, alpha=0.2, lw=0
    )
    months = float(auto.bandwidth) / DAYS_IN_MONTH
    canvas.label(right, title=f"auto allows for it: bandwidth {months / 12:.0f} years, 95% band")
    return figure


def model() -> Figure:
    """The cosine coefficients of that record with a warming added, as the posterior parts them."""
    data = nino()
    rest = (data - corrsmooth.smooth(data).seasonal).values
    rest += WARMING * np.maximum(np.linspace(-1, 1, rest.size), 0) ** 2
    series = Spans.whole(((rest - rest.mean()) / rest.std())[None])
    coefficients = Transform.of(series, series.size).coefficients
    spectra = posterior(coefficients, DEFAULT_PRIORS.of(rest.size, per_year=12)).spectra
    k, frequency = np.arange(coefficients.size), frequency_bins(coefficients.size).frequency[1:]
    noise, share = spectra.median[0, 1:], spectra.leftover[0, 1:]

    figure, [axes] = canvas.new_figure((7, 3.1))
    axes.loglog(k[1:], coefficients[0, 1:] ** 2, ".", color=canvas.FAINT, label="The record")
    axes.plot(frequency, noise / share, color=canvas.BLUE, linewidth=2, label="Trend and noise")
    axes.plot(frequency, noise, color=canvas.VERMILION, linewidth=2, label="Noise")
    axes.set_ylim(bottom=1e-3)
    axes.legend(loc="lower left")
    canvas.label(axes, x="k, half-cycles in 61 years", y="Squared coefficient")
    return figure


def main() -> None:
    for name, draw in (("auto-vs-cv", auto_beside_cv), ("model", model)):
        picture = Image.open(io.BytesIO(canvas.png(draw()))).convert("RGB")
        # A palette makes the file a third of the size.
        picture.quantize(64, Image.Quantize.FASTOCTREE).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
