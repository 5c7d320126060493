"""Renames a hub's own columns for the round and the target to the usual names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from forecastkit.formats.tables.table import Table, key_of


@dataclass(frozen=True)
class HubColumns:
    """How a hub's files give their round and target, if not in the usual columns."""

    round_dates: tuple[str, ...] = ()
    """The columns that may hold a round's date."""
    named_rounds: Mapping[str, str] = field(default_factory=dict)
    """The date of each round that has a name."""
    target_keys: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each target, the value that it has in each of the hub's target columns."""
    end_date: str = ""
    """The column that holds the end date of the forecast's period."""


def in_usual_columns(table: Table, hub: HubColumns) -> Table:
    """Renames the columns. Without a date column, the round's name is read from the file name."""
    cells = table.cells
    if dates := table.find(*map(key_of, hub.round_dates)):
        cells = cells.drop_columns([dates.header]).append_column("reference_date", dates.cells)
    elif not table.find("reference_date", "origin_date"):
        day = hub.named_rounds.get(Path(table.name).name.rsplit("-", 2)[0])
        cells = cells.append_column("reference_date", pa.repeat(day, len(table))) if day else cells
    if (ends := table.find(key_of(hub.end_date))) and ends.key != "target_end_date":
        cells = cells.drop_columns([ends.header]).append_column("target_end_date", ends.cells)
    headers = dict.fromkeys(header for own in hub.target_keys.values() for header in own)
    keys = list(table.find_all(map(key_of, headers)))
    if keys and [each.key for each in keys] != ["target"]:
        targets = np.full(len(table), "", dtype=object)
        for name, own in hub.target_keys.items():
            own = {key_of(column): text for column, text in own.items()}
            targets[np.all([k.text() == own[k.key] for k in keys if k.key in own], axis=0)] = name
        keys[0].refuse_rows(targets == "", "is not one of the hub's targets. Correct it.")
        cells = cells.drop_columns([each.header for each in keys])
        cells = cells.append_column("target", pa.array(targets, pa.string()))
    return table if cells is table.cells else replace(table, cells=cells)
