"""What a reader is told of shifts, effects, weights, logarithms and swings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.cli import main
from corrsmooth.report.figures import standalone
from corrsmooth.report.outline import Outline
from corrsmooth.report.swings import period_of_swing
from corrsmooth.report.text import history
from corrsmooth.report.text.headline import headline
from corrsmooth.report.text.words import plain
from tests.report.helpers import HOSTILE, Page, monthly, noise, smoothed, with_history
from tests.report.test_doubts import raised


def fitted(name="enso", **sizes):
    data, enso = with_history(**sizes)
    return smoothed(
        data.sst, shifts="auto", covariates={name: enso}, lags="6M", uncertainty=data.error
    )


def said(result):
    outline = Outline(result)
    return [plain(" ".join(key)) for key in (*headline(outline), *history.keys(outline))]


def number_in(line):
    return float(next(word for word in line.split() if word[0] in "+-").rstrip("%"))


def ice_ages(seed=0, size=800):
    """A sawtooth of about 100,000 years, in a value every 1,000."""
    rng, age = np.random.default_rng(seed), np.arange(size)
    ends = np.cumsum(rng.uniform(80, 125, size // 80 + 2)) - 150
    phase = np.interp(age, ends, np.arange(ends.size)) % 1
    values = 2 * np.minimum(phase / 0.1, (1 - phase) / 0.9) + 0.3 * np.sin(age / 6.5)
    return xr.DataArray(values + 0.15 * noise(size, 0.7, seed), {"year": 1000.0 * (age - size)})


@pytest.fixture(scope="module")
def one():
    return fitted(HOSTILE)


def test_the_page_of_one_series(one):
    page = Page.of(one)
    assert f"Shift {one.shift_size[0].item():+.1f}".replace("-", "−") in page.text
    assert "°C at 2005-01 (95%: −" in page.text and ", after 3 months (95%: +" in page.text
    assert f"per unit of {HOSTILE}" in page.text and "script" not in page.tags
    assert "of the size given in error" in page.text and "None of the checks" in page.text
    assert {"Effects", "Residual autocorrelation"} <= set(page.pictures)


def test_the_plot_marks_the_shift_and_draws_the_effect(one):
    data, trend, effects = standalone.one_series(Outline(one)).axes
    for axes in (data, trend):
        [mark] = axes.texts
        assert mark.xy[0] == pytest.approx(2005, abs=0.01)
        assert number_in(plain(mark.get_text())) == pytest.approx(
            one.shift_size[0].item(), abs=0.05
        )
    np.testing.assert_allclose(data.lines[2].get_ydata(), one.trend + one.explained)
    dots = trend.lines[0].get_ydata()
    assert np.abs(dots - np.linspace(10, 13, dots.size)).max() < 1
    ends = one.effect_lower.item(), one.effect_upper.item()
    np.testing.assert_allclose(effects.lines[1].get_xdata(), ends)
    assert effects.texts[0].get_text().endswith("after 3\N{NO-BREAK SPACE}months")


def test_a_grid_gets_medians_maps_and_columns():
    result = fitted(lat=2, lon=3).assign_coords(lat=[0.0, 1], lon=[0.0, 1, 2])
    result["status"][0, 0] = 1
    counted, *shifts, effect = said(result)[4:]
    found = result.shift_size.count("shift").values.ravel()[1:]
    assert counted == f"shifts {found.sum()} found, in {np.count_nonzero(found)} of 5 series"
    assert any("at 2005-01" in line and abs(number_in(line) + 2) < 0.4 for line in shifts)
    assert effect.startswith("median effect +0.") and "after 3 months (95%: typically ±" in effect
    page = Page.of(result)
    assert {"Shifts in all", "Effect of enso", "Delay of enso"} <= page.fields.keys()
    assert "Shifts °C" in page.text and " at 2005-01" in page.data["series"]["shifts"][1]
    assert sum(bool(axes.texts) for axes in standalone.several_series(Outline(result)).axes) >= 6


def test_what_is_not_there_is_said():
    data = monthly()
    assert said(smoothed(data, shifts="auto"))[-1] == "shifts none found"
    late = smoothed(data.where(data.time.dt.year > 2000), shifts="1995")
    assert said(late)[-1] == "shift unknown at 1995-01 (the data do not determine it)"


def test_a_result_without_explained_is_not_checked(one):
    page = Page.of(one.drop_vars(["explained", "lag", "effect_lower"]))
    assert "does not hold explained" in page.text
    assert "Residual autocorrelation" not in page.pictures


def test_a_step_that_was_not_asked_for_is_doubted():
    data = monthly() + 4 * (np.arange(360) >= 180)
    assert raised(smoothed(data))["The level seems to step"].startswith("At 2005-01")
    assert raised(smoothed(data, shifts="2005-01")) == {}


def test_with_log_rates_and_changes_are_in_per_cent():
    years = np.arange(360) / 12
    data = np.exp(0.1 * monthly(rise=0)) * 0.5 ** (years / 10)
    result = smoothed(data, transform="log", baseline=("1990", "1990"))
    _, now, rate, change = said(result)
    assert "% per decade" in now and number_in(now) == pytest.approx(-50, abs=2)
    assert "% per decade" in rate and number_in(rate) == pytest.approx(-50, abs=1)
    assert "% since 1990" in change and number_in(change) == pytest.approx(-87, abs=1)
    page = Page.of(result)
    assert "The trend fell by 8" in page.text and "%/year" in page.text
    assert "None of the checks" in page.text and "Choice of bandwidth" in page.pictures
    assert result.linear_rate.item() == pytest.approx(np.log(0.5) / 10, rel=0.03)

    doubled = data * (1 + (years >= 15))
    both = smoothed(xr.concat([doubled] * 2, "copy"), transform="log", shifts="2005", pool=True)
    _, mean, _, median, _, shift = (number_in(x) for x in said(both) if "level" not in x)
    assert [mean, median] == pytest.approx([-50, -50], abs=2) and abs(shift - 100) < 8


@pytest.mark.filterwarnings("ignore::corrsmooth.CorrsmoothWarning")
@pytest.mark.parametrize(
    ("times", "span", "doublings"),
    [
        (pd.date_range("2021", periods=120), "month", 120 / 30.44),
        (xr.Variable("time", np.arange(120)[::-1] * 100, {"units": "yr BP"}), "millennium", 12),
    ],
)
def test_per_cents_compound_over_the_span_that_suits_the_record(times, span, doublings):
    values = 2 ** (doublings * np.arange(120) / 120) * np.exp(0.01 * monthly(rise=0).values[:120])
    _, _, rate, _ = said(smoothed(xr.DataArray(values, {"time": times}, "time"), transform="log"))
    assert f"% per {span}" in rate and number_in(rate) == pytest.approx(100, abs=2)


def test_a_few_ice_ages_are_followed():
    result = smoothed(ice_ages())
    assert (result.observed - result.trend).var() < 0.15 * result.observed.var()
    assert "A swing counts as noise" not in raised(result)


def test_many_ice_ages_are_pointed_out_and_the_advice_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ice_ages(size=2400).rename("co2").to_netcdf("core.nc")
    assert main(["smooth", "core.nc", "-o", "out.nc"]) == 0
    [hint] = [line for line in capsys.readouterr().out.splitlines() if "timescale" in line]
    assert "strong swing of about 1" in hint and "0,000 years was taken for noise" in hint
    before = xr.load_dataset("out.nc", decode_timedelta=False)
    assert "--timescale" in raised(before)["A swing counts as noise"]

    assert main(["smooth", "core.nc", "-o", "out.nc", *hint.split()[-2:]]) == 0
    assert "timescale" not in capsys.readouterr().out
    after = xr.load_dataset("out.nc", decode_timedelta=False)
    assert (after.observed - after.trend).var() < 0.3 * (before.observed - before.trend).var()


@pytest.mark.parametrize("settings", [{}, {"every": "3M"}])
def test_a_regular_swing_of_years_is_pointed_out(settings):
    data = monthly(years=50) + 2 * np.sin(2 * np.pi * np.arange(600) / 60)
    result = smoothed(data, **settings)
    if settings:
        result["observed"] = data.resample(time="QS").mean()
    outline = Outline(result)
    assert period_of_swing(outline) == pytest.approx(5 * 365.25, rel=0.05)
    assert history.swing(outline).endswith("try --timescale 1Y, or else --bandwidth 1Y")
    assert not period_of_swing(Outline(smoothed(data, timescale="1Y")))


@pytest.mark.parametrize(
    ("steps", "frequency", "phi"), [(600, "MS", 0.9), (150, "YS", 0.5), (5000, "D", 0.98)]
)
def test_red_noise_is_no_swing(steps, frequency, phi):
    times = pd.date_range("1870", periods=steps, freq=frequency)
    result = smoothed(xr.DataArray(noise((steps, 12), phi), {"time": times}, ("time", "draw")))
    assert not any(period_of_swing(Outline(result.isel(draw=draw))) for draw in range(12))


@pytest.mark.parametrize(
    "name", ["GLB.Ts+dSST.csv", "nino34.long.data", "pdo.dat", "sst_WA.csv", "bev.csv"]
)
def test_ordinary_records_get_no_hint(real_data, tmp_path, capsys, name):
    assert main(["smooth", str(real_data / "tables" / name), "-o", str(tmp_path / "out.nc")]) == 0
    assert "timescale" not in capsys.readouterr().out
