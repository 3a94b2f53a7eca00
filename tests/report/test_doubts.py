"""Each doubt is raised by data that deserve it, and not by data that do not."""

import numpy as np
import pytest
import xarray as xr

from corrsmooth.engine.result import Status
from corrsmooth.report.diagnosis import autocorrelations, examine
from corrsmooth.report.outline import Outline
from corrsmooth.report.text.doubts import doubts
from tests.report.helpers import monthly, noise, smoothed


def diagnosed(result):
    return examine(Outline(result)).diagnoses[0]


def raised(result):
    outline = Outline(result)
    return {doubt.heading: doubt.text for doubt in doubts(outline, examine(outline))}


def test_autocorrelations_match_their_definition():
    rows = noise((50, 3)).T
    centred = rows - rows.mean(axis=1, keepdims=True)
    slow = [[row[k:] @ row[:-k] / (row @ row) for k in range(1, 9)] for row in centred]
    assert autocorrelations(rows, 8) == pytest.approx(np.array(slow))


@pytest.mark.parametrize(("size", "phi"), [(200, 0.0), (500, 0.8), (6000, 0.97)])
def test_noise_that_suits_the_model_is_seldom_doubted(size, phi):
    curve = 2 * np.sin(np.linspace(0, 5, size))
    series = (xr.DataArray(curve + noise(size, phi, seed), dims="time") for seed in range(12))
    assert sum(diagnosed(smoothed(each)).noise.unlike for each in series) <= 1


def test_the_expected_residuals_lack_what_a_narrow_fit_absorbed():
    data = xr.DataArray(noise(600, 0.0), dims="time")
    check = diagnosed(smoothed(data, timescale=40)).noise
    assert check.expected[0] < -0.1  # though the noise itself is uncorrelated
    assert not check.unlike


def test_a_fast_trend_is_no_fault_of_the_noise_model():
    data = xr.DataArray(3 * np.sin(np.arange(600) / 12) + noise(600, 0.0), dims="time")
    assert not diagnosed(smoothed(data)).noise.unlike


def test_cycles_that_the_model_lacks_show_in_the_residuals():
    sawtooth = np.arange(600) % 17 / 17
    data = xr.DataArray(2 * sawtooth + 0.3 * noise(600, 0.0), dims="time")
    assert "Residuals unlike the model" in raised(smoothed(data))


def test_a_clean_series_raises_no_doubt():
    assert raised(smoothed(monthly(50))) == {}


def test_an_annual_cycle_left_in():
    assert "An annual cycle was left in" in raised(smoothed(monthly(), season="none"))
    assert "An annual cycle was left in" not in raised(smoothed(monthly(cycle=0), season="none"))
    assert "Too short for an annual cycle" in raised(smoothed(monthly(1)))


@pytest.mark.parametrize("most_read", [0, 10**7])
def test_the_time_outside_a_stations_record_is_no_gap(monkeypatch, most_read):
    monkeypatch.setattr("corrsmooth.report.text.doubts.MOST_VALUES_READ", most_read)
    data = monthly(station=3)
    data[:150, 0] = data[200:, 1] = np.nan
    assert "Many gaps" not in raised(smoothed(data))
    assert "Many gaps" not in raised(smoothed(data[:, 0]))
    data[200:270, 0] = np.nan
    assert "33%" in raised(smoothed(data))["Many gaps"].partition("missing")[2]


def test_gaps_count_whether_or_not_they_have_rows():
    data = monthly()
    kept = data.where(np.arange(360) % 7 < 4)
    assert "43%" in raised(smoothed(kept))["Many gaps"]
    assert "43%" in raised(smoothed(kept.dropna("time")))["Many gaps"]


@pytest.mark.parametrize(
    ("name", "value", "heading"),
    [
        ("status", Status.BANDWIDTH_AT_LIMIT, "Bandwidth at a limit"),
        ("memory_parameter", 0.4, "Long memory"),
        ("effective_sample_size", 8, "Few effective samples"),
    ],
)
def test_a_grids_doubts_say_how_many_series(name, value, heading):
    result = smoothed(monthly(50, station=10))
    result["status"][:], result["memory_parameter"][:] = Status.OK, 0
    result["effective_sample_size"][:] = 100
    assert heading not in raised(result)
    result[name][:2] = value
    assert "2 of 10 series (20%)" in raised(result)[heading]


def test_the_naive_method_is_doubted():
    assert "The method ignores correlation" in raised(smoothed(monthly(), method="cv"))


def test_an_edited_result_gets_no_diagnostics_of_another_curve():
    result = smoothed(monthly())
    result["trend"] += 1
    assert "Not reproduced" in raised(result)
    assert diagnosed(result).criterion is None
    assert "slope" not in diagnosed(result).sample


@pytest.mark.parametrize(
    "method", ["auto", "cv", "altman", "brachmann", "herrmann", "hall", "de-brabanter"]
)
def test_every_method_is_reproduced_with_its_slope_and_criterion(method):
    data = monthly(15).astype("float32")
    diagnosis = diagnosed(smoothed(data, method=method).astype("float32"))
    assert diagnosis.reproduced
    asked = smoothed(data, method=method, slope=True)
    assert diagnosis.sample.curve("slope") == pytest.approx(asked["slope"].values, abs=1e-3)
    candidates, scores = diagnosis.criterion
    best = candidates[np.nanargmin(scores)]
    assert 0.7 < best / float(asked["bandwidth"]) < 1.4
