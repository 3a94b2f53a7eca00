"""Draw the pictures of the default method in docs/images: `python examples/pictures.py`."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from records import nino, pacific

import corrsmooth
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.model import basis
from corrsmooth.model.design import Design, Observed
from corrsmooth.model.partition import Partitions
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import default_prior
from corrsmooth.model.recording import records
from corrsmooth.report.figures import canvas, standalone
from corrsmooth.report.outline import Outline

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DAYS_IN_MONTH = 365.2425 / 12
WARMING = 2.5  # °C, over the record's second half
TIERS = {
    "Nearly straight trends": canvas.VERMILION,
    "Gently bent": canvas.BLUE,
    "Supple": canvas.GREEN,
    "Wavy": canvas.PURPLE,
}


def archive() -> Figure:
    """The overview that a run gives of the README's archive."""
    data = pacific()
    figure = standalone.overview(Outline(corrsmooth.smooth(data).assign(observed=data)))
    figure.set_dpi(120)
    return figure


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
    """That record with a late warming added, and the trends that the posterior weighs."""
    data = nino()
    rest = data - corrsmooth.smooth(data).seasonal
    rest += WARMING * np.maximum(np.linspace(-1, 1, rest.size), 0) ** 2
    series, n_valid, spread = clean(rest.values[None])
    [offset], [scale] = standardise(series, n_valid, spread)
    design, prior = Design(Partitions(rest.size, per_year=12)), default_prior()
    with np.errstate(all="ignore"):
        [(blocks, *_)] = records(design, Observed.plain(series, n_valid), prior).parts
    years = data.time.dt.year.item(0) + (blocks.places[0] + 0.5) / 12
    functions = basis.at(blocks.time[0] / blocks.length, blocks.resolution.bends)

    figure, [axes] = canvas.new_figure((7, 3.1))
    axes.plot(years, offset + scale * blocks.mean[0], ".", color=canvas.MUTED, label="Yearly means")
    tiers = Posterior.of(blocks, prior).tiers
    for tier, (name, colour) in zip(tiers, TIERS.items(), strict=True):
        if (weight := tier.weight.sum()) > 0.005:
            mean = tier.weight[0] @ tier.mean[0] / weight
            curve = offset + scale * functions[:, : mean.size] @ mean
            axes.plot(years, curve, color=colour, label=f"{name}: {weight:.0%}")
    axes.legend(loc="upper left")
    canvas.label(axes, y="SST less season (°C)")
    return figure


def main() -> None:
    for name, draw in (("archive", archive), ("auto-vs-cv", auto_beside_cv), ("model", model)):
        picture = Image.open(io.BytesIO(canvas.png(draw()))).convert("RGB")
        # A palette makes the file a third of the size.
        picture.quantize(64, Image.Quantize.FASTOCTREE).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
