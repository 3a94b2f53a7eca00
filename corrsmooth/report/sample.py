"""One series of a result, in memory and in the units in which it is shown."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from corrsmooth.engine.result import ENDS, OUTLOOK, SMOOTHED
from corrsmooth.report import terms
from corrsmooth.report.relative import PER_CENT, per_cent
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.intervals import COUNT

MEANS_IN_CYCLE = 10  # monthly means show a year's cycle; quarterly ones flatten it
CELSIUS = re.compile(r"^(deg(rees?)?[ _]?C(elsius)?|celsius)(?=/|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Sample:
    """One series, in memory. With a transform, its rates and changes are in per cent."""

    data: xr.Dataset
    timeline: Timeline
    settings: Settings
    place: str = ""
    reason: str = ""  # why it was picked

    def __contains__(self, name: str) -> bool:
        return name in self.data

    def curve(self, name: str) -> np.ndarray:
        """A variable along time, in order of time."""
        return self.timeline.ordered(self.data[name])

    @cached_property
    def outlook_elapsed(self) -> np.ndarray:
        """The outlook's times, counted as the timeline's; none if there is no outlook."""
        if "outlook" not in self or OUTLOOK not in self.data.dims:
            return np.empty(0)
        return self.timeline.elapsed_at(self.data[OUTLOOK].values)

    def statistic(self, name: str) -> float:
        """A number that describes the series; NaN if it was not stored."""
        return float(self.data[name]) if name in self.data else np.nan

    def with_interval(self, name: str) -> np.ndarray:
        """A statistic, and the two ends of its interval."""
        return np.array([self.statistic(name + edge) for edge in ENDS])

    def units(self, name: str = "trend") -> str:
        return units_of(self.data[name])

    @property
    def change_units(self) -> str:
        return PER_CENT if self.settings.transform else self.units()

    def difference(self, value: float, before: float) -> float:
        """Between two of the trend's values, in `change_units`."""
        return float(
            per_cent(np.log(value / before)) if self.settings.transform else value - before
        )

    def modelled(self, values: np.ndarray) -> np.ndarray:
        """Values in the data's units, on the scale of `seasonal` and `explained`."""
        return np.log(values) if self.settings.transform else values

    def plus(self, values: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Values in the data's units, with a `part` on that scale added."""
        return values * np.exp(part) if self.settings.transform else values + part

    def observed_less(self, *parts: str) -> np.ndarray:
        """The data without those of the `parts` that were fitted, in order of time."""
        values = self.curve("observed")
        for name in parts:
            if name in self:
                values = self.plus(values, -np.nan_to_num(self.curve(name)))
        return values

    @property
    def shifts(self) -> list[terms.Term]:
        return terms.shifts(self.data, np.ndarray.item, self.timeline, self.settings)

    @property
    def effects(self) -> list[terms.Term]:
        return terms.effects(self.data, np.ndarray.item)

    @property
    def smoothed(self) -> bool:
        return self.statistic("status") in SMOOTHED

    @property
    def shows_season(self) -> bool:
        """Whether it has a cycle, and not only means over so much of it that it is lost."""
        if "seasonal" not in self:
            return False
        period = np.max(self.data["seasonal"].attrs["period"])
        return COUNT not in self.data.coords or period > MEANS_IN_CYCLE * self.timeline.step

    @property
    def has_annual_cycle(self) -> bool:
        """Whether the fitted cycle's period is a year."""
        return abs(float(self.data["seasonal"].attrs["period"]) / self.timeline.year - 1) < 1e-3

    @property
    def title(self) -> str:
        return f"{self.place} ({self.reason})" if self.reason else self.place


def units_of(values: xr.DataArray) -> str:
    """Units as a person writes them. CF's "1" means that there are none."""
    units = CELSIUS.sub("°C", str(values.attrs.get("units", "")))
    return "" if units == "1" else "per " + units[2:] if units.startswith("1/") else units
