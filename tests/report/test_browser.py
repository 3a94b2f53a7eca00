"""The page in a real Chromium."""

import contextlib
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import corrsmooth
from corrsmooth.report import excerpts
from corrsmooth.report.page import write_report
from tests.report.helpers import HOSTILE, monthly, smoothed

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
NASTY = f"=1+1, \"q\" 'q' </script><!-- $$x$$ @y {HOSTILE}"
LEVEL = "current_level"
IMAGES = """() => [...document.images].filter(image => image.offsetParent).map(image => ({
    alt: image.alt, pixels: image.naturalWidth, shown: image.getBoundingClientRect().width}))"""
VIEW = "const view = Bokeh.index.roots.find(each => each.el.parentNode.id === id);"
ON_SCREEN = f"""([id, x, y]) => {{ {VIEW}
    view.el.scrollIntoView({{block: "center"}});
    const {{left, top}} = view.canvas_view.el.getBoundingClientRect();
    return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]; }}"""
RANGE = f"id => {{ {VIEW} return [view.model.y_range.start, view.model.y_range.end]; }}"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CORRSMOOTH_REQUIRE_ALL") else pytest.skip)(
            "there is no chromium on PATH"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextlib.contextmanager
def opened(browser, path, width=1280, **options):
    """Any request, dialog or word in the console fails the test."""
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(str(complaint)))
    page.goto(path.as_uri())
    if options.get("java_script_enabled", True):
        page.wait_for_selector("#still", state="hidden")
    yield page
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
    assert complaints == []
    page.close()


def reported(result, folder):
    write_report(result, folder / "report.html", "long_name_" * 20)
    return result, folder / "report.html"


def rising(**sizes):
    """Each series has a level and a rate of its own."""
    data = monthly(**sizes)
    own = np.arange(data[0].size).reshape(data.shape[1:])
    data = data + own + np.multiply.outer(np.linspace(0, 1, 360), own)
    return data.assign_attrs(long_name=NASTY, units=NASTY)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    data = rising(lat=3, lon=4).assign_coords(lat=[-40, -41, -42], lon=[150, 151, 152, 153])
    data[:, 0, 0] = np.nan
    return reported(smoothed(data, ahead="5Y"), tmp_path_factory.mktemp("grid"))


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    return reported(smoothed(rising()), tmp_path_factory.mktemp("series"))


def click(page, x, y):
    page.mouse.click(*page.evaluate(ON_SCREEN, ["map", x, y]))


