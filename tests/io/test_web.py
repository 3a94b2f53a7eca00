"""Input from a web server, however little it says of its files."""

import base64
import shutil
import socket
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
import zarr

from corrsmooth.cli import main
from corrsmooth.errors import CorrsmoothError, CorrsmoothWarning, Stalled
from corrsmooth.io import remote
from corrsmooth.io.listing import Listing, list_inputs
from corrsmooth.io.remote import http, versions
from corrsmooth.settings.job import Job
from tests.io.helpers import grid, read, save
from tests.web import erddap_csv

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

MANNERS = [
    "ranges length etag",
    "ranges length date",
    "length date",
    "date",
    "length now",
    "chunks",
    "",
]
CONSTRAINTS = '?time,temp&time>=2020-01-01&sigma_t>=20&station_key="a/b"'


@pytest.fixture(params=MANNERS)
def any_web(web, request):
    web.manners = set(request.param.split())
    return web


@pytest.fixture
def small_is_large(monkeypatch):
    for module in (remote, versions):
        monkeypatch.setattr(module, "FETCH_WHOLE", 0)


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr("urllib3.util.retry.time.sleep", waits.append)
    return waits


def save_store(data, path, **options):
    data.to_dataset().to_zarr(path, mode="w", encoding={"sst": {"chunks": (4, 3, 4)}}, **options)


def test_a_revised_or_grown_file_is_seen_and_an_untouched_one_is_not(any_web):
    url, seen = f"{any_web.url}/buoy.csv{CONSTRAINTS}", []
    for hours, days, offset in [(3, 9, 0), (2, 9, 1), (1, 12, 1)]:
        series = grid(days)[:, 0, 0].round(3) + offset
        (any_web.folder / "buoy.csv").write_text(erddap_csv(series))
        any_web.age(3600 * hours)
        seen += list_inputs([url])
        assert list_inputs([url]) == seen[-1:]
        assert seen[-1].size == len(erddap_csv(series))
        np.testing.assert_allclose(read(url), series)
    assert len({info.version for info in seen}) == 3
    assert any_web.requests[-1].path.startswith("/buoy.csv?time,temp&time%3E=2020-01-01&")


def test_two_revisions_within_a_second_are_told_apart(web):
    web.manners, seen = {"ranges", "length", "date"}, set()
    for text in "12":
        (web.folder / "a.csv").write_text(text)
        seen.add(list_inputs([f"{web.url}/a.csv"])[0].version)
    assert len(seen) == 2


@pytest.mark.parametrize("large", [False, True])
def test_grids_equal_the_local_ones(any_web, request, large):
    if large:
        request.getfixturevalue("small_is_large")
    save(grid()[:6], any_web.folder / "2001/a b.nc", "NETCDF3_CLASSIC")
    save(grid()[6:], any_web.folder / "2002/b.nc")
    any_web.age(3600)
    for pattern in ("*/*.nc", "**/*.nc"):
        xr.testing.assert_identical(read(f"{any_web.url}/{pattern}"), read(any_web.folder))
    xr.testing.assert_equal(read(f"{any_web.url}/2002/b.nc?sst[0:1:5]"), grid()[6:])


def test_a_large_file_is_read_in_parts_or_fetched_once(web, small_is_large, tmp_path):
    size = save(grid(x=50_000), web.folder / "a.nc", "NETCDF3_CLASSIC").stat().st_size
    list_inputs([f"{web.url}/a.nc"])
    assert web.bytes_sent == 1
    with remote.open_bytes(*list_inputs([f"{web.url}/a.nc"])) as file:
        assert file.read(3) == b"CDF" and web.bytes_sent < size / 2
    web.manners.remove("ranges")
    [first], [again] = (Listing(copies=str(tmp_path)).of([f"{web.url}/a.nc"]) for _ in "12")
    web.requests.clear()
    with remote.open_bytes(again) as file:
        assert (again.copy, len(file.read()), web.requests) == (first.copy, size, [])


def test_a_download_is_what_is_read_though_the_server_moves_on(web, tmp_path):
    web.manners, url, file = set(), f"{web.url}/a.csv", web.folder / "a.csv"
    file.write_text("old")
    listing = Listing(copies=str(tmp_path / "copies"))
    [info] = listing.of([url])
    elsewhere = replace(info, copy=str(tmp_path / "of another machine"))
    with remote.open_bytes(elsewhere) as opened:
        assert opened.read() == b"old"
    file.write_text("new")
    with remote.open_bytes(*listing.of([url])) as opened:
        assert opened.read() == b"old"
    [newer] = Listing(copies=listing.copies).of([url])
    assert [str(path) for path in tmp_path.glob("copies/*/*")] == [newer.copy]
    shutil.rmtree(listing.copies)
    file.write_text("newest")
    with pytest.raises(OSError, match="changed while it was being read"):
        remote.open_bytes(newer)


