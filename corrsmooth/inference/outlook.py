"""The trend carried on past a series' last sample T.

    outlook(T + h) = trend(T) + h · slope(T) + departure(h)

The trend may yet bend either way, and by as much as it has lately. So the departure has mean zero,
and the mean square of the trend's own departure from that tangent h *before* T. Both parts are then
linear functions of the posterior's coefficients, and the outlook needs no constant of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.jit import Array
from corrsmooth.inference.trend import BAND_NODES, Answers, Band
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE
from corrsmooth.model.posterior import Marginals


@dataclass(frozen=True)
class Outlook:
    answers: Answers
    reach: Array  # of each series, in samples after its last

    @cached_property
    def functions(self) -> tuple[Array, Array]:
        """(series, nodes, coefficients): the tangent, and the past departure from it."""
        answers, blocks = self.answers, self.answers.record.blocks
        last = blocks.shares(answers.spans.stop[:, None] - 1)
        ahead = np.outer(self.reach / (blocks.stop - blocks.start), np.linspace(0, 1, BAND_NODES))
        level, rise = basis.at(last, answers.bends), basis.slopes_at(last, answers.bends)
        rise = ahead[:, :, None] * rise
        departure = basis.at(last - ahead, answers.bends) - (level - rise)
        departure[:, :, :LINE] = 0
        return answers.functions(level + rise), answers.functions(departure)

    def band(self) -> Band:
        both = np.concatenate(self.functions, axis=2)
        return Band(*map(self.curves, self.answers.band_of(both, self._marginals)))

    def curves(self, values: Array) -> Curves:
        """From (series, nodes)."""
        last = self.answers.spans.stop - 1.0
        return Curves(values, last, last + self.reach)

    def _marginals(self, both: Array) -> Marginals:
        tangent, departure = map(self.answers.marginals, np.split(both, 2, axis=2))
        return tangent._replace(variance=tangent.variance + departure.variance + departure.mean**2)
