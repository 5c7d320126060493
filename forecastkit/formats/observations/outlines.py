"""Tables whose rows are an outline, as national accounts are: `Goods` under `Exports`."""

from collections import Counter

import pandas as pd
import pyarrow as pa

from forecastkit.formats.duplicates import row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.timing import period_columns
from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.table import PADDING, Table, clean, matches


def with_headings(table: Table, notes: Notes) -> Table:
    """In a table with a column a period, names that repeat get the headings that they are under."""
    periods = period_columns(table)
    naming = [each for each in table.columns if periods and each not in periods]
    naming = [each for each in naming if not is_numeric(each)]
    column = next((c for c in naming if matches(c.encoded.dictionary, "^[ \xa0]").any()), None)
    if column is None:
        return table
    repeated = pd.Index(row_keys(each.codes for each in naming)).duplicated(keep=False)
    paths, above = [], dict[int, str]()
    for text in column.cells.to_pylist():
        indent = len(text) - len(text.lstrip(PADDING))
        above = {at: name for at, name in above.items() if at < indent} | {indent: clean(text)}
        paths.append(list(above.values()))
    counts = Counter(map(tuple, paths))
    own = [
        ": ".join(path) if again and counts[tuple(path)] == 1 else path[-1]
        for path, again in zip(paths, repeated, strict=True)
    ]
    if own == [path[-1] for path in paths]:
        return table
    notes.info(table.name, "names that repeat are told apart by the headings above them.")
    cells = pa.array(own, pa.string())
    return table.with_columns((c.header, cells if c == column else c.cells) for c in table.columns)
