"""The methods' options: who takes which, and what depends on each."""

import json

import numpy as np
import pytest

from corrsmooth import CorrsmoothError, smooth
from corrsmooth.settings.methods import MethodSettings
from corrsmooth.settings.smoothing import Settings
from corrsmooth.settings.stages import STAGES
from tests.methods.helpers import run_stages, series

SAMPLES = {
    "timescale": 30,
    "degree": 2,
    "kernel": "biweight",
    "pilot_bandwidth": 30,
    "autocorrelation": (0.3,),
    "ar_order": 4,
    "correction": "indirect",
    "iterate": True,
    "penalty": "rice",
    "lag_rule": "i",
    "max_lag": 2,
    "selector": "leave-out",
    "block_length": 3,
    "local": True,
    "leave_out": 12,
    "notch": 0.5,
    "estimator": "ls-svm",
}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "aic"}, "auto does not take penalty; that is an option of brachmann"),
        ({"method": "hall", "degree": 0}, "hall does not take degree"),
        ({"method": "cv", "kernel": "spline"}, "belongs to the method altman; cv takes epan"),
        ({"method": "altman", "pilot_kernel": "k1"}, "belongs to the method de-brabanter"),
        ({"method": "altman", "kernel": "spline", "degree": 1}, "degree must be 0"),
        ({"method": "altman", "autocorrelation": 0.5, "iterate": True}, "iterate has no effect"),
        ({"method": "altman", "autocorrelation": [1, 0.5]}, "1 at lag 1.*without lag 0"),
        ({"method": "brachmann", "autocorrelation": "0.9,-0.9"}, "-0.9 at lag 2"),
        ({"method": "brachmann", "autocorrelation": "high"}, "autocorrelation cannot be 'high'"),
        ({"method": "brachmann", "penalty": "bic"}, "penalty cannot be 'bic'"),
        ({"method": "herrmann", "max_lag": -1}, "max_lag cannot be -1"),
        ({"method": "herrmann", "max_lag": 0, "lag_rule": "i"}, "lag_rule has no effect"),
        ({"method": "hall", "block_length": "9D"}, "the times are not dates"),
        ({"method": "hall", "leave_out": 3}, "only with selector=leave-out"),
        ({"method": "hall", "local": True, "bandwidth": 9}, "local varies the bandwidth"),
        ({"method": "de-brabanter", "estimator": "svr", "degree": 1}, "degree has no effect"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(CorrsmoothError, match=message):
        smooth(series(), **options)


@pytest.mark.parametrize("given", ["0.5,0.2", ["0.5", "0.2"], np.array([0.5, 0.2]), (0.5, 0.2)])
def test_correlations_come_as_flags_arrays_or_lists(given):
    assert MethodSettings.build(method="altman", autocorrelation=given).autocorrelation == (
        0.5,
        0.2,
    )


OPTIONS = [
    (method, name, sum(not before.reduces for before in STAGES[:place]))
    for place, stage in enumerate(STAGES)
    for method, names in stage.options.items()
    for name in names
]


def test_every_option_has_a_method_and_survives_json():
    assert {name for _, name, _ in OPTIONS} == {*SAMPLES, "pilot_kernel"}
    assert set(MethodSettings.model_fields) == {*SAMPLES, "pilot_kernel", "method"}
    settings = Settings.build(method="altman", autocorrelation=0.5, degree=0)
    assert Settings.build(**json.loads(settings.model_dump_json())) == settings
    assert settings.for_stage("pilot") == {
        "method": "altman",
        "degree": 0,
        "season": "auto",
        "robust": False,
    }
    assert json.loads(json.dumps(settings.for_stage("fit"))) == settings.for_stage("fit")


@pytest.mark.parametrize(
    ("method", "name", "earlier"), [option for option in OPTIONS if option[0] != "auto"]
)
def test_an_option_changes_something_but_no_stage_before_its_own(method, name, earlier):
    shared = {"method": method}
    if (method, name) == ("hall", "leave_out"):
        shared["selector"] = "leave-out"
    value = SAMPLES.get(name, "triangular" if method == "altman" else "k1")
    values = series(150, 0.7)
    usual, changed = (run_stages(values, earlier, **shared | more) for more in ({}, {name: value}))
    np.testing.assert_equal(changed[0], usual[0])
    usual, changed = (run_stages(values, **shared | more) for more in ({}, {name: value}))
    with pytest.raises(AssertionError):
        np.testing.assert_equal((changed[0], changed[1].trend), (usual[0], usual[1].trend))
