"""Reaching an icechunk repository, on a disk or on S3."""

import contextlib
import errno
import os
import re
from collections.abc import Collection, Iterator
from types import ModuleType
from typing import Any

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import REPOSITORY, FileInfo, is_remote
from corrsmooth.io.remote import INDIRECT, filesystem_of

BRANCH = "main"
FORMAT_2 = "repo"  # the file at the top of a repository in the format that icechunk 2 brought


def import_icechunk() -> ModuleType:
    # It warns against two writers on a disk, which the output's lock keeps apart.
    os.environ.setdefault("ICECHUNK_LOG", "error")
    try:
        import icechunk
    except ImportError:
        raise CorrsmoothError(
            "for an .icechunk store, install corrsmooth's icechunk extra"
        ) from None
    return icechunk


def is_repository(names: Collection[str]) -> bool:
    """Whether these are the names directly in one."""
    return "snapshots" in names and ("refs" in names or FORMAT_2 in names)


def check_format(path: str, names: Collection[str]) -> None:
    """icechunk 1 takes a newer repository for none, or follows a branch that an upgrade left."""
    version = import_icechunk().__version__
    if is_repository(names) and FORMAT_2 in names and version.startswith("1."):
        raise CorrsmoothError(
            f"{path} is in the format of icechunk 2, which icechunk {version} cannot read, so it "
            "is left alone; install icechunk 2, which needs Python 3.12 or later"
        )


def latest(path: str, names: Collection[str], anonymous: bool) -> FileInfo:
    """A repository as input: the last snapshot of `main`, whatever is committed later."""
    check_format(path, names)
    with plain_errors(path):
        repository = import_icechunk().Repository.open(storage_at(path, anonymous))
        tip = next(iter(repository.ancestry(branch=BRANCH)))
    return FileInfo(path, 0, REPOSITORY + tip.id, tip.written_at.timestamp(), anonymous)


@contextlib.contextmanager
def snapshot_store(info: FileInfo) -> Iterator[Any]:
    """The zarr store of what `latest` found."""
    with plain_errors(info.path):
        repository = import_icechunk().Repository.open(storage_at(info.path, info.anonymous))
        yield repository.readonly_session(snapshot_id=info.snapshot).store


@contextlib.contextmanager
def plain_errors(path: str) -> Iterator[None]:
    """icechunk's errors are pages long, and before version 2 all of one type."""
    icechunk = import_icechunk()
    try:
        yield
    except icechunk.IcechunkError as error:
        text = " ".join(str(error).partition("context:")[0].split()).strip("x×| ")
        if re.search("virtual ?(chunk|ref)", str(error), re.I):
            raise CorrsmoothError(f"{path} has virtual chunks: {INDIRECT}") from None
        if "No space left" in str(error):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path) from None
        if re.search("AccessDenied|ermission denied", str(error)):
            raise PermissionError(f"no permission for the files of {path}: {text}") from None
        raise OSError(f"icechunk failed on {path}: {text}") from None


def storage_at(path: str, anonymous: bool = False) -> Any:
    """On S3, with the endpoint and the credentials that s3fs would take from the environment."""
    icechunk = import_icechunk()
    if not is_remote(path):
        return icechunk.local_filesystem_storage(os.path.abspath(path))
    if not path.startswith("s3://"):
        raise CorrsmoothError(f"cannot use {path}: an .icechunk store is local or on s3://")
    fs = filesystem_of(path, anonymous)
    client = fs.s3.meta
    bucket, _, prefix = path.removeprefix("s3://").rstrip("/").partition("/")
    on_aws = client.endpoint_url.endswith((".amazonaws.com", ".amazonaws.com.cn"))
    return icechunk.s3_storage(
        bucket=bucket,
        prefix=prefix,
        region=None if client.region_name == "aws-global" else client.region_name,
        endpoint_url=None if on_aws else client.endpoint_url,
        allow_http=client.endpoint_url.startswith("http://"),
        force_path_style=not on_aws,
        **{"anonymous" if anonymous else "from_env": True},
    )
