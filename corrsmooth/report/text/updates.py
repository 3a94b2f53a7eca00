"""What a run changed: as a result records it, and in words."""

from collections.abc import Iterator
from typing import NotRequired, TypedDict

from corrsmooth.report.text.words import amount, count, number


class Files(TypedDict):
    count: int
    names: list[str]  # the first few


class Gaps(TypedDict):
    """The new or revised steps that have far fewer values than their neighbours."""

    steps: int
    last_time: str
    values: int  # at that time
    usual: int


class Move(TypedDict):
    """The new value less the published one, over the series that have both."""

    series: int
    median: float
    largest: float  # by its size, and with its sign
    units: str
    time: NotRequired[str]  # of a level: the last that was published


class Update(TypedDict):
    created: str
    last_time: str
    is_first: bool
    files: NotRequired[dict[str, Files]]  # by kind; absent if the last result's were not known
    gaps: NotRequired[Gaps]
    level: NotRequired[Move]
    rate_now: NotRequired[Move]
    rate: NotRequired[Move]


def update_lines(update: Update) -> Iterator[tuple[str, str]]:
    """Each with its label. Of a first result there is little to say."""
    if not update["is_first"]:
        yield "files", _files(update)
    if gaps := update.get("gaps"):
        yield "gaps", gaps_in_words(gaps)
    if level := update.get("level"):
        yield "level moved", f"at {level['time']}: {_move(level)}"
    if rate := update.get("rate_now"):
        yield "rate now moved", _move(rate)
    if rate := update.get("rate"):
        yield "rate moved", _move(rate)


def gaps_in_words(gaps: Gaps) -> str:
    others = f", and so do {count(gaps['steps'] - 1, 'earlier step')}" if gaps["steps"] > 1 else ""
    lacks = f"{gaps['usual'] - gaps['values']:,} of the usual {gaps['usual']:,} values"
    return f"{gaps['last_time']} lacks {lacks if gaps['usual'] > 1 else 'its value'}{others}"


def _files(update: Update) -> str:
    if "files" not in update:
        return "not compared, since the working folder has no list of the last result's"
    changes = [
        f"{files['count']:,} {kind} ({', '.join(files['names'])}"
        f"{', …' * (files['count'] > len(files['names']))})"
        for kind, files in update["files"].items()
        if files["count"]
    ]
    return "; ".join(changes) or "none changed"


def _move(move: Move) -> str:
    median = amount(move["median"], move["units"], signed=True)
    if move["series"] == 1:
        return median
    return f"median {median}, largest {number(move['largest'], signed=True)}"
