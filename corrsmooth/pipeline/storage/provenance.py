"""What a result says of its own making, as JSON in an attribute. Older results lack some keys."""

import json
from typing import Any, NotRequired, TypedDict

from corrsmooth.report.text.updates import Update
from corrsmooth.screening.archive import Accepted

PROVENANCE_ATTRIBUTE = "corrsmooth_provenance"


class Source(TypedDict):
    """The input."""

    variable: str
    units: str
    time_dim: str
    sizes: dict[str, int]
    grid: dict[str, str]  # a digest of each coordinate
    steps: int
    first_time: str
    last_time: str
    files: int
    first_file: str
    last_file: str
    reader: NotRequired[int]  # the version of the rules it was read by; 1 if absent


class RateSummary(TypedDict):
    """The linear rates of the series that have a curve."""

    units: str
    quantiles: dict[str, float]
    level: float
    margin: float | None  # the median half-width of their intervals; in per cent if logarithmic
    significant: int
    significant_area: NotRequired[float]  # as a share, on a latitude-longitude grid
    logarithmic: NotRequired[bool]  # whether they are rates of the data's logarithm


class MeanRate(TypedDict):
    """The linear rate of the mean of all series, in the units and at the level of the others."""

    value: float
    lower: float
    upper: float


class Term(TypedDict):
    """A shift or an effect, as the report shows it: for many series, their median."""

    name: str  # the covariate's, or the shift's time
    units: str
    series: int  # that have an estimate; with none, the numbers are None
    value: float | None
    lower: float | None
    upper: float | None
    lag: float | None  # in the bandwidth's units


class Summary(TypedDict):
    """The result in a few numbers. On a latitude-longitude grid, quantiles are by area."""

    mean_rate: NotRequired[MeanRate]  # if the series were pooled
    series: int
    smoothed: int
    status: dict[str, int]
    failed_share: float
    significant_change: int
    bandwidth_units: str
    days_in_year: NotRequired[float]
    bandwidth: dict[str, float]  # quantiles, by name
    lag1_autocorrelation: dict[str, float]
    bandwidth_drift: float | None
    rate: NotRequired[RateSummary]  # absent from a result of release 0.1.0
    # The summary in words. Any result that a run finds up to date has them.
    lines: list[list[str]]  # each a label and its text
    table: list[str]  # with a row for each region
    shifts: NotRequired[list[Term]]
    effects: NotRequired[list[Term]]


class SelectionKey(TypedDict):
    """Digests of what the bandwidths were selected from."""

    settings: str
    input: str


class Provenance(TypedDict):
    """Results of earlier releases lack some. The last three wait for the complete draft."""

    created: str
    corrsmooth: str
    algorithm: int
    inputs: list[str]
    reading: dict[str, Any]
    source: Source
    key: str
    selection: SelectionKey
    derivation: NotRequired[str]  # a digest of `regions`, `minus` and `statistic`; empty without
    accepted: NotRequired[list[Accepted]]
    updates: NotRequired[list[Update]]  # the last few, newest first
    generation: NotRequired[int]  # of a plain store; see `codec.wrappers`
    chunk_key_encoding: NotRequired[str]
    chunks: NotRequired[list[int]]  # their number, and their total size
    summary: NotRequired[Summary]


def provenance_of(root: dict[str, Any]) -> Provenance:
    """From the metadata of a store's root."""
    return json.loads(root["attributes"][PROVENANCE_ATTRIBUTE])
