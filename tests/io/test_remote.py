"""Input from object storage, against a mock of S3 on loopback."""

import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io import remote
from corrsmooth.io.archive import list_inputs
from corrsmooth.io.inputs import UnreadableFile
from tests.io.helpers import PACKED, grid, read, save


@pytest.mark.parametrize("fetch_whole", [0, 1 << 24])
def test_a_remote_archive_equals_the_local_one(s3, tmp_path, monkeypatch, fetch_whole):
    monkeypatch.setattr(remote, "FETCH_WHOLE", fetch_whole)
    data = grid(station=3).assign_coords(station=["a", "bb", "ccc"])
    save(data[:4], tmp_path / "a.nc", "NETCDF3_CLASSIC")
    save(data[4:8], tmp_path / "sub/b.nc", encoding={"sst": PACKED})
    save(data[8:], tmp_path / "c.zarr", "zarr3")
    s3.put(f"{tmp_path}/", f"inputs/{fetch_whole}/", recursive=True)
    for pattern in ("", "/", "/*"):
        xr.testing.assert_identical(read(f"s3://inputs/{fetch_whole}{pattern}"), read(tmp_path))


@pytest.mark.parametrize("fetch_whole", [0, 1 << 24])
def test_a_truncated_object_is_named(s3, tmp_path, monkeypatch, fetch_whole):
    monkeypatch.setattr(remote, "FETCH_WHOLE", fetch_whole)
    s3.pipe("inputs/cut.nc", save(grid(), tmp_path / "a.nc").read_bytes()[:-500])
    with pytest.raises(UnreadableFile, match=r"s3://inputs/cut\.nc"):
        read("s3://inputs/cut.nc")


def test_new_and_revised_objects_are_seen(s3):
    s3.pipe("inputs/growing/a.nc", b"one")
    before = list_inputs(["s3://inputs/growing"])
    s3.pipe({"inputs/growing/a.nc": b"two", "inputs/growing/b.nc": b"new"})
    after = list_inputs(["s3://inputs/growing"])
    assert len(after) == 2 and after[0].version != before[0].version


@pytest.mark.parametrize("url", ["s3://inputs/absent.nc", "s3://absent/a.nc", "odd://a.nc"])
def test_what_is_not_there(s3, url):
    with pytest.raises(CorrsmoothError, match=url):
        list_inputs([url])


@pytest.mark.parametrize(
    "url", ["s3://key:hunter2@inputs/a.nc", "s3://inputs/a.nc?Signature=hunter2"]
)
def test_credentials_in_a_url_are_refused_and_not_repeated(s3, url):
    with pytest.raises(CorrsmoothError, match="environment") as caught:
        list_inputs([url])
    assert "hunter2" not in str(caught.value)
