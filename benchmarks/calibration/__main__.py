"""Learn the prior's weights: `python -m benchmarks.calibration FOLDER [FOLDER ...] -o FILE`.

Each FOLDER holds ensembles, as benchmarks/climate.py or benchmarks/archives.py reads them. The
simulated suites are added. FILE gets the text of corrsmooth/model/prior.toml. It prints the scores,
and those of each modelling centre's series under a prior that was learned without them.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.calibration import suites
from benchmarks.calibration.loss import summary
from benchmarks.calibration.search import calibrate
from benchmarks.calibration.trial import Trial
from corrsmooth.model.noises import NOISES
from corrsmooth.model.prior import Prior
from corrsmooth.model.trends import TRENDS

ROUNDS = 100


def as_text(prior: Prior) -> str:
    def table(names: tuple, rows: np.ndarray) -> str:
        lines = (", ".join(f"{each:.2f}" for each in row) for row in rows)
        return "".join(f'"{name}" = [{line}]\n' for name, line in zip(names, lines, strict=True))

    return (
        "# Made by `python -m benchmarks.calibration`. prior.py says what the numbers mean.\n"
        f"if_short = {prior.if_short:.2f}\nif_long = {prior.if_long:.2f}\n\n"
        f"[trends]\n{table(TRENDS, prior.trends)}\n[noises]\n{table(NOISES, prior.noises)}"
    )


def left_out(trial: Trial, prior: Prior, models: int, rounds: int) -> np.ndarray:
    """Each model's series under a prior learned without them; the simulated ones under `prior`."""
    components = trial.components(prior)
    for number in range(models):
        own = trial.facts.model == number
        components[own] = trial.components(calibrate(trial, ~own, rounds))[own]
    return components


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--no-leaving-out", action="store_true", help="which is most of the work")
    parser.add_argument("--no-simulations", action="store_true")
    given = parser.parse_args(arguments)
    for folder in given.folders:
        if not any(folder.glob("*.nc")):
            parser.error(f"{folder} holds no NetCDF file")
    models = suites.models_in(given.folders)
    of_models = suites.of_folders(given.folders, models)
    trial = Trial(of_models + ([] if given.no_simulations else suites.simulated()))
    prior = calibrate(trial, np.ones(trial.facts.model.size, bool), given.rounds)
    given.output.write_text(as_text(prior), encoding="utf-8")

    def show(title: str, components: np.ndarray, rows: int | None = None) -> None:
        table = summary(trial, components)[:rows].round(3).to_string(na_rep="")
        print(f"{title}:\n{table}\n", flush=True)

    show(f"Scores on {trial.facts.model.size:,} series", trial.components(prior))
    if not given.no_leaving_out:
        apart = left_out(trial, prior, len(models), given.rounds)
        show(f"Leaving out in turn {', '.join(models)}", apart, len(of_models))


if __name__ == "__main__":
    main()
