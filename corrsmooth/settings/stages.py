"""The stages between reading and publishing, and the settings on which each depends.

`smooth()`, the flow's tasks, its progress and its cache keys all read this list. A stage also
depends on all that the stages before it do.
"""

from typing import NamedTuple


class Stage(NamedTuple):
    name: str  # also that of its function in `engine/stages.py`
    summary: str
    share: int  # of a run's time, roughly, in per cent
    shared: tuple[str, ...] | None  # the settings that all methods take; None for all the rest
    options: dict[str, tuple[str, ...]]  # by method
    reduces: bool = False  # over all groups of series, where the others take one at a time


STAGES = (
    Stage(
        "pilot",
        "Take out the season, and make a first estimate of each curve.",
        share=15,
        shared=(
            *("season", "evolving_season", "robust", "pool", "months"),
            *("shifts", "covariates", "lags", "uncertainty", "transform"),
            *("regions", "minus", "statistic"),
        ),
        options={
            "auto": ("timescale",),
            "altman": ("pilot_bandwidth", "degree"),
            "brachmann": ("pilot_bandwidth", "degree"),
            "herrmann": ("kernel", "max_lag"),
            "hall": ("pilot_bandwidth",),
            "de-brabanter": ("pilot_bandwidth", "pilot_kernel", "notch"),
        },
    ),
    Stage(
        "pool",
        "Learn from all series what their noises and their trends have in common.",
        share=3,
        shared=(),
        options={},
        reduces=True,
    ),
    Stage(
        "autocorrelation",
        "Estimate the noise's dependence.",
        share=15,
        shared=(),
        options={
            "altman": ("pilot_kernel", "ar_order", "autocorrelation"),
            "brachmann": ("kernel", "autocorrelation"),
            "herrmann": ("lag_rule",),
            "hall": ("block_length",),
            "de-brabanter": ("leave_out",),
        },
    ),
    Stage(
        "bandwidth",
        "Select each series' bandwidth, or hold the published one.",
        share=10,
        shared=("bandwidth",),
        options={
            "auto": ("degree", "kernel"),
            "cv": ("degree", "kernel"),
            "altman": ("kernel", "correction", "iterate"),
            "brachmann": ("penalty",),
            "hall": ("kernel", "selector", "leave_out"),
            "de-brabanter": ("estimator", "degree", "kernel"),
        },
    ),
    Stage(
        "fit",
        "Write the curves and their bands into the draft.",
        share=35,
        shared=None,
        options={"hall": ("local",)},
    ),
)
NAMES = tuple(stage.name for stage in STAGES)
*BEFORE_FIT, FIT = (stage.name for stage in STAGES if not stage.reduces)
[POOL] = (stage.name for stage in STAGES if stage.reduces)


def up_to(name: str) -> tuple[Stage, ...]:
    """The stage of that name, and those before it."""
    return STAGES[: NAMES.index(name) + 1]


def options_of(method: str, stages: tuple[Stage, ...] = STAGES) -> list[str]:
    """The method's own options on which `stages` depend."""
    return [name for stage in stages for name in stage.options.get(method, ())]
