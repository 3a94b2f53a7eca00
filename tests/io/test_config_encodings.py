"""A TOML file as Windows' editors save it."""

import pytest

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.job import read_config

TEXT = 'inputs = "Förde.csv"\r\nvar = "Höhe °C"\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_byte_order_mark_changes_nothing(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.encode(encoding))
    job = read_config(tmp_path / "a.toml")["a"]
    assert job == {"inputs": (str(tmp_path / "Förde.csv"),), "var": "Höhe °C"}


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "cp1252"])
def test_another_encoding_gets_plain_words(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.encode(encoding))
    with pytest.raises(CorrsmoothError, match=r"a\.toml is not UTF-8 text.*save it as UTF-8"):
        read_config(tmp_path / "a.toml")