@pytest.mark.parametrize(("manners", "form"), [(MANNERS[0], 3), (MANNERS[2], 2), ("", 3)])
def test_a_zarr_store_and_each_of_its_chunks_is_followed(web, manners, form):
    web.manners, url, data = set(manners.split()), f"{web.url}/sst", grid()
    save_store(data, web.folder / "sst", zarr_format=form)
    web.age(7200)
    before = list_inputs([url])
    assert list_inputs([f"{url}/"]) == before
    xr.testing.assert_equal(read(url), data)
    zarr.open_array(web.folder / "sst/sst")[0, 0, 0] = data[0, 0, 0] = 14
    web.age(3600)
    assert list_inputs([url]) != before
    xr.testing.assert_equal(read(url), data)


@pytest.mark.parametrize("manners", [MANNERS[0], ""])
def test_a_sharded_store(web, manners):
    web.manners, sharded = set(manners.split()), {"chunks": (2, 3, 2), "shards": (6, 3, 4)}
    grid().to_dataset().to_zarr(web.folder / "a.zarr", encoding={"sst": sharded})
    found = read(f"{web.url}/a.zarr", select=["lon=0:1.5"])
    xr.testing.assert_equal(found, grid().isel(lon=[0, 1]))


def test_a_store_that_cannot_be_followed_in_full_says_so(web, monkeypatch):
    store, url = web.folder / "a.zarr", f"{web.url}/a.zarr"
    save_store(grid(), store, consolidated=False)
    with pytest.raises(CorrsmoothError, match="no consolidated metadata"):
        list_inputs([url])
    zarr.consolidate_metadata(store)
    monkeypatch.setattr(versions, "MOST_CHUNKS", 4)
    with pytest.warns(CorrsmoothWarning, match="too many chunks"):
        before = list_inputs([url])
        zarr.open_array(store / "sst")[-1] = 0
        assert list_inputs([url]) != before
    zarr.open_array(store / "sst").resize((13, 3, 4))
    with pytest.raises(OSError, match="out of date for sst"):
        list_inputs([url])


@pytest.mark.parametrize("name", ["a.nc", "*.nc"])
def test_a_failing_server_is_tried_again_and_is_no_mistake(web, waits, capsys, name):
    save(grid(), web.folder / "a.nc")
    web.failures += [503, 429, 500]
    xr.testing.assert_equal(read(f"{web.url}/{name}"), grid())
    assert waits == [2, 4]
    web.failures += [503] * (http.RETRIES + 1)
    assert main(["inspect", f"{web.url}/{name}"]) == 1
    assert "answered 503" in capsys.readouterr().err
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert main(["inspect", f"http://127.0.0.1:{deaf.getsockname()[1]}/{name}"]) == 1
    assert "Connection refused" in capsys.readouterr().err


def test_half_an_answer_is_not_taken_for_the_file(web):
    (web.folder / "a.csv").write_text(erddap_csv(grid()[:, 0, 0]))
    web.manners, web.failures = {"length"}, ["cut"]
    with pytest.raises(OSError, match="cut short"):
        read(f"{web.url}/a.csv")


@pytest.mark.parametrize(
    ("status", "words"), [(404, "no file or folder"), (403, "no permission"), (400, "answered 400")]
)
def test_a_refusal_is_a_mistake(web, status, words):
    web.failures.append(status)
    with pytest.raises(CorrsmoothError, match=words):
        read(f"{web.url}/a.csv{CONSTRAINTS}")
    assert len(web.requests) == 1


@pytest.mark.parametrize("query", ["code=", "a=1&X-Amz-Signature=", ""])
def test_a_query_is_sent_and_never_recorded(web, query, tmp_path, capsys):
    (web.folder / "a.csv").write_text(erddap_csv(grid(40)[:, 0, 0]))
    (web.folder / "b.csv").write_text(erddap_csv(grid(40)[:, 1, 1] ** 2))
    url, covariate = (f"{web.url}/{name}.csv?{query}hunter2" for name in "ab")
    assert "hunter2" not in repr(Job.build(inputs=url, output="out", covariates=covariate))
    flags = ["-o", str(tmp_path / "out.nc"), "--covariate", f"{covariate}:temp"]
    assert main(["smooth", url, *flags]) == main(["inspect", url]) == 0
    assert main(["inspect", url.replace("a.csv", "c.csv")]) == 2
    assert all(each.path.endswith(f"?{query}hunter2") for each in web.requests)
    assert "hunter2" not in str(capsys.readouterr())
    assert b"hunter2" not in (tmp_path / "out.nc").read_bytes()


