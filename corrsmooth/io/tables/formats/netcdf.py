"""A NetCDF file that is a table, as ERDDAP writes one: each row names its station and its time."""

from dataclasses import replace

import pandas as pd

from corrsmooth.io.grids.opening import with_contents
from corrsmooth.io.grids.quality import bad_values
from corrsmooth.io.grids.schema import find_time, row_keys
from corrsmooth.io.grids.steps import read_steps
from corrsmooth.io.grids.stored import Contents, bare_name
from corrsmooth.io.grids.values import coordinate_values, decode
from corrsmooth.io.inputs import FileInfo
from corrsmooth.io.tables.formats.parquet import as_table
from corrsmooth.io.tables.table import Table
from corrsmooth.settings.reading import Reading


def read_rows(file: FileInfo, path: str, reading: Reading) -> Table:
    """Columns for the time, for what tells the series apart, and last for `path`."""

    def read(contents: Contents) -> Table:
        variables, name = contents.scope(path), bare_name(path)
        data, schema = variables[name], find_time(variables, name, reading.time)
        assert schema and schema.time_name
        clock = read_steps(variables, schema.time_name, data, file.path).clock
        values = pd.Series(decode(data.read(), data))
        if bad := bad_values(variables, name, reading):
            values = values.mask(bad.read())
        keys = {key: coordinate_values(variables[key]) for key in row_keys(variables, schema)}
        frame = pd.DataFrame({"time": clock.values(), **keys, name: values})
        table = as_table(frame)
        time, station, *others, last = table.columns
        station, last = (
            replace(station, roles=("station",)),
            replace(last, units=data.text("units")),
        )
        return replace(table, columns=[time, station, *others, last])

    return with_contents(file, "", read)
