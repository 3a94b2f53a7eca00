"""The settings of one run of the pipeline, and the TOML file that holds them."""

import glob
import os
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ByteSize, Field, TypeAdapter, ValidationInfo, field_validator

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.addresses import (
    FROM_ENVIRONMENT,
    STORABLE_ADDRESS,
    WEB,
    StorableAddress,
    StorablePath,
    concealed,
    with_query_concealed,
)
from corrsmooth.settings.base import SettingsModel
from corrsmooth.settings.history import Source
from corrsmooth.settings.lengths import DURATION, duration_in_days
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.regions import is_box
from corrsmooth.settings.screening import Acceptance
from corrsmooth.settings.smoothing import Settings

__all__ = ["Job"]

Stored = Literal[
    "observed",
    "trend",
    "trend_lower",
    "trend_upper",
    "seasonal",
    "slope",
    "slope_lower",
    "slope_upper",
    "local_bandwidth",
    "change",
    "change_lower",
    "change_upper",
    "seasonal_amplitude",
    "seasonal_amplitude_lower",
    "seasonal_amplitude_upper",
    "anomaly",
    "anomaly_sd",
    "explained",
]
SECRET_SETTINGS = ("webhook", "heartbeat")  # addresses that are their own password
LEAST_MEMORY = 2**20  # below this, the unit was forgotten


def seconds(duration: str) -> float:
    """The length of a duration such as "10min" or "3D"."""
    return duration_in_days(duration, 365.2425) * 86400


def is_url(path: str) -> bool:
    return "://" in path


