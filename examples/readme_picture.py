"""Draw docs/images/auto-vs-cv.png: the default method beside ordinary cross-validation."""

import io
from pathlib import Path

from PIL import Image
from records import nino

import corrsmooth
from corrsmooth.report import canvas

TARGET = Path(__file__).parents[1] / "docs" / "images" / "auto-vs-cv.png"
DAYS_IN_MONTH = 365.2425 / 12


def main() -> None:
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

    # A palette makes the file a third of the size.
    picture = Image.open(io.BytesIO(canvas.png(figure))).convert("RGB")
    picture.quantize(64, Image.Quantize.FASTOCTREE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