def shown(page, name):
    """The numbers of the series that is chosen, once that has this name."""
    from playwright.sync_api import expect

    expect(page.locator("#name")).to_have_text(name)
    titles, texts = (page.locator(f"#numbers {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(titles, texts, strict=True))


def assert_reads(text, cell, name, scale=1):
    """To the last of the digits that are shown."""
    found = re.findall(r"[-+]?\d+\.?\d*", text.replace("−", "-"))[:3]
    wanted = [scale * cell[name + end].item() for end in ("", "_lower", "_upper")]
    rounding = 0.51 * 10 ** -len(found[0].partition(".")[2])
    np.testing.assert_allclose(np.array(found, float), wanted, 0, rounding)
    assert rounding < (wanted[2] - wanted[1]) / 4


def assert_legible(page, count):
    """The pictures that are shown, of which there are so many."""
    images = page.evaluate(IMAGES)
    assert len(images) == count
    for image in images:
        assert len(image["alt"]) > 20
        assert 0.45 < image["shown"] / image["pixels"] <= 1  # its text is legible, and sharp


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    assert re.fullmatch(r"[\w.-]+\.csv", download.value.suggested_filename)
    return pd.read_csv(download.value.path())


@pytest.mark.parametrize("width", [360, 1280], ids=["phone", "desktop"])
@pytest.mark.parametrize("kind", ["series", "grid"])
def test_the_page_stands_alone_and_fits_the_screen(browser, request, kind, width):
    with opened(browser, request.getfixturevalue(kind)[1], width) as page:
        assert page.inner_text("h1") == NASTY
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for heading in ("What was found", "What looks doubtful", "What was assumed"):
            assert page.get_by_role("heading", name=heading).is_visible()
        assert page.locator("#chart canvas").first.bounding_box()["width"] > 300
        assert_legible(page, {"series": 5, "grid": 4}[kind])


def test_a_click_shows_that_cells_numbers_and_curves(browser, grid):
    result, path = grid
    with opened(browser, path) as page:
        for lat, lon in ((-42, 153), (-40, 151)):
            click(page, lon + 0.3, lat - 0.3)
            cell, numbers = result.sel(lat=lat, lon=lon), shown(page, f"{-lat}°S {lon}°E")
            assert_reads(numbers["Level in 2019"], cell, "current_level")
            assert_reads(numbers["Rate now"], cell, "current_rate", 10)
            assert_reads(numbers["Outlook in 2024"], cell.isel(outlook_time=-1), "outlook")
            assert numbers["Rate now"].endswith(f"{NASTY} per decade *")
            table = saved(page, "Save this series").set_index("time")
            for name in ("observed", "trend", "trend_upper", "outlook_lower"):
                np.testing.assert_allclose(table[name].dropna(), cell[name], atol=1e-4)
            assert table.index[[0, -1]].tolist() == ["1990-01-01", "2024-12-01"]
            bottom, top = page.evaluate(RANGE, "chart")
            assert cell.trend_lower.min() - 3 < bottom < cell.trend_lower.min()
            assert cell.outlook_upper.max() < top < cell.outlook_upper.max() + 3
        click(page, 150, -40)
        assert shown(page, "40°S 150°E")["Status"] == "no data"


def test_the_variable_is_switched_and_read_on_hover(browser, grid):
    from playwright.sync_api import expect

    result, path = grid
    with opened(browser, path) as page:
        pictures = set()
        for title, name, scale in (
            ("Level in 2019", "current_level", 1),
            ("Rate from 1990 to 2019", "linear_rate", 10),
        ):
            page.select_option("#variable", label=title)
            page.mouse.move(*page.evaluate(ON_SCREEN, ["map", 151 + scale / 99, -42]))
            expect(page.locator("#readout")).to_contain_text("42°S 151°E: ")
            text = page.inner_text("#readout").partition(": ")[2]
            assert_reads(text, result.sel(lat=-42, lon=151), name, scale)
            pictures.add(page.locator("#map").screenshot())
        assert len(pictures) == 2 and "many tests" in page.inner_text("#key")
        page.select_option("#variable", label="Status")
        expect(page.locator("#readout")).to_contain_text(": smoothed")


def test_the_keyboard_and_a_finger_choose_too(browser, grid):
    with opened(browser, grid[1], 360, has_touch=True, is_mobile=True) as page:
        page.touchscreen.tap(*page.evaluate(ON_SCREEN, ["map", 151, -41]))
        shown(page, "41°S 151°E")
        page.focus("#variable")
        page.keyboard.press("Tab")
        for key, name in (("ArrowUp", "40°S 151°E"), ("Shift+ArrowRight", "40°S 153°E")):
            page.keyboard.press(key)
            shown(page, name)


def test_stations_are_chosen_by_place_or_name_and_their_text_stays_text(browser, tmp_path):
    places = {"lat": ("station", [0, 3, np.nan]), "lon": ("station", [0, 4, np.nan])}
    data = rising(station=3).assign_coords(station=[NASTY, "Quay", "Lost"], **places)
    result, path = reported(smoothed(data), tmp_path)
    with opened(browser, path) as page:
        click(page, 4, 3)
        assert_reads(shown(page, "Quay, 3°N 4°E")["Level in 2019"], result.isel(station=1), LEVEL)
        page.select_option("#series", label="Lost")
        shown(page, "Lost")
        page.get_by_role("button", name=NASTY).click()
        shown(page, f"{NASTY}, 0° 0°")
        curves, figures = saved(page, "Save this series"), saved(page, "Save the figures")
    assert {*curves.series} == {f"'{NASTY}, 0° 0°"} and {*curves.units} == {f"'{NASTY}"}
    assert figures.station.tolist() == [f"'{NASTY}", "Quay", "Lost"]
    rates = figures[f"Rate now ({NASTY} per decade) upper"]
    np.testing.assert_allclose(rates, 10 * result.current_rate_upper, rtol=1e-4)


@pytest.mark.slow
def test_a_region_is_chosen_in_the_table(browser, grid, tmp_path):
    regions = {"west": {"lon": (150, 151)}, "east": {"lon": (152, 153)}}
    result, path = reported(corrsmooth.smooth(grid[0].observed, regions=regions), tmp_path)
    with opened(browser, path) as page:
        page.get_by_role("button", name="east").press("Enter")
        assert_reads(shown(page, "east")["Level in 2019"], result.sel(region="east"), LEVEL)
        page.check("#given")
        observed = saved(page, "Save this series").observed
        np.testing.assert_allclose(observed, result.observed.sel(region="east"), atol=1e-4)


@pytest.mark.slow
def test_a_thinned_page_says_whose_curves_it_shows(browser, grid, tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "MOST_VALUES", 1)
    result, path = reported(grid[0].isel(lat=[1, 2]), tmp_path)
    with opened(browser, path) as page:
        held = page.inner_text("#name")
        assert page.is_hidden("#stand-in") and page.is_visible("#thinned")
        click(page, 153, -42)
        numbers = shown(page, "42°S 153°E")
        assert_reads(numbers["Level in 2019"], result.sel(lat=-42, lon=153), LEVEL)
        assert held in page.inner_text("#stand-in")
        assert {*saved(page, "Save this series").series} == {held}


def test_without_scripts_the_findings_and_a_map_are_shown(browser, grid):
    with opened(browser, grid[1], java_script_enabled=False) as page:
        assert page.get_by_alt_text("Map: Rate from 1990 to 2019").is_visible()
        assert page.get_by_text("clearly above zero").is_visible()
        assert page.is_hidden("#explorer")


@pytest.mark.parametrize("width", [360, 1280], ids=["phone", "desktop"])
@pytest.mark.parametrize(("kind", "count"), [("series", 6), ("grid", 5)])
def test_the_still_pictures_are_legible_too(browser, request, kind, count, width):
    path = request.getfixturevalue(kind)[1]
    with opened(browser, path, width, java_script_enabled=False) as page:
        assert_legible(page, count)