class Operation(Acceptance):
    """Where a run reads and writes, what it may use, and what it must not publish."""

    inputs: tuple[StorablePath, ...] = Field(
        min_length=1, description="files, folders, globs or stores: local, s3:// or https://"
    )
    output: StorablePath = Field(
        min_length=1, description="what to write, local or s3://: OUT.zarr, OUT.icechunk or OUT.nc"
    )
    store: tuple[Stored, ...] = Field(
        (),
        description="a variable along time to store beside trend, such as observed or seasonal; "
        "may be repeated (default: all of them)",
    )
    report: bool = Field(True, description="write an HTML report beside the store")
    workers: int | None = Field(
        None, ge=1, le=4096, description="local worker processes (default: one a core)"
    )
    scheduler: str | None = Field(
        None, description="address of a Dask scheduler to use in place of local workers"
    )
    memory: str | None = Field(
        None,
        description="memory for the whole run, such as 4GB; with a scheduler, for each worker "
        "thread (default: 1GiB, and 1GiB a worker)",
    )
    scratch: StorablePath | None = Field(
        None, description="folder for the working copy of the input (default: beside the store)"
    )
    tile_cells: int | None = Field(
        None, ge=1, description="most cells in a tile (default: from the length and the memory)"
    )
    patience: str = Field(
        "30min", description="fail when no tile finishes, or a download stalls, for this long"
    )
    settle: str = Field(
        "0s", description="leave a file that changed more recently than this for the next run"
    )
    hold_bandwidth: bool = Field(
        False, description="keep the published bandwidths, so that the curve stays as smooth"
    )
    replace: bool = Field(
        False,
        description="publish although the input shrank, lost values, or changed its grid or units",
    )
    keep_previous: bool = Field(
        False, description="keep a zarr store's last result until the next is published"
    )
    keep_versions: int | None = Field(
        None, ge=1, description="versions that an .icechunk output keeps (default: all)"
    )
    max_failed_share: float | None = Field(
        None, ge=0, le=1, description="gate: share of the series with data that may get no curve"
    )
    max_input_age: str | None = Field(
        None, description="gate: how old the last time step may be, such as 3D"
    )
    max_bandwidth_drift: float | None = Field(
        None, ge=0, description="gate: median relative change of bandwidth since the last result"
    )
    webhook: StorableAddress | None = Field(
        None,
        description="where to POST failures and breached gates: a URL, or env:NAME for the "
        "variable that holds one",
    )
    heartbeat: StorableAddress | None = Field(
        None, description="what to GET after each good run: a URL, or env:NAME"
    )

    @field_validator("inputs", "store", mode="before")
    @classmethod
    def _listed(cls, value: Any, info: ValidationInfo) -> Any:
        items = [value] if isinstance(value, str | os.PathLike) else value
        if not isinstance(items, list | tuple):
            return value
        if info.field_name == "store":
            return [name.strip() for item in items for name in str(item).split(",")]
        return [cls._path(item) for item in items]

    @field_validator("output", "scratch", mode="before")
    @classmethod
    def _path(cls, value: Any) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        return (
            with_query_concealed(value.removeprefix("file://")) if isinstance(value, str) else value
        )

    @field_validator("patience", "settle", "max_input_age", mode="before")
    @classmethod
    def _duration(cls, value: Any, info: ValidationInfo) -> Any:
        value = "0s" if value in (0, "0") else value
        if value is None:
            return None
        if not (isinstance(value, str) and DURATION.fullmatch(value)):
            raise ValueError(
                f"{info.field_name} cannot be {value!r}: give a duration such as 30s, 10min or 3D"
            )
        if seconds(value) == 0 and info.field_name != "settle":
            raise ValueError(f"{info.field_name} cannot be zero")
        return value

    @field_validator("memory", mode="before")
    @classmethod
    def _size(cls, value: Any) -> str | None:
        try:
            if value is None or _bytes(str(value)) >= LEAST_MEMORY:
                return value if value is None else str(value)
        except ValueError:
            pass
        raise ValueError(f"memory cannot be {value!r}: give a size such as 4GB or 1500MiB")

    @field_validator(*SECRET_SETTINGS, mode="before")
    @classmethod
    def _address(cls, value: Any, info: ValidationInfo) -> str | None:
        if isinstance(value, str) and value.startswith(WEB):
            return FROM_ENVIRONMENT + concealed(value)
        if value is not None and not re.fullmatch(STORABLE_ADDRESS, str(value)):
            raise ValueError(f"{info.field_name} must be an http(s) URL, or env:NAME")
        return value

    @field_validator("output", "scratch")
    @classmethod
    def _writable(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None and value.startswith(WEB):
            raise ValueError(f"{info.field_name} cannot be on a web server: give a path or s3://")
        return value

    @property
    def memory_bytes(self) -> int | None:
        return None if self.memory is None else _bytes(self.memory)


class Job(Settings, Reading, Operation):
    """Everything that `corrsmooth run` takes; also the flow's one parameter.

    Each flag is a field, with `_` for `-`. Only `inputs` and `output` are required. A job cannot
    be changed once it is made, and an unknown field is an error. It holds no secret: a `webhook`, a
    `heartbeat` and an input's query move into this process's environment, and it names them there.

    Examples
    --------
    >>> job = Job(inputs=["archive/"], output="sst.zarr", months="12,1,2", pool=True)
    >>> job.months
    (12, 1, 2)
    """

    @property
    def reading(self) -> Reading:
        """How the input is read."""
        return self.with_layers(self.layer_names)

    def anchored(self, folder: Path) -> Self:
        """This job with absolute paths, which mean the same to every worker."""
        return self.model_copy(update=_anchored(dict(self), folder))


class Schedule(SettingsModel):
    """When `corrsmooth serve` runs a job."""

    cron: str | None = Field(None, description="a cron expression, such as 0 6 * * *")
    timezone: str = Field("UTC", description="the time zone that cron is read in")


def read_config(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """The settings of each job in a TOML file, by name, with paths counted from that file.

    A flat file is one job, named after the file. With `[jobs.NAME]` tables, the flat keys are
    what the jobs share.
    """
    path = Path(path)
    try:
        shared = tomllib.loads(path.read_text("utf-8-sig"))
    except UnicodeError:
        raise CorrsmoothError(f"{path} is not UTF-8 text, as TOML is; save it as UTF-8") from None
    except OSError as error:
        raise CorrsmoothError(f"cannot read {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise CorrsmoothError(f"{path} is not valid TOML: {error}") from None
    jobs = shared.pop("jobs", {path.stem: {}})
    if not (isinstance(jobs, dict) and jobs and all(isinstance(j, dict) for j in jobs.values())):
        raise CorrsmoothError(f"in {path}, give each job a table of its own: [jobs.NAME]")
    for table in (shared, *jobs.values()):
        if "covariate" in table and "covariates" not in table:  # as its flag is spelt
            table["covariates"] = table.pop("covariate")
    return {name: _anchored(shared | own, path.absolute().parent) for name, own in jobs.items()}


def split_schedule(values: dict[str, Any]) -> tuple[Job, Schedule]:
    """One job's settings from a config file, validated."""
    when = {name: values[name] for name in Schedule.model_fields if name in values}
    rest = {name: value for name, value in values.items() if name not in when}
    return Job.build(**rest), Schedule.build(**when)


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def absolute(path: Any, may_match: bool = False) -> Any:
        if not isinstance(path, str) or not path or is_url(path):
            return path
        path = os.path.expanduser(path)
        is_pattern = may_match and glob.has_magic(path) and not (folder / path).exists()
        return os.path.normpath(
            os.path.join(glob.escape(str(folder)) if is_pattern else folder, path)
        )

    moved: dict[str, Any] = {
        name: absolute(values[name]) for name in ("output", "scratch") if name in values
    }
    inputs = values.get("inputs")
    if isinstance(inputs, str | list | tuple):
        listed = [inputs] if isinstance(inputs, str) else inputs
        moved["inputs"] = tuple(absolute(path, may_match=True) for path in listed)

    def located(covariate: Any) -> Any:
        source = Source.of(covariate) if isinstance(covariate, str) else None
        return (
            str(source._replace(file=absolute(source.file)))
            if source and source.file
            else covariate
        )

    covariates = values.get("covariates")
    if isinstance(covariates, str | list | tuple):
        listed = [covariates] if isinstance(covariates, str) else covariates
        moved["covariates"] = tuple(map(located, listed))
    regions = values.get("regions")
    if isinstance(regions, str | list | tuple):
        moved["regions"] = tuple(
            absolute(each) if isinstance(each, str) and not is_box(each) else each
            for each in ([regions] if isinstance(regions, str) else regions)
        )
    return values | moved


def _bytes(size: str) -> int:
    return int(TypeAdapter(ByteSize).validate_python(size))
