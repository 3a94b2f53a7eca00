"""Small seeded versions of the papers' studies, with room for their sampling error."""

from functools import partial

import pytest

from benchmarks import methods_ar1, speed
from benchmarks.papers import __main__ as command
from benchmarks.papers import altman, brachmann, de_brabanter, hall, herrmann
from corrsmooth import smooth


def test_herrmanns_table():
    [row] = herrmann.table_1(40, [0.5])
    for name in (*herrmann.SELECTORS, "best in hindsight"):
        assert row[name][0] == pytest.approx(row[name][1], rel=0.25)


def test_brachmanns_table():
    [row] = brachmann.table_2(40, [0.6], [0.1])
    for name in ("empirical ACF", "true ACF"):
        assert row[name][0] == pytest.approx(row[name][1], abs=0.3)
    assert row["uncorrected"][0] > 3


def test_de_brabanters_kernel_constants():
    for row in de_brabanter.table_2():
        assert row["D_K"][0] == pytest.approx(row["D_K"][1], abs=0.001)


@pytest.mark.slow
def test_de_brabanters_least_squares_machine():
    [row] = de_brabanter.table_4(6, [0.5])
    assert row["CC-CV"][0] < 2 * row["CC-CV"][1]
    assert row["leave-one-out"][0] > 4 * row["CC-CV"][0]


def test_wheat_prices_are_smooth_only_when_corrected(real_data):
    names = ("CC-CV, LS-SVM", "CC-CV, local linear", "cv")
    *corrected, naive = de_brabanter.beveridge(real_data, names)
    assert all(row["turns"] < naive["turns"] / 4 for row in corrected)


def test_altmans_bimodal_pilot_is_less_biased():
    for row in altman.pilots(30, [0.6, 0.9]):
        assert abs(row["bimodal"] - row["ρ"]) < abs(row["quadratic"] - row["ρ"]) - 0.04


def test_altmans_iteration_needs_the_bimodal_pilot():
    [row] = altman.iteration(15, [0.6], [1.0])
    assert max(row["two-step"], row["iterated"]) < min(1.5, row["iterated, quadratic pilot"])


@pytest.mark.filterwarnings("ignore:the data have an annual cycle")
def test_altman_smooths_sea_temperature_over_months(real_data):
    for row in altman.sea_temperature(real_data):
        assert 60 < row["window, days"] < 250
        assert row["window by cv, days"] < 10


def test_halls_bootstrap_holds_where_leaving_out_collapses():
    short, _, long, left_out = hall.selectors(5, [40])
    assert 0.7 < short["median h"] < 1.3
    assert long["median h"] > 1.5 * left_out["median h"]
    assert left_out["near the lower bound"] in ("80%", "100%")


def test_defaults_are_near_the_oracle_where_cv_is_not():
    for row in methods_ar1.ratios(15, ["bump", "hill"], [(500, 0.65)]):
        assert all(row[method] < 1.6 for method in methods_ar1.METHODS if method != "cv")
        assert row["cv"] > 3


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in methods_ar1.METHODS),
        {"method": "altman", "correction": "indirect", "iterate": True},
        {"method": "hall", "local": True},
    ],
)
def test_memory_grows_no_faster_than_the_length(options):
    work = partial(smooth, speed.make_case(2000, 0.0, 1).data, **options)
    work()
    assert speed.peak_megabytes(work) < 8, "a quarter of one n × n matrix"


@pytest.mark.slow
def test_the_speed_benchmark_has_a_row_for_each_method():
    table = speed.time_methods([(1200, 0.0), (1200, 0.1), (2400, 0.0)], values=1)
    assert [row["method"] for row in table] == list(methods_ar1.METHODS)


def test_one_command_prints_tables(capsys, monkeypatch):
    monkeypatch.delenv("CORRSMOOTH_TEST_DATA", raising=False)
    command.main(["altman", "herrmann", "--replicates", "1"])
    printed = capsys.readouterr().out
    assert "| ρ | naive | rule (i) |" in printed
    assert "Skipped: this needs real files" in printed
