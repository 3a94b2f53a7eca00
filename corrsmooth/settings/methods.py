"""The methods' names and their own options."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.lengths import parse_length
from corrsmooth.settings.stages import options_of

MethodName = Literal["auto", "altman", "brachmann", "herrmann", "hall", "de-brabanter", "cv"]
PolynomialKernel = Literal["epanechnikov", "uniform", "biweight", "triweight"]
AltmanKernel = Literal["quadratic", "triangular", "spline", "bimodal", "quartic"]
NotchedKernel = Literal["epsilon", "k1", "k2", "k3"]

# The options that are lengths of time. A method gets them as numbers in the user's unit.
LENGTHS = ("timescale", "pilot_bandwidth", "max_lag", "block_length", "leave_out")

# Pairs that cannot be given together: an option, the values for which it matters (None for any),
# and the options that it leaves without effect.
EXCLUSIONS: tuple[tuple[str, tuple[str, ...] | None, tuple[str, ...]], ...] = (
    ("autocorrelation", None, ("pilot_bandwidth", "pilot_kernel", "ar_order", "iterate")),
    ("max_lag", None, ("lag_rule",)),
    ("selector", ("leave-out",), ("local", "block_length")),
    ("estimator", ("ls-svm", "svr"), ("degree", "kernel")),
    ("pilot_kernel", ("k1", "k2", "k3"), ("notch",)),
)


class MethodSettings(SettingsModel):
    """Which method runs, and how it is tuned. None stands for the method's own default."""

    method: MethodName = Field("auto", description="how the bandwidth is chosen")
    degree: int | None = Field(
        None, ge=0, le=3, description="degree of the local polynomial (default: the method's)"
    )
    kernel: Literal[PolynomialKernel, AltmanKernel] | None = Field(
        None, description="kernel of the final fit; the last five are altman's"
    )
    timescale: float | str | None = Field(
        None, description="auto: swings with a shorter period than this, such as 10Y, are noise"
    )
    pilot_bandwidth: float | str | None = Field(
        None, description="altman, brachmann, hall, de-brabanter: the pilot's half-width"
    )
    pilot_kernel: Literal[PolynomialKernel, AltmanKernel, NotchedKernel] | None = Field(
        None, description="altman (default: bimodal); the last four are de-brabanter's (epsilon)"
    )
    autocorrelation: tuple[float, ...] = Field(
        (), description="altman, brachmann: the noise's known correlations at lags 1,2,..."
    )
    ar_order: int | None = Field(
        None, ge=0, le=100, description="altman: order of the noise model (default: by AIC)"
    )
    correction: Literal["direct", "indirect"] | None = Field(
        None, description="altman: how cross-validation is corrected (default: direct)"
    )
    iterate: bool | None = Field(
        None, description="altman: estimate correlation and bandwidth in turn until they settle"
    )
    penalty: Literal["gcv", "shibata", "aic", "fpe", "rice"] | None = Field(
        None, description="brachmann: the penalising function (default: gcv)"
    )
    lag_rule: Literal["i", "ii"] | None = Field(
        None, description="herrmann: the rule that finds how far correlation reaches (default: ii)"
    )
    max_lag: float | str | None = Field(
        None, description="herrmann: how far correlation reaches, in place of a rule"
    )
    selector: Literal["bootstrap", "leave-out"] | None = Field(
        None, description="hall: block bootstrap (the default) or leave-out cross-validation"
    )
    block_length: float | str | None = Field(
        None, description="hall: full length of the bootstrap's blocks (default: from the data)"
    )
    local: bool | None = Field(None, description="hall: let the bandwidth vary along time")
    leave_out: float | str | None = Field(
        None, description="hall, de-brabanter: time left out on each side (default: from the data)"
    )
    notch: float | None = Field(
        None, gt=0, lt=1, description="de-brabanter: the epsilon kernel's notch (default: 0.1)"
    )
    estimator: Literal["polynomial", "ls-svm", "svr"] | None = Field(
        None, description="de-brabanter: what is tuned and fitted (default: polynomial)"
    )

    @field_validator(*LENGTHS, mode="before")
    @classmethod
    def _option_lengths(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None:
            return None
        may_be_zero = info.field_name in ("max_lag", "leave_out")
        if may_be_zero and str(value) in ("0", "0.0"):
            return 0.0
        return parse_length(value, str(info.field_name), also="0, " if may_be_zero else "")

    @field_validator("autocorrelation", mode="before")
    @classmethod
    def _lags(cls, value: Any) -> Any:
        """Take a number, any sequence of them, or text with commas."""
        if value is None:
            return ()
        items = [value] if isinstance(value, str) or not hasattr(value, "__len__") else value
        return tuple(
            part for item in items for part in (item.split(",") if type(item) is str else [item])
        )

    @model_validator(mode="after")
    def _options_suit_the_method(self) -> Self:
        given = self.options()
        for name, value in given.items():
            if not takes(self.method, name, value):
                raise ValueError(_misfit(self.method, name, value))
        for name, values, idle in EXCLUSIONS:
            clash = next((other for other in idle if other in given), None)
            if clash and name in given and (values is None or given[name] in values):
                cause = name if values is None else f"{name}={given[name]}"
                raise ValueError(f"{clash} has no effect with {cause}; give only one of them")
        if self.method == "hall" and "leave_out" in given and self.selector != "leave-out":
            raise ValueError("the method hall takes leave_out only with selector=leave-out")
        if self.degree and "spline" in (self.kernel, self.pilot_kernel):
            raise ValueError("the spline kernel has no second moment, so degree must be 0")
        return self

    def options(self) -> dict[str, Any]:
        """The options that are set, by name."""
        values = {name: getattr(self, name) for name in MethodSettings.model_fields}
        return {
            name: value
            for name, value in values.items()
            if name != "method" and value is not False and value not in (None, ())
        }


def takes(method: str, name: str, value: Any) -> bool:
    """Whether `method` has the option `name`, and allows it this value."""
    if name not in options_of(method):
        return False
    return name not in ("kernel", "pilot_kernel") or value in _kernels(method, name)


def _kernels(method: str, name: str) -> tuple[str, ...]:
    if method == "altman":
        return get_args(PolynomialKernel) + get_args(AltmanKernel)
    return get_args(PolynomialKernel if name == "kernel" else NotchedKernel)


def _misfit(method: str, name: str, value: Any) -> str:
    owners = " or ".join(other for other in get_args(MethodName) if takes(other, name, value))
    if name in options_of(method):
        choices = ", ".join(_kernels(method, name))
        return f"{name} {value} belongs to the method {owners}; {method} takes {choices}"
    return f"the method {method} does not take {name}; that is an option of {owners}"
