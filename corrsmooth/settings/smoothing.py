"""The settings that decide a result."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from corrsmooth.settings.answers import AnswerSettings
from corrsmooth.settings.history import HistorySettings
from corrsmooth.settings.lengths import parse_length
from corrsmooth.settings.methods import MethodSettings
from corrsmooth.settings.months import WHOLE_YEAR, parse_months, parse_statistic
from corrsmooth.settings.regions import RegionSettings
from corrsmooth.settings.stages import options_of, up_to

# These count for a stage only where they are set, so that the keys in released stores still hold.
ONLY_IF_SET = (
    *("evolving_season", "pool", "months", "statistic", "rate_periods", "ahead", "draws"),
    *HistorySettings.model_fields,
    *RegionSettings.model_fields,
)


class CurveSettings(RegionSettings, AnswerSettings, HistorySettings):
    """The settings that every method shares."""

    bandwidth: float | str | None = Field(
        None, description="the kernel's half-width, as a number or 90D, 10Y, 6h; skips selection"
    )
    season: float | str | tuple[float | str, ...] = Field(
        "auto",
        description="auto (the annual and the daily cycle, where dates allow), none, "
        "or periods such as 1Y,7D",
    )
    level: float = Field(0.95, gt=0, lt=1, description="confidence level of the bands")
    band: Literal["pointwise", "simultaneous"] = Field(
        "pointwise", description="whether the band holds at each time, or at all times at once"
    )
    slope: bool = Field(False, description="also give the rate of change, with its band")
    evolving_season: bool = Field(False, description="let the cycle's shape change slowly")
    anomaly: bool = Field(
        False, description="also give the data less trend and season, and their spread by season"
    )
    pool: bool = Field(
        False, description="let all series inform each other, and also give their mean's trend"
    )
    robust: bool = Field(False, description="ignore spikes and bad readings")
    every: float | str | None = Field(
        None, description="give means over intervals such as 1M, 1Y or 10D; the fit uses all data"
    )
    months: tuple[int, ...] | None = Field(
        None, description="smooth the yearly means of these months, such as 9, 12,1,2 or 10:3"
    )
    statistic: str | None = Field(
        None,
        description="smooth each year's max, min, sum, mean or percentile (such as p90), "
        "of the months if they are given",
    )

    @field_validator("months", mode="before")
    @classmethod
    def _one_season(cls, value: Any) -> Any:
        return None if value is None else parse_months(value)

    @field_validator("statistic", mode="before")
    @classmethod
    def _yearly_figure(cls, value: Any) -> str | None:
        return None if value is None else parse_statistic(value)

    @model_validator(mode="after")
    def _suits_yearly_figures(self) -> Self:
        yearly, figure = ("statistic", "figure") if self.statistic else ("months", "mean")
        if self.yearly_months and (self.evolving_season or self.season not in ("auto", "none")):
            name = "evolving_season" if self.evolving_season else "season"
            raise ValueError(
                f"{yearly} leaves one {figure} a year, with no cycle for {name} to fit"
            )
        if self.yearly_months and self.every:
            raise ValueError(f"{yearly} already gives one {figure} a year; leave out every")
        return self

    @property
    def yearly_months(self) -> tuple[int, ...] | None:
        """Those of which each year gets one figure; None if the values are smoothed as they are."""
        return self.months or (WHOLE_YEAR if self.statistic else None)

    @property
    def derives_series(self) -> bool:
        """Whether what is smoothed is nothing that the user holds, so that the result keeps it."""
        return bool(self.regions or self.minus or self.statistic)

    @field_validator("every", mode="before")
    @classmethod
    def _interval(cls, value: Any) -> Any:
        return None if value is None else parse_length(value, "every")

    @model_validator(mode="after")
    def _has_a_season_to_evolve(self) -> Self:
        if self.evolving_season and self.season == "none":
            raise ValueError(
                "evolving_season has no effect with season none; give only one of them"
            )
        return self

    @field_validator("bandwidth", "season", mode="before")
    @classmethod
    def _lengths(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "bandwidth":
            return None if value is None else parse_length(value, "bandwidth")
        if value is None:
            return "none"
        if isinstance(value, str) and value in ("auto", "none"):
            return value
        if isinstance(value, str):
            value = value.split(",")
        listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
        periods = [
            parse_length(each, "season", "auto, none, ") for each in (value if listed else [value])
        ]
        return tuple(periods) if len(periods) > 1 else periods[0] if periods else "none"


class Settings(CurveSettings, MethodSettings):
    """Everything that `smooth()` takes beside the data."""

    @model_validator(mode="after")
    def _can_pool(self) -> Self:
        if self.pool and self.method != "auto":
            raise ValueError(
                f"the method {self.method} judges each series alone, and cannot use pool; "
                "use the method auto, or leave out pool"
            )
        return self

    @model_validator(mode="after")
    def _can_weigh(self) -> Self:
        if self.uncertainty and self.method != "auto":
            raise ValueError(
                f"the method {self.method} counts all values alike, and cannot use uncertainty; "
                "use the method auto, or leave out uncertainty"
            )
        return self

    @property
    def wants_posterior(self) -> bool:
        """Whether the curve is the posterior's mean: no kernel fit is named."""
        is_named = self.bandwidth or self.degree is not None or self.kernel
        return self.method == "auto" and not is_named

    def for_stage(self, name: str) -> dict[str, Any]:
        """Those on which the stage of that name, or an earlier one, depends."""
        stages = up_to(name)
        shared = [each for stage in stages for each in stage.shared or ()]
        if stages[-1].shared is None:
            shared = list(CurveSettings.model_fields)
        own = options_of(self.method, stages)
        values = {each: getattr(self, each) for each in shared}
        values |= {each: value for each, value in self.options().items() if each in own}
        return {"method": self.method} | {
            each: list(value) if isinstance(value, tuple) else value
            for each, value in values.items()
            if value or each not in ONLY_IF_SET
        }
