import pytest

from corrsmooth.cli import main
from corrsmooth.report.opening import open_result
from tests.report.helpers import Page, monthly, smoothed

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def test_the_file_that_smooth_writes_gets_a_page_named_after_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monthly().to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.nc"]) == 0
    capsys.readouterr()
    assert main(["report", "out.nc"]) == 0
    assert capsys.readouterr() == ("Wrote out.report.html\n", "")
    html = (tmp_path / "out.report.html").read_text(encoding="utf-8")
    assert "corrsmooth" in html[:200]  # by which a run knows the page for its own
    assert "Choice of bandwidth" in Page(html).pictures
    assert "Water temperature" in Page(html).text


@pytest.mark.parametrize(
    ("suffix", "start"), [("pdf", b"%PDF"), ("SVG", b"<?xml"), ("png", b"\x89PNG")]
)
def test_both_commands_draw_a_grids_rate_map(tmp_path, monkeypatch, suffix, start):
    monkeypatch.chdir(tmp_path)
    monthly(5, lat=2, lon=2).assign_coords(lat=[0, 1], lon=[0, 1]).to_netcdf("in.nc")
    assert main(["smooth", "in.nc", "-o", "out.nc", "--plot", f"a.{suffix}"]) == 0
    if suffix == "SVG":
        assert main(["report", "out.nc", "--plot", "b.SVG"]) == 0
    for path in tmp_path.glob(f"?.{suffix}"):
        assert path.read_bytes().startswith(start) and b"/Type3" not in path.read_bytes()
        assert suffix != "SVG" or ">Rate from 1990-01 to 1994-12<" in path.read_text()
    assert len([*tmp_path.glob(f"?.{suffix}")]) == 1 + (suffix == "SVG")


def test_attributes_need_not_be_text(tmp_path):
    result = smoothed(monthly())
    result["observed"].attrs["long_name"] = [11, 12]
    result.to_netcdf(tmp_path / "out.nc")
    assert main(["report", str(tmp_path / "out.nc"), "-o", str(tmp_path / "page.html")]) == 0
    assert "11 12" in Page((tmp_path / "page.html").read_text(encoding="utf-8")).text


def test_a_store_is_read_from_a_bucket(s3, tmp_path):
    result = smoothed(monthly())[["trend", "bandwidth", "status"]]
    result.to_zarr(tmp_path / "out.zarr")
    s3.put(str(tmp_path / "out.zarr"), "inputs/out.zarr", recursive=True)
    assert main(["report", "s3://inputs/out.zarr/", "-o", str(tmp_path / "page.html")]) == 0
    assert "The trend rose" in Page((tmp_path / "page.html").read_text(encoding="utf-8")).text
    assert main(["report", "s3://inputs/absent.zarr", "-o", str(tmp_path / "other.html")]) == 2


def test_a_store_is_opened_without_reading_its_curves(tmp_path):
    smoothed(monthly(station=3)).to_zarr(tmp_path / "out.zarr")
    with open_result(str(tmp_path / "out.zarr")) as result:
        assert not result["trend"].variable._in_memory


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.zarr"], "there is no file or folder absent.zarr"),
        (["input.nc"], "input.nc is not a corrsmooth result, as it has no variable trend"),
        (["input.zarr"], "input.zarr is not a corrsmooth result"),
        (["table.csv"], "table.csv is not a readable NetCDF file; give the .zarr store"),
        (["cut.nc"], "cut.nc is not a readable NetCDF file"),
        (["."], ". is not a readable zarr store"),
        (["result.nc", "-o", "result.nc"], "must end in .html"),
        (["result.nc", "--plot", "map.gif"], "must end in .png or .pdf or .svg"),
        (["result.nc", "-o", "absent/page.html"], "there is no folder absent"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    data = monthly(3)
    data.to_netcdf("input.nc")
    data.to_zarr("input.zarr")
    data.to_pandas().to_csv("table.csv")
    smoothed(data).to_netcdf("result.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "result.nc").read_bytes()[:3000])
    before = set(tmp_path.iterdir())
    assert main(["report", *arguments]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert set(tmp_path.iterdir()) == before
