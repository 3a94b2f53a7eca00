"""A reader of tables that are written out in the tests."""

import warnings

import pytest

from corrsmooth.errors import CorrsmoothWarning
from corrsmooth.io.inputs import FileInfo
from corrsmooth.io.tables import read_table
from corrsmooth.settings.reading import Reading


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. The notices are in the result's `notes` attribute."""

    def read(content, **settings):
        path = tmp_path / "table [1].txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", CorrsmoothWarning)
            series = read_table(FileInfo(str(path)), Reading.build(**settings))
        notes = "\n".join(str(note.message) for note in caught)
        return series.data.assign_attrs(notes=notes, read_as="; ".join(series.decisions))

    return read
