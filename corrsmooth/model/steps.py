"""Finding a step: the fine blocks propose one, and the posterior judges it by its Bayes factor."""

import numpy as np

from corrsmooth.core.groups import take
from corrsmooth.model.analysis import Analysis
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.design import step_columns
from corrsmooth.model.fine import Step, scatter
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import Prior
from corrsmooth.model.sums import Means

MOST_STEPS = 8  # that are found
# A step needs this log Bayes factor if shifts are sought, and this if not. Noise alone reaches the
# first in about one climate record of a hundred, and seldom the second.
SOUGHT, UNSOUGHT = 6.0, 9.0
# One that is not sought must also be so many standard deviations of the noise, and is tried if it
# looks like this share of that.
PLAIN, WORTH_TRYING = 2.5, 0.7


def suspects(analysis: Analysis) -> np.ndarray:
    """Whether each series is to be searched for one more step."""
    design, steps = analysis.design, analysis.steps
    if steps.shape[1] == len(design.shifts) + MOST_STEPS:
        return np.zeros(len(steps), bool)
    return analysis.fine.may_have_step(analysis.batch.fine.width) | design.finds_shifts


def further_step(analysis: Analysis, row: int, blocks: Blocks, prior: Prior) -> float:
    """The time of one more step in a series, which has these `blocks`; or NaN."""
    fine, is_sought, layout = analysis.fine, analysis.design.finds_shifts, analysis.batch.blocks
    scale = np.interp(fine.time[row], layout.middle, analysis.scale[row])
    step = fine.likeliest_step(row, analysis.rest_of(row), scale)
    if step is None or not step.rise or step.time in analysis.steps[row]:
        return np.nan
    alone, filled = np.array([row]), fine.weight[row] > 0
    curve = take(analysis.pilot, alone).curves(layout).at(fine.time[alone])[0]
    noise_sd = scatter(((fine.mean[row] - curve) / scale)[filled])
    noise_sd *= np.interp(step.time, fine.time[row], scale)
    if not is_sought and abs(step.rise) < WORTH_TRYING * PLAIN * noise_sd:
        return np.nan
    evidence, size = _judge(analysis, step, alone, blocks, prior)
    is_plain = evidence > UNSOUGHT and abs(size) > PLAIN * noise_sd
    return step.time if (evidence > SOUGHT if is_sought else is_plain) else np.nan


def _judge(
    analysis: Analysis, step: Step, alone: np.ndarray, blocks: Blocks, prior: Prior
) -> tuple[float, float]:
    """The log Bayes factor for a step of about that size, and its posterior size."""
    rest = analysis.rest_of(alone[0])
    column = step_columns(np.array([[step.time]]), np.arange(rest.size))[0]
    means = Means.of(column + 0 * rest, take(analysis.weights, alone), analysis.batch.blocks)
    unit = abs(step.rise) / np.sqrt(analysis.pilot.variances.noise[alone[0]])
    columns = np.concatenate([unit * means.value[:, :, None], blocks.columns], axis=2)
    with_step = Posterior.of(blocks._replace(columns=columns), prior)
    evidence = with_step.log_evidence - Posterior.of(blocks, prior).log_evidence
    return evidence.item(), unit * with_step.mean()[0, LINE]
