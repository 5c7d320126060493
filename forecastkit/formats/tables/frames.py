"""A caller's DataFrame as a file in memory, so that it is read exactly as a file would be."""

from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd
import pyarrow as pa

from forecastkit.errors import InputError
from forecastkit.formats.tables.sources import InMemory


@runtime_checkable
class ArrowStream(Protocol):
    """A table of Polars, DuckDB, PyArrow or any other library with Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | pd.Series | ArrowStream


def in_memory(frame: Frame, name: str) -> InMemory:
    try:
        table = (
            _of_pandas(frame) if isinstance(frame, pd.DataFrame | pd.Series) else pa.table(frame)
        )
        columns = [_on_its_own_clock(each) for each in table.columns]
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a table ({error}). Give it columns.") from None
    table, sink = pa.table(columns, names=table.column_names), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write(table)
    return InMemory(name, sink.getvalue().to_pybytes())


def _of_pandas(frame: pd.DataFrame | pd.Series) -> pa.Table:
    """An index becomes columns, unless it only numbers the rows or repeats a column."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.columns.nlevels > 1:  # As `pivot` gives it: a signal, and under it the locations.
        names = [name or "location" for name in frame.columns.names[1:]]
        frame = frame.rename_axis(columns=[None, *names]).stack(names)
    columns: list[tuple[Any, pd.Index | pd.Series]] = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None and level.name not in frame.columns:
            columns.append((level.name, level))
        elif level.name is None and level.dtype.kind not in "iu":
            columns.append(("time" if _are_times(level) else "", level))
    columns += frame.items()
    return pa.table([_cells(each) for _, each in columns], [_header(name) for name, _ in columns])


def _are_times(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _header(name: Any) -> str:
    return _cells(pd.Index([name])).cast(pa.string())[0].as_py().removesuffix(" 00:00:00.000000")


def _cells(values: pd.Index | pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):  # A fiscal quarter's name would mislead.
        periods = pd.PeriodIndex(values)
        named = periods.freqstr in ("M", "Q-DEC", "Y-DEC")
        subdaily = periods.end_time - periods.start_time < pd.Timedelta(hours=23)
        times = periods.start_time if subdaily.any() else periods.end_time.normalize()
        values = periods.astype("str") if named else times
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowException:  # Numbers and text in one column.
        return pa.array(values.astype("str"), from_pandas=True)


def _on_its_own_clock(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Turns local midnights into dates. In UTC, those east of Greenwich would fall a day early."""
    if pa.types.is_timestamp(column.type):
        times = column.to_pandas().dt.tz_localize(None)
        if times.dt.normalize().equals(times):
            return pa.chunked_array([pa.array(times).cast(pa.date32())])
    return column
