"""The settings that decide how a file is read."""

from pydantic import Field

from corrsmooth.settings.base import Model


class Reading(Model):
    """What to take from the input, where the input leaves a choice."""

    var: str | None = Field(None, description="variable or column: a name, or a number from 1")
    time: str | None = Field(None, description="time dimension or column, where it is not found")
    missing: tuple[str, ...] = Field((), description="a value that means missing; may be repeated")
