"""Reads the formats whose columns have names and types: frames, Parquet, NetCDF and SQL."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import limits
from sitecast.tasks.reading.journal import Journal, NoSeries, SourceUnavailable, listing
from sitecast.tasks.reading.table import Column, Table, number_text


class ArrowTable(Protocol):
    """A table of Polars, PyArrow, DuckDB or any other library that has Arrow's stream protocol."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def as_frame(table: pd.DataFrame | pd.Series | ArrowTable) -> pd.DataFrame:
    """Any library's table as a pandas frame, which `read` takes.

    >>> as_frame(pa.table({"year": [2020, 2021], "rain": [812, 790]})).shape
    (2, 2)
    """
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if not hasattr(table, "__arrow_c_stream__"):
        cure = "Give a path, a URL, or a table of pandas, Polars or Arrow."
        cure = "Call its collect() first." if hasattr(table, "collect") else cure
        raise InputError(f"A {type(table).__name__} cannot be read. {cure}")
    try:
        found = pa.RecordBatchReader.from_stream(table).read_all()
        for index, field in enumerate(found.schema):
            if pa.types.is_dictionary(field.type):
                # pandas takes neither unsigned codes nor views of strings as categories.
                kind = field.type.value_type
                plain = pa.dictionary(pa.int32(), pa.string() if kind == pa.string_view() else kind)
                found = found.set_column(index, field.name, found[index].cast(plain))
        return found.to_pandas(date_as_object=False)
    except pa.ArrowException as error:
        raise InputError(f"The {type(table).__name__} is not a table of columns: {error}") from None


def read_frame(frame: pd.DataFrame, name: str) -> Table:
    """The table of a frame. An index that is named, or holds times or text, is a column."""
    limits.check(name, frame.shape[1], limits.COLUMNS, "columns")
    columns = []
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        is_counter = index.name is None and pd.api.types.is_integer_dtype(index)
        is_years = is_counter and len(index) and index.min() >= 1500 and index.max() <= 2200
        if (not is_counter or is_years) and index.name not in list(frame.columns):
            columns.append(Column(str(index.name or "index"), _cells(index.to_series())))
    for title, cells in frame.items():
        levels = (
            [str(part) for part in title if part != ""] if isinstance(title, tuple) else [title]
        )
        columns.append(Column(str(levels[-1]).strip(), _cells(cells), " ".join(levels[:-1])))
    return _table(name, columns)


def _cells(cells: pd.Series) -> pa.Array | pa.ChunkedArray:
    if isinstance(cells.dtype, pd.PeriodDtype):
        named = cells.dtype.name.startswith(("period[M]", "period[Q-DEC]", "period[Y-DEC]"))
        cells = cells.astype(str) if named else cells.dt.start_time
    try:
        return _simple(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(float(cell))
    return "" if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)


