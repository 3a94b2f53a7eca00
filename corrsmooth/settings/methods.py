"""The methods' names and their own options."""

from typing import Literal

from pydantic import Field

from corrsmooth.settings.base import Model

MethodName = Literal["auto", "altman", "brachmann", "herrmann", "hall", "de-brabanter", "cv"]


class MethodSettings(Model):
    """Which method runs, and how it is tuned. None stands for the method's own default."""

    method: MethodName = Field("auto", description="how the bandwidth is chosen")
    degree: int | None = Field(
        None, ge=0, le=3, description="degree of the local polynomial (default: the method's)"
    )
    kernel: Literal["epanechnikov", "uniform", "biweight", "triweight"] | None = Field(
        None, description="kernel of the final fit (default: the method's)"
    )