def test_a_query_may_stand_in_the_environment(web, monkeypatch):
    save(grid(), web.folder / "a.nc")
    with pytest.raises(CorrsmoothError, match="names the variable SST_QUERY, which is not set"):
        read(f"{web.url}/a.nc?$SST_QUERY")
    monkeypatch.setenv("SST_QUERY", "code=1")
    xr.testing.assert_equal(read(f"{web.url}/a.nc?$SST_QUERY"), grid())
    assert web.requests[-1].path == "/a.nc?code=1"


@pytest.mark.parametrize("manners", MANNERS[:2])
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_lagging_cache_is_not_believed(web, manners, name):
    web.manners, path = set(manners.split()), web.folder / name
    write = save if name == "a.nc" else save_store
    write(grid(), path)
    web.age(7200)
    stale = {x: (x.read_bytes(), x.stat().st_mtime) for x in web.folder.rglob("*") if x.is_file()}
    write(grid() + 1, path)
    web.age(3600)
    web.cache = stale
    with pytest.raises(OSError, match="a cache lags behind"):
        read(f"{web.url}/{name}")
    web.cache = {}
    xr.testing.assert_equal(read(f"{web.url}/{name}"), grid() + 1)


@pytest.mark.parametrize("manners", ["", "etag", "ranges etag"])
def test_a_dropped_download_of_no_stated_length_is_not_taken_for_the_file(web, manners):
    (web.folder / "a.csv").write_text(erddap_csv(grid()[:, 0, 0]))
    web.manners = set(manners.split())
    web.failures = [None, None, "cut"] if "ranges" in manners else ["cut"]
    with pytest.raises(OSError, match="cut short"):
        for info in list_inputs([f"{web.url}/a.csv"]):
            remote.open_bytes(info)


@pytest.mark.parametrize("failure", ["trickle", "trickle the headers"])
def test_a_trickle_ends_with_the_patience(web, failure):
    (web.folder / "a.csv").write_text("1\n" * 10_000)
    web.manners, web.failures = {"length"}, [failure]
    with pytest.raises(Stalled, match="raise --patience"):
        Listing(patience=0.3).of([f"{web.url}/a.csv"])


def test_a_password_comes_from_netrc(web, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password dummy")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    save(grid(), web.folder / "a.nc")
    read(f"{web.url}/a.nc")
    wanted = f"Basic {base64.b64encode(b'me:dummy').decode()}"
    assert {each.headers["Authorization"] for each in web.requests} == {wanted}


def test_a_glob_over_an_index_with_escaped_links(web):
    save(grid(), web.folder / "sst_1.nc")
    links = '<a href="sst&#x5f;1&#x2e;nc">a</a> <a href="&#x3f;C=N">b</a> <a href="#top">c</a>'
    (web.folder / "index.html").write_text(links)
    xr.testing.assert_identical(read(f"{web.url}/*"), grid())


@pytest.mark.parametrize("path", ["thredds/dodsC/sst/a.nc", "erddap/griddap/sst"])
def test_opendap_is_refused_by_name(web, path):
    with pytest.raises(CorrsmoothError, match="is an OPeNDAP address"):
        read(f"{web.url}/{path}")


def test_kerchunk_is_refused_by_name(tmp_path):
    (tmp_path / "a.json").write_text('{"version": 1, "refs": {".zgroup": "{}"}}')
    (tmp_path / "a.parq").mkdir()
    (tmp_path / "a.parq/.zmetadata").write_text('{"record_size": 1}')
    for given in (tmp_path / "a.json", tmp_path / "a.parq", f"reference://::{tmp_path}/a.json"):
        with pytest.raises(CorrsmoothError, match="kerchunk"):
            read(given)


def test_virtual_chunks_are_refused_by_name(tmp_path):
    import icechunk

    config, folder = icechunk.RepositoryConfig.default(), f"file://{tmp_path}/"
    store = icechunk.local_filesystem_store(str(tmp_path))
    config.set_virtual_chunk_container(icechunk.VirtualChunkContainer(folder, store))
    storage = icechunk.local_filesystem_storage(str(tmp_path / "a.icechunk"))
    session = icechunk.Repository.create(storage, config).writable_session("main")
    grid().to_zarr(session.store, consolidated=False)
    session.store.set_virtual_ref("sst/c/0/0/0", f"{folder}values", offset=0, length=9)
    session.commit("virtual")
    with pytest.raises(CorrsmoothError, match="has virtual chunks"):
        read(tmp_path / "a.icechunk")
