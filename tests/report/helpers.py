"""Small simulated results, and a page taken apart."""

import base64
import gzip
import io
import json
import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image
from scipy.signal import lfilter

import corrsmooth
from corrsmooth.report.page import render_report

HOSTILE = '<script>alert(1)</script><img src="x" onerror="alert(1)"> $\\nosuch{$ 海'


def noise(shape, phi=0.5, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)


def monthly(years=30, rise=3.0, cycle=2.0, seed=0, **sizes):
    """A line, an annual cycle and AR(1) noise; the same in each series of the named dimensions."""
    months = np.arange(12 * years)
    curve = 10 + rise * months / months[-1] + cycle * np.sin(2 * np.pi * months / 12)
    values = (0.5 * noise((months.size, *sizes.values()), seed=seed)).T + curve
    time = pd.date_range("1990-01-01", periods=months.size, freq="MS")
    attrs = {"units": "degC", "long_name": "Water temperature"}
    return xr.DataArray(values.T, {"time": time}, ("time", *sizes), "sst", attrs)


def with_history(years=30, **sizes):
    """`sst` falls by 2 in 2005 and follows `enso` three months late. It has `wind` and `error` too.

    `enso` comes apart as well, from a year before `sst` to a year after.
    """
    sst = monthly(years, **sizes)
    times = pd.date_range("1989-01-01", periods=12 * (years + 2), freq="MS")
    enso = xr.DataArray(noise(times.size, 0.8, seed=1), {"time": times}, "time", "enso")
    wind = sst.copy(data=noise(sst.shape, 0, seed=2)).drop_attrs()
    error = sst.copy(data=np.random.default_rng(3).uniform(0.05, 0.4, sst.shape)).drop_attrs()
    added = 0.8 * enso.shift(time=3) + 0.3 * wind + 2.0 * (sst.time.dt.year < 2005)
    sst = sst.copy(data=(sst + added + error * noise(sst.shape, 0, seed=4)).values)
    sst[40:55] = np.nan
    return xr.Dataset({"sst": sst, "wind": wind, "error": error}), enso


def smoothed(data, **settings):
    """The result with its data, as the commands store it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", corrsmooth.CorrsmoothWarning)
        return corrsmooth.smooth(data, **settings).assign(observed=data)


def decoded(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


class Page(HTMLParser):
    """A page's text, its pictures by title, the tags before its own scripts, and their data."""

    def __init__(self, html):
        super().__init__()
        self.text, self.pictures, self.tags = "", {}, set()
        self._tag = self._title = ""
        html, _, scripts = html.partition('<script id="data" type="application/octet-stream">')
        packed = base64.b64decode(scripts.partition("<")[0])
        self.data = json.loads(gzip.decompress(packed)) if packed else {}
        self.fields = {field["title"]: field for field in self.data.get("fields", [])}
        self.feed(html)
        self.text = " ".join(self.text.split())

    @classmethod
    def of(cls, result, name=None):
        """Any warning fails the test: the terminal of a run would show it."""
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return cls(render_report(result, name))

    def curve(self, name, row=0):
        """Of one of the series whose curves the page holds."""
        packed = self.data["chart"]["curves"][name]
        values = np.array(packed["steps"][row], float)
        for _ in range(packed["times"]):
            values = np.nancumsum(values) + 0 * values
        return values / 10.0 ** self.data["chart"]["decimals"][row]

    def handle_starttag(self, tag, attrs):
        self._tag = tag
        self.tags.add(tag)
        if tag == "img":
            self.pictures[self._title] = base64.b64decode(dict(attrs)["src"].partition(",")[2])

    def handle_endtag(self, tag):
        self._tag = ""

    def handle_data(self, data):
        if self._tag == "h3":
            self._title = data
        if self._tag != "style":
            self.text += f" {data}"
