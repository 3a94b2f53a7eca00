"""Make the prior's numbers: `python -m benchmarks.calibration FOLDER [FOLDER ...]`.

Each FOLDER holds ensembles, as benchmarks/climate.py or benchmarks/archives.py reads them. The
simulated suites are added. It prints the numbers for corrsmooth/model/prior.py, their scores, the
scores of each climate model under a prior that was made without it, and what each part is worth.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration import suites
from benchmarks.calibration.loss import loss, summary
from benchmarks.calibration.search import Search, numbers, with_numbers
from benchmarks.calibration.trial import Outcomes, Trial
from corrsmooth.core.groups import gather, take
from corrsmooth.model.prior import Kind, Priors, Weights

# Round numbers of about the right size, from trial runs on the same suites.
START = Priors(
    kinds=(
        Kind(weight=0.1, rise=2, cliff=8, line=3, parabola=25),
        Kind(weight=0.05, rise=2.6, height=15, decay=2),
        Kind(weight=0.02, rise=4.5, height=35, decay=3.7),
        Kind(weight=0.01, rise=1.2, cliff=2.1),
    ),
    general=Weights(gentle=0.1, steep=0.1, memory=0.7, trusted=60, parsimony=3, line=4),
    climate=Weights(
        gentle=0.003,
        steep=0.2,
        memory=0.2,
        trusted=40,
        parsimony=3,
        broad=2,
        wavy=0.02,
        fast_trend=0.004,
        slow_noise=600,
        walk=6,
    ),
)
ROUNDS, DIGITS = 4, 2
# The values at which a number has no effect, by its field. A weight cannot be quite zero.
NEVER = 1e-30
NO_EFFECT = dict.fromkeys(("line", "weight", "gentle", "steep", "memory", "parabola"), NEVER)
NO_EFFECT |= {"rise": 0, "decay": 0, "parsimony": 0, "height": np.inf, "trusted": np.inf}
NO_EFFECT |= dict.fromkeys(("broad", "wavy", "fast_trend", "slow_noise", "walk"), 1)


def calibrate(search: Search, rounds: int) -> tuple[Priors, list[np.ndarray]]:
    """The priors, and the slopes that each round took."""
    place, slopes = search.origin, []
    for done in range(rounds):
        slopes.append(search.slopes(place, sign=(-1) ** done))
        place, least = search.improve(place, slopes[-1])
        print(f"Round {done + 1}: loss {least:.4f}", flush=True)
    return search.priors(place, DIGITS), slopes


def left_out(search: Search, slopes: list[np.ndarray], models: int, priors: Priors) -> Outcomes:
    """Each model's series under priors that are made again from the start, without them.

    The searches borrow the whole search's `slopes`, which take most of its time. The simulated
    series are under `priors`.
    """
    trial, model = search.trial, search.trial.facts.model
    places = [np.flatnonzero(model == number) for number in (suites.SIMULATED, *range(models))]
    parts = [take(trial.outcomes(priors), places[0])]
    for number, rows in enumerate(places[1:]):
        without, place = search._replace(counted=model != number), search.origin
        for each in slopes:
            place, _ = without.improve(place, each)
        parts.append(take(trial.outcomes(without.priors(place, DIGITS)), rows))
    return gather(model.size, places, parts)


def worth(search: Search, priors: Priors) -> pd.Series:
    """How much the loss rises if a number is made to have no effect, and the others stay."""

    def loss_with(new: dict[str, float]) -> float:
        outcomes = search.trial.outcomes(with_numbers(priors, new))
        return loss(search.trial, outcomes, search.counted)

    fields = {name: name.rpartition(".")[2] for name, _ in numbers(priors)}
    losses = {
        name: loss_with({name: NO_EFFECT[field]})
        for name, field in fields.items()
        if field in NO_EFFECT
    }
    return pd.Series(losses) - loss_with({})


def source(priors: Priors) -> str:
    """As prior.py has them, once formatted."""

    def call(value: Kind | Weights) -> str:
        own = ((k, v) for k, v in value._asdict().items() if v != value._field_defaults.get(k))
        return f"{type(value).__name__}({', '.join(f'{k}={v}' for k, v in own)})"

    kinds = "".join(f"    {call(kind)},\n" for kind in priors.kinds)
    return (
        f"KINDS = (\n{kinds})\nGENERAL = {call(priors.general)}\nCLIMATE = {call(priors.climate)}"
    )


def report(chosen: list[suites.Suite], models: list[str], rounds: int) -> None:
    trial = Trial(chosen)
    search = Search.of(trial, START)
    priors, slopes = calibrate(search, rounds)
    print(f"\n{search.origin.size} numbers, from {search.counted.size} series:\n{source(priors)}")
    print("\nScores:", summary(trial, trial.outcomes(priors)).round(3), sep="\n", flush=True)
    apart = summary(trial, left_out(search, slopes, len(models), priors))
    with_models = np.unique(trial.suite_of[trial.facts.scenario[trial.facts.model >= 0]])
    print(f"\nLeaving out in turn {', '.join(models)}:", apart.iloc[with_models].round(3), sep="\n")
    print("\nThe loss's rise without:", worth(search, priors).round(3).to_string(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        if not any(folder.glob("*.nc")):
            parser.error(f"{folder} holds no NetCDF file")
    models = suites.models_in(arguments.folders)
    of_models = [suites.of_folder(folder, models) for folder in arguments.folders]
    report(of_models + suites.simulated(), models, arguments.rounds)


if __name__ == "__main__":
    main()