def _simple(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """The cells as text, 64-bit numbers or time stamps."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _simple(cells.cast(kind.value_type))
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of text, so that a 32-bit -99.99 is -99.99 and not -99.98999786.
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_boolean(kind):
        return cells.cast(pa.int8())
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        return cells
    if pa.types.is_temporal(kind) and not pa.types.is_duration(kind):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.array([_text(cell) for cell in cells.to_pylist()], pa.string())


def _table(name: str, columns: list[Column]) -> Table:
    if not columns or not len(columns[0].cells):
        raise NoSeries(f"{name} has no rows.")
    numbered = [replace(column, number=number) for number, column in enumerate(columns, 1)]
    return Table(name, numbered, np.arange(1, len(columns[0].cells) + 1, dtype=np.int32))


def read_parquet(data: bytes, name: str) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        limits.check(name, file.metadata.num_columns, limits.COLUMNS, "columns")
        size = file.metadata.num_rows * file.metadata.num_columns
        limits.check(name, size, limits.CELLS, "cells")
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {error} Fetch it again.") from None
    written = table.schema.pandas_metadata or {}
    has_periods = any(
        "period" in str(column["numpy_type"]) for column in written.get("columns", [])
    )
    has_index = any(not isinstance(i, dict) or i["name"] for i in written.get("index_columns", []))
    if has_periods or has_index or len(written.get("column_indexes", [])) > 1:
        return read_frame(pd.read_parquet(pa.BufferReader(data)), name)
    named = zip(table.column_names, table.columns, strict=True)
    return _table(name, [Column(title.strip(), _simple(cells)) for title, cells in named])


def read_netcdf(data: bytes, name: str, journal: Journal) -> Table:
    """The table of station series: variables along time and at most one other dimension."""
    try:
        import netCDF4
        import xarray
    except ImportError:
        raise InputError("NetCDF needs an extra: pip install 'sitecast[netcdf]'.") from None
    try:
        store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("source", memory=data))
        decoder = xarray.coders.CFDatetimeCoder(use_cftime=True)
        with xarray.open_dataset(store, decode_times=decoder, decode_timedelta=False) as dataset:
            return read_frame(_station_frame(dataset, name, journal), name)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read as NetCDF: {error}. Fetch it again.") from None


def _station_frame(dataset: Any, name: str, journal: Journal) -> pd.DataFrame:
    import xarray

    fields = dataset.variables
    timed = [key for key, field in fields.items() if "since" in field.encoding.get("units", "")]
    time = next((key for key in timed if fields[key].ndim == 1), None)
    if time is None:
        raise NoSeries(f"{name} has no time coordinate with units such as 'days since 1970-01-01'.")
    along = fields[time].dims[0]
    keys = [k for k in dataset.data_vars if along in fields[k].dims and k not in timed]
    others = {d for k in keys for d in fields[k].dims if d != along and dataset.sizes[d] > 1}
    if len(others) > 1 or not keys or any("sample_dimension" in f.attrs for f in fields.values()):
        raise InputError(
            f"{name} is not laid out as stations by times: its dimensions are "
            f"{listing(dataset.sizes)}. Select the points to forecast first, with xarray or CDO."
        )
    limits.check(name, sum(fields[key].size for key in keys), limits.CELLS, "cells")
    columns = {key: fields[key] for key in keys}
    columns["time"] = xarray.Variable(along, [str(stamp)[:19] for stamp in fields[time].values])
    labels = [k for k, field in fields.items() if field.attrs.get("cf_role") == "timeseries_id"]
    for dimension in others:
        texts = [k for k, f in fields.items() if f.dims == (dimension,) and f.dtype.kind in "OSU"]
        labels += [*texts, dimension]
    if labels:
        journal.note(f"Sites are named by the NetCDF variable '{labels[0]}'.")
        columns["site"] = dataset[labels[0]].variable
    return xarray.Dataset(columns).to_dataframe().reset_index()[list(columns)]


def read_query(url: str, settings: ReadSettings) -> Table:
    """The rows of a query. Its transaction is never committed."""
    import sqlalchemy
    from sqlalchemy import exc

    try:
        address = sqlalchemy.make_url(url.replace("postgres://", "postgresql://", 1))
        if address.drivername == "postgresql":
            address = address.set(drivername="postgresql+psycopg2")
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(
            f"{url} needs the driver {error.name}. "
            "For PostgreSQL: pip install 'sitecast[postgres]'."
        ) from None
    except (exc.ArgumentError, ValueError):
        raise InputError(f"{url} is not a file, nor an HTTP, S3 or database address.") from None
    if not settings.query:
        raise InputError(f"{url} is a database. Say what to read with --query 'SELECT ...'.")
    is_sqlite = address.get_backend_name() == "sqlite"
    if is_sqlite and not Path(address.database or "").is_file():
        raise InputError(f"There is no database at {url}. Check the path.")
    connected = False
    try:
        with engine.connect() as connection:
            connected = True
            if is_sqlite:
                connection.exec_driver_sql("PRAGMA query_only = ON")
            result = connection.execute(sqlalchemy.text(settings.query), settings.parameters)
            frame = pd.DataFrame(result.fetchall(), columns=list(result.keys()), dtype=object)
    except exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        lost = not connected or getattr(error, "connection_invalidated", False) or "locked" in cause
        if lost and "authentication" not in cause:
            raise SourceUnavailable(f"{url} cannot be reached: {cause}. Try later.") from None
        raise InputError(f"{url} refused: {cause}. Check --query and --parameters.") from None
    return read_frame(frame, url)
