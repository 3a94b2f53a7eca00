"""A batch's curves and numbers, in the standardised series' units.

Each is a linear function of the trend, and its interval is that function's posterior. A band, a
slope, a rate and a change differ only in the function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans, times_table
from corrsmooth.core.jit import Array
from corrsmooth.inference.intervals import Interval, interval, p_values, simultaneous_tail
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE
from corrsmooth.model.design import FITTED_PERIODS, combined, step_columns
from corrsmooth.model.pilot import FIRST_HARMONIC
from corrsmooth.model.posterior import Marginals, Posterior
from corrsmooth.model.record import Record
from corrsmooth.model.residuals import Residuals

# A band's distance from its curve changes slowly, and is worked out at about one node for
# each bend, and at least so many. They lie closest at the ends, where it changes fastest.
BAND_NODES = 21
# `p_change` gives the rate this share of its level, so that a rate that differs from zero is seldom
# reported beside "no change". The rest goes to `p_nonlinear`, which tests so many bends.
RATE_SHARE, TESTED_BENDS = 0.75, 24


class Band(NamedTuple):
    """A curve and the edges of its band."""

    curve: Curves
    lower: Curves
    upper: Curves

    @classmethod
    def of(cls, tables: Interval) -> Self:
        return cls(*map(Curves.of, tables))

    def over(self, spans: Spans) -> Interval:
        """At every sample."""
        return Interval(*(curves.over(spans).table for curves in self))


@dataclass(frozen=True)
class Answers:
    record: Record
    posterior: Posterior
    spans: Spans  # of the series; the table gives only its shape
    first_jump: int  # the place in the design from which its steps belong to the trend
    left_in: tuple[float, ...]  # the periods of cycles that a short series keeps in its curve
    level: float
    is_simultaneous: bool

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.record, self.posterior)

    @cached_property
    def coefficients(self) -> Array:
        """(series, design): their posterior mean."""
        return self.record.terms.prior.given(self.posterior.of_columns(self.bends))

    @cached_property
    def jump_times(self) -> Array:
        """(series, jumps)."""
        steps = self.record.terms.steps
        return steps[:, steps.shape[1] - self.coefficients[:, self.first_jump :].shape[1] :]

    @property
    def of_jumps(self) -> Array:
        """(series, jumps, coefficients): the functions that give their sizes."""
        jumps = self.jump_times.shape[1]
        return self.functions(np.zeros((jumps, LINE + self.bends)), np.eye(jumps)[None])

    @cached_property
    def trend(self) -> Band:
        band = self._band(self.residuals.trend, self.values_at(self._band_shares))
        if not self.jump_times.size:
            return band
        columns = step_columns(self.jump_times, np.arange(self.spans.table.shape[1]))
        jumps = combined(columns, self.coefficients[:, self.first_jump :])
        return Band.of(Interval(*(table + jumps for table in band.over(self.spans))))

    def slopes(self) -> Curves:
        """The posterior's mean, for each sample, jumps apart."""
        bends, blocks = self.bends, self.record.blocks
        values = (self.posterior.of_trend(bends)[:, None] @ basis.slopes_at_nodes(bends).T)[:, 0]
        return self.residuals.trend._replace(values=values / (blocks.stop - blocks.start)[:, None])

    def slope(self) -> Band:
        of_basis = basis.slopes_at_nodes(self.bends)[_band_nodes(self.bends)[0]]
        length = self.record.blocks.stop - self.record.blocks.start
        return self._band(self.slopes(), self.functions(of_basis), 1 / length[:, None])

    def change(self, start: int, stop: int) -> Band:
        """How far the band of the trend less its mean over a baseline lies from that difference.

        Its curve is zero.
        """
        mean = self.over_period(start, stop, moment=0)
        zero = self.residuals.trend._replace(values=0 * self.residuals.trend.values)
        return self._band(zero, self.values_at(self._band_shares) - mean)

    @cached_property
    def rate_and_change(self) -> Marginals:
        """The least-squares slope, strays apart; and the last value less the first."""
        ends = np.c_[self.spans.start, self.spans.stop - 1]
        first, last = self.values_at(self.record.blocks.shares(ends)).swapaxes(0, 1)
        rate = self._integral(self.record.span[:, 0], self.record.span[:, 1], moment=1)
        return self.less_cycles(np.concatenate([rate, (last - first)[:, None]], axis=1))

    def present(self) -> tuple[Interval, Interval]:
        """(series, 1): the level and the slope at each series' last sample.

        They are interpolated as `trend` and `slope` are, and so equal those there, but only the
        last few nodes are worked out. Their intervals are pointwise.
        """
        blocks, bends, last = self.record.blocks, self.bends, self.spans.stop[:, None] - 1
        u, slopes, chosen = (
            blocks.shares(last)[:, 0],
            basis.slopes_at_nodes(bends),
            _band_nodes(bends)[0],
        )
        before, share = _between(self._band_shares, u)
        nodes = slice(before.min(), before.max() + 2)
        of_level, of_slope = self.values_at(self._band_shares[nodes]), slopes[chosen[nodes]]
        functions = np.broadcast_arrays(of_level, self.functions(of_slope))
        mean, *edges = self.interval(self.marginals(np.concatenate(functions, axis=-2)))
        distances = (np.array(edges) - mean).reshape(
            2, u.size, 2, -1
        )  # edges, series, kinds, nodes
        rows, place = np.arange(u.size), before - nodes.start
        left, right = distances[:, rows, :, place], distances[:, rows, :, place + 1]
        below, above = (left + share[:, None, None] * (right - left)).swapaxes(0, 1)

        before, share = _between(basis.nodes(bends), u)
        at_last = slopes[before] + share[:, None] * (slopes[before + 1] - slopes[before])
        slope = np.vecdot(self.posterior.of_trend(bends), at_last)
        centre = np.c_[self.residuals.trend.at(last), slope]
        both = np.array([centre, centre + below, centre + above])
        return Interval(*both[..., :1]), Interval(
            *both[..., 1:] / (blocks.stop - blocks.start)[:, None]
        )

    def design(self) -> Interval:
        """(series, design): the coefficients."""
        centre, loadings = self.record.terms.prior
        functions = np.pad(loadings, ((0, 0), (0, 0), (LINE, self.bends)))
        return self.interval(self.marginals(np.dstack([functions, centre])))

    def tests(self) -> dict[str, Array]:
        """That the rate is zero, and that the bends and jumps are.

        The prior draws each bend towards zero, which allows for there being many. A jump was
        sought at every fine block, and Bonferroni's rule allows for that.
        """
        dof, bends = self.posterior.dof, min(self.bends, TESTED_BENDS)
        of_rate = p_values(self.rate_and_change, dof)[:, 0]
        each = np.eye(LINE + self.bends)[LINE : LINE + bends]
        of_bends = p_values(self.less_cycles(self.functions(each)), dof)
        if self.jump_times.size:
            of_jumps = (
                p_values(self.marginals(self.of_jumps), dof) * self.record.scatter.fine_blocks
            )
            of_bends = np.hstack([of_bends, of_jumps])
        nonlinear = of_bends.min(axis=1, initial=1)
        change = np.minimum(of_rate / RATE_SHARE, nonlinear / (1 - RATE_SHARE))
        return {
            "p_linear_rate": of_rate,
            "p_nonlinear": nonlinear,
            "p_change": np.minimum(change, 1),
        }

    def interval(self, marginals: Marginals) -> Interval:
        return interval(marginals, self.posterior.dof, (1 - self.level) / 2)

    @property
    def bends(self) -> int:
        return self.record.blocks.resolution.bends

    @property
    def _band_shares(self) -> Array:
        return basis.nodes(self.bends)[_band_nodes(self.bends)[0]]

    def functions(self, of_basis: Array, of_jumps: Array | None = None) -> Array:
        """Multiples of the basis' coefficients and of the jumps' sizes, as multiples of the
        posterior's coefficients followed by a constant. The first axis may be the series."""
        centre, loadings = (each[:, self.first_jump :] for each in self.record.terms.prior)
        functions = np.zeros((*of_basis.shape[:-1], of_basis.shape[-1] + loadings.shape[2] + 1))
        functions[..., :LINE] = of_basis[..., :LINE]
        functions[..., -1 - self.bends : -1] = of_basis[..., LINE:]
        if of_jumps is None:
            return functions
        functions = functions + np.zeros((len(centre), 1, 1))
        functions[..., LINE : -1 - self.bends] = of_jumps @ loadings
        functions[..., -1:] = of_jumps @ centre[:, :, None]
        return functions

    def marginals(self, functions: Array) -> Marginals:
        marginals = self.posterior.marginals(functions[..., :-1])
        variance = marginals.variance
        if evolution := self.record.terms.evolution:
            first_bends = functions[..., -1 - self.bends : -1][
                ..., : evolution.doubt.shape[1] - LINE
            ]
            doubted = np.concatenate([functions[..., :LINE], first_bends], axis=-1)
            added = np.einsum("...i,...i", doubted @ evolution.doubt, doubted)
            variance = variance + np.maximum(added, 0)[:, None]
        return Marginals(marginals.weight, marginals.mean + functions[..., None, :, -1], variance)

    def less_cycles(self, functions: Array) -> Marginals:
        """With the doubt about cycles that are left in, which may be all of the variation."""
        marginals, blocks = self.marginals(functions), self.record.blocks
        for period in self.left_in:
            if not (is_short := self.spans.size < FITTED_PERIODS * period).any():
                continue
            nodes, weights = basis.quadrature(self.bends)
            angles = 2 * np.pi * np.outer(blocks.stop - blocks.start, nodes) / period
            waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
            coefficients = weights * waves @ basis.at(nodes, self.bends)
            variance = FIRST_HARMONIC * is_short / (coefficients[:, :, 1:] ** 2).sum(axis=(1, 2))
            effects = functions[..., :-1] @ self.functions(coefficients)[..., :-1].mT
            added = variance[:, None] * (effects**2).sum(axis=2)
            marginals = marginals._replace(variance=marginals.variance + added[:, None])
        return marginals

    def _with_jumps(self, of_basis: Array, of_jumps: Callable[[Array], Array]) -> Array:
        """`of_jumps` gives (series, functions, jumps) from their times, (series, 1, jumps)."""
        has_jumps = self.jump_times.size
        return self.functions(of_basis, of_jumps(self.jump_times[:, None]) if has_jumps else None)

    def values_at(self, u: Array) -> Array:
        """At these shares of the span, which may differ by series."""
        start, stop = (end[:, None] for end in self.residuals.trend[1:])
        places = (start + u * (stop - start))[:, :, None]
        return self._with_jumps(
            basis.at(u, self.bends), lambda times: np.where(places < times - 0.5, -1.0, 0.0)
        )

    def over_period(self, start: int, stop: int, moment: int) -> Array:
        """As `_integral`, over the part of a period that each series spans."""
        first = np.clip(start, self.spans.start, self.spans.stop - 1)
        return self._integral(first, np.clip(stop, first + 1, self.spans.stop), moment)

    def _integral(self, start: np.ndarray, stop: np.ndarray, moment: int) -> Array:
        """(series, 1, coefficients): the trend's mean over those samples; or, with a `moment` of
        one, its least-squares slope. By Gauss and Legendre's rule."""
        nodes, weights = basis.quadrature(self.bends)
        length = (stop - start)[:, None]
        ends = self.record.blocks.shares(np.c_[start, stop] - 0.5)
        distinct, which = np.unique(ends @ [1, 1j], return_inverse=True)
        places = distinct.real[:, None] + np.outer(distinct.imag - distinct.real, nodes)
        functions = basis.at(places, self.bends)
        weights = 12 * (nodes - 0.5) * weights if moment else weights
        integrals = (weights[None] @ functions)[which]

        def of_jumps(times: Array) -> Array:
            before = np.clip((times - start[:, None, None]) / length[:, None], 0, 1)
            return 6 * before * (1 - before) if moment else -before

        return self._with_jumps(integrals, of_jumps) / length[:, None] ** moment

    def band_of(
        self, functions: Array, marginals_of: Callable[[Array], Marginals] | None = None
    ) -> Interval:
        """At the nodes of a curve that the `functions` give, which are close and in order."""
        marginals_of = marginals_of or self.marginals
        marginals = marginals_of(functions)
        tail: Array | float = (1 - self.level) / 2
        if self.is_simultaneous:
            deviation = np.sqrt(marginals.total_variance())
            apart = marginals_of(np.diff(functions, axis=-2)).total_variance()
            chords = (apart - np.diff(deviation) ** 2) / (deviation[:, 1:] * deviation[:, :-1])
            lengths = np.sqrt(np.clip(np.nan_to_num(chords), 0, 4)).sum(axis=1)
            tail = np.array([simultaneous_tail(self.level, length) for length in lengths])
        return interval(marginals, self.posterior.dof, tail)

    def _band(self, curve: Curves, functions: Array, unit: Array | float = 1.0) -> Band:
        """About a curve, which is `unit` times what the `functions` give at the band's nodes."""
        mean, *edges = self.band_of(functions)
        distances = (
            times_table(unit * (edge - mean), _band_nodes(self.bends)[1]) for edge in edges
        )
        return Band(curve, *(curve._replace(values=curve.values + each) for each in distances))


def _between(nodes: Array, places: Array) -> tuple[np.ndarray, Array]:
    """The node before each place, and its share of the way to the next. It may lie beyond."""
    before = np.minimum(nodes.searchsorted(places, "right") - 1, nodes.size - 2)
    return before, (places - nodes[before]) / (nodes[before + 1] - nodes[before])


@cache
def _band_nodes(bends: int) -> tuple[np.ndarray, Array]:
    """Their places among the trend's nodes, and the table that interpolates from them."""
    every, even = np.arange(basis.nodes(bends).size), np.linspace(0, 1, max(BAND_NODES, bends + 1))
    shares = (even + np.sin(np.pi / 2 * even) ** 2) / 2
    chosen = np.rint(shares * every[-1]).astype(np.int64)
    return chosen, np.array([np.interp(every, chosen, unit) for unit in np.eye(chosen.size)])
