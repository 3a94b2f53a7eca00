"""All that `released_interface.toml` lists still stands. The product may have more."""

import inspect
import tomllib
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import corrsmooth
from corrsmooth.cli import build_parser, main
from corrsmooth.settings.job import Job, Schedule

RELEASED = tomllib.loads(Path(__file__).with_name("released_interface.toml").read_text("utf-8"))
KEYS = Job.model_fields | Schedule.model_fields


@pytest.mark.parametrize(("module", "names"), RELEASED["names"].items())
def test_names(module, names):
    module = import_module(module)
    assert set(names) <= set(module.__all__)
    assert all(hasattr(module, name) for name in names)


def test_errors_are_caught_as_before():
    assert issubclass(corrsmooth.CorrsmoothError, ValueError)
    assert issubclass(corrsmooth.CorrsmoothWarning, UserWarning)


@pytest.mark.parametrize(("path", "released"), RELEASED["signatures"].items())
def test_signatures(path, released):
    module, name = path.rsplit(".", 1)
    function = getattr(import_module(module), name)
    parameters = inspect.signature(getattr(function, "fn", function)).parameters.values()
    found = [
        "*" * (p.kind is p.KEYWORD_ONLY) + str(p.replace(annotation=p.empty)) for p in parameters
    ]
    positional = [each for each in released if not each.startswith("*")]
    assert found[: len(positional)] == positional
    assert set(released) <= set(found)
    assert all("=" in added for added in set(found) - set(released))


@pytest.mark.parametrize(("command", "released"), RELEASED["flags"].items())
def test_flags(command, released):
    actions = build_parser([command])._subparsers._group_actions[0].choices[command]._actions
    found = {flag + "..." * (each.nargs != 0) for each in actions for flag in each.option_strings}
    assert set(released) <= found


def test_keys_keep_their_defaults_and_no_new_one_is_required():
    found = {
        name: "required" if key.is_required() else repr(key.default) for name, key in KEYS.items()
    }
    assert RELEASED["keys"].items() <= found.items()
    assert all(found[name] != "required" for name in found.keys() - RELEASED["keys"].keys())


def choices(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return set().union(*map(choices, get_args(annotation)))


@pytest.mark.parametrize(("key", "released"), RELEASED["choices"].items())
def test_choices(key, released):
    assert set(released) <= choices(KEYS[key].annotation)


def test_variables_and_status_codes():
    months = pd.date_range("2000", periods=60, freq="MS")
    series = pd.Series(np.random.default_rng(0).standard_normal(60), months)
    options = dict.fromkeys(("slope", "robust", "local", "evolving_season", "anomaly"), True)
    result = corrsmooth.smooth(series, method="hall", baseline=("2000", "2001"), **options)
    assert all(result[name].dims == ("time",) for name in RELEASED["variables"]["along_time"])
    assert all(result[name].dims == () for name in RELEASED["variables"]["per_series"])
    codes = zip(result.status.flag_meanings.split(), result.status.flag_values, strict=True)
    assert RELEASED["status"].items() <= dict(codes).items()


def test_variables_of_the_pooled_mean():
    data = xr.DataArray(np.random.default_rng(0).standard_normal((60, 5)), dims=("time", "cell"))
    result = corrsmooth.smooth(data, pool=True)
    assert all(result[name].dims == ("time",) for name in RELEASED["variables"]["mean_along_time"])
    assert all(result[name].dims == () for name in RELEASED["variables"]["mean_scalars"])


def test_variables_of_shifts_and_covariates():
    values, cause = np.random.default_rng(0).standard_normal((2, 60))
    result = corrsmooth.smooth(values, shifts=[30], covariates={"cause": cause}, lags=2)
    for group, dim in {
        "explained": "time",
        "by_shift": "shift",
        "by_covariate": "covariate",
    }.items():
        assert all(result[name].dims == (dim,) for name in RELEASED["variables"][group])
    assert result.covariate.values.tolist() == ["cause"]


def test_variables_of_a_bulletin():
    values = np.random.default_rng(0).standard_normal((60, 2))
    data = xr.DataArray(values, {"time": range(1960, 2020), "cell": [0, 1]})
    periods = [("1960", "1989"), ("1990", "2019")]
    result = corrsmooth.smooth(data, regions={"all": {}}, rate_periods=periods, ahead=5, draws=2)
    for dims, names in RELEASED["bulletin"].items():
        assert all(set(result[name].dims) == set(dims.split()) for name in names)


def test_exit_statuses(tmp_path, monkeypatch):
    """A gate's 3 and an interrupt's 130 need a run of the flow, and are tested with it."""
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("year,v\n" + "".join(f"{1950 + i},{i * i % 7}\n" for i in range(40)))
    assert main(["smooth", "in.csv", "-o", "out.csv"]) == 0
    assert main(["smooth", "in.csv", "-o", "out.csv", "--level", "95"]) == 2
