"""What is reported of each series' noise, in the standardised series' units."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.noise.memory import memory_parameters
from corrsmooth.inference.trend import Answers
from corrsmooth.model.posterior import LEAST_SQUARES
from corrsmooth.model.residuals import noise_levels


class NoiseFigures(NamedTuple):
    variance: Array  # of one sample
    lag1: Array
    long_run_variance: Array  # of the complete series, at the time scale of the trend
    per_value: Array  # the same for each valid sample, which gaps make worth more
    memory: Array


def noise_figures(answers: Answers) -> NoiseFigures:
    """From the residuals about the posterior's mean, and the noise that it has absorbed."""
    (blocks, _, scatter, _), posterior = answers.record, answers.posterior
    residuals, parameters, count = answers.residuals, posterior.parameters, blocks.mean.shape[1]
    level = noise_levels(blocks, posterior, parameters[:, None] / 2)[:, 0]
    # Where stated errors exceed the scatter, all of the scatter is reported as noise.
    discount = scatter.differences.discount
    of_scatter = np.vecdot(scatter.shares, residuals.of_blocks**2) / discount
    level = np.where(discount < 1, of_scatter * count / np.maximum(count - parameters, 1), level)
    absorbed = level * parameters / count
    variance = residuals.variance / discount + absorbed
    rises = np.diff(residuals.trend.values)
    of_slope = np.vecdot(rises, rises) / rises.shape[1] / residuals.trend.spacing**2 / 2
    of_slope *= scatter.differences.square_step
    lag1 = 1 - (scatter.differences.half_square - of_slope) / variance
    lag1 = np.where(np.isnan(lag1), absorbed / variance, lag1.clip(-1, 1))
    # Gaps add to a block's mean the error of a sample, which is no part of the noise's own.
    of_block = level * blocks.resolution.width
    long_run = np.maximum(of_block - (1 / scatter.coverage - 1) * scatter.within, of_block / 4)
    white = np.maximum(scatter.differences.white_variance, LEAST_SQUARES)
    too_fast = residuals.is_too_fast
    return NoiseFigures(
        variance=np.where(too_fast, white, variance),
        lag1=np.where(too_fast, 0, lag1),
        long_run_variance=np.where(too_fast, white, long_run),
        per_value=np.where(too_fast, white, of_block * scatter.coverage),
        memory=memory_parameters(scatter.periodogram, scatter.fine_blocks, parameters),
    )
