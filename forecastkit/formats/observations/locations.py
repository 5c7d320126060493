"""Tables about locations: their features, their neighbours, their parents and their other names."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from forecastkit.data.keys import bare
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.keys import place_ids
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.numbers import is_numeric, numbers
from forecastkit.formats.tables.table import Column, Table, categorical

MOST_CATEGORIES = 20
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("origin", "destination"))
_WEIGHT = ("weight", "value", "flow")
_PARENT = ("parent", "parent_id", "parent_location", "part_of", "region")
_SHARE = ("weight", "share", "population")


def read_static(table: Table, layout: Layout, known: Collection[str], notes: Notes) -> pd.DataFrame:
    """`location` and numeric features. `known` are the ids and aliases that the project uses."""
    key = table.named(layout.location[0]) if layout.location else _key_column(table, known)
    if key.name in known:
        raise InputError(
            f"{table.name} seems to have no header. Add a line that names the columns."
        )
    ids = _known_ids(key, known, notes)
    features: dict[str, np.ndarray] = {}
    for column in _feature_columns(table, layout, key):
        found = _features(column, len(ids.categories), asked=bool(layout.value))
        for values in found.values():
            _refuse_conflicts(table, ids.codes, values, f'"{column.name}" for this location')
        features |= found
    if not features:
        raise InputError(f"{table.name} has no column of numbers. Name one with --value.")
    notes.info(table.name, f'location from "{key.name}", and {len(features):,} features.')
    rows = pd.DataFrame({"location": np.asarray(ids), **features})
    return rows.astype({"location": "str"}).drop_duplicates("location")


def _key_column(table: Table, known: Collection[str]) -> Column:
    """The column that holds the most of the project's locations. On a tie, its name decides."""
    usual = names.location_columns(table)
    texts = [each for each in table.columns if each not in usual and not is_numeric(each)]
    options = usual + texts or table.columns[:1]
    return max(options, key=lambda each: (_overlap(each, known), _is_distinct(each)))


def _overlap(column: Column, known: Collection[str]) -> int:
    ids = column.text().categories
    return int(ids.isin(list(known)).sum()) + len(_respellings(column, ids, known))


def _known_ids(column: Column, known: Collection[str], notes: Notes) -> pd.Categorical:
    """The column's ids, in the project's spelling where only that differs."""
    ids = place_ids(column)
    found = _respellings(column, ids.categories, known)
    if found:
        pairs = listed((f'"{old}" as "{new}"' for old, new in found.items()), 3)
        notes.info(column.table.name, f"read {pairs}, as the project spells them.")
    return categorical(ids.codes, [found.get(name, name) for name in ids.categories])


def _respellings(column: Column, ids: pd.Index, known: Collection[str]) -> dict[str, str]:
    """Maps unknown ids to known ones that differ only in case, zeros or a state's FIPS `000`."""
    spare = defaultdict(list)
    for name in set(known) - set(ids):
        spare[bare(name)].append(name)
    found = {}
    for name in ids.difference(list(known)):
        state = name.removesuffix("000") if "fips" in column.key else name
        if len(alike := spare.get(bare(name)) or spare.get(bare(state), [])) == 1:
            found[name] = alike[0]
    return found


def _is_distinct(column: Column) -> bool:
    return len(column.distinct) > 0.9 * len(column.table)


def _feature_columns(table: Table, layout: Layout, key: Column) -> list[Column]:
    if layout.value:
        return [each for each in map(table.named, layout.value) if each.name != "location"]
    others = [each for each in table.columns if each is not key and not names.counts_rows(each)]
    others = [each for each in others if each.key not in names.REMARKS]
    ids = [*names.location_columns(table), *table.find_all(["id", "uid"])]
    # An id that many rows share, such as a region's, is a category and so a feature.
    unique = [each for each in ids if _is_distinct(each) or each.key == "location"]
    return [each for each in others if each not in unique and not each.missing.all()]


def _features(column: Column, locations: int, asked: bool) -> dict[str, np.ndarray]:
    """A numeric column as one feature, or a categorical column as an indicator for each
    category."""
    if is_numeric(column):
        return {column.name: numbers(column)}
    text = column.text()
    if not 1 < len(text.categories) <= min(MOST_CATEGORIES, locations / 2):
        return {column.name: numbers(column)} if asked else {}
    blank = np.asarray(text == "")
    return {
        f"{column.name}={name}": np.where(blank, np.nan, text == name)
        for name in text.categories
        if name
    }


def read_edges(table: Table, layout: Layout, known: Collection[str], notes: Notes) -> pd.DataFrame:
    """Reads `source,target,weight` from a list of edges or from a square matrix."""
    if _is_matrix(table):
        return _matrix_edges(table)
    source, target = _end_columns(table, layout)
    weight = table.named(layout.value[0]) if layout.value else _weight_column(table, source, target)
    weights = np.ones(len(table)) if weight is None else numbers(weight)
    if weight is not None:
        weight.refuse_rows(~(weights >= 0), "is not a valid weight. Write 0 or more.")
    ends = {"source": _known_ids(source, known, notes), "target": _known_ids(target, known, notes)}
    _refuse_conflicts(table, row_keys(ends.values()), weights, "the weight of this edge")
    if {source.name, target.name} & {*ends["source"].categories, *ends["target"].categories}:
        raise InputError(f"{table.name} seems to have no header. Add the line source,target.")
    weighted = "" if weight is None else f', weighted by "{weight.name}"'
    notes.info(table.name, f'edges from "{source.name}" to "{target.name}"{weighted}.')
    rows = pd.DataFrame({**ends, "weight": weights}).astype(dict.fromkeys(ends, "str"))
    return rows.drop_duplicates()


def _end_columns(table: Table, layout: Layout) -> Sequence[Column]:
    if layout.location:
        ends = [table.named(name) for name in layout.location]
    else:
        usual = (list(table.find_all(pair)) for pair in _ENDS)
        spare = [c for c in table.columns if c.key not in _WEIGHT and not names.counts_rows(c)]
        ends = next((pair for pair in usual if len(pair) == 2), spare[:2])
    if len(ends) != 2:
        raise InputError(f"{table.name}: an edge has two ends. Pass --location SOURCE,TARGET.")
    return ends


def _weight_column(table: Table, *ends: Column) -> Column | None:
    others = [each for each in table.columns if each not in ends and not names.counts_rows(each)]
    usual = [each for each in others if each.key in _WEIGHT]
    numeric = usual or [each for each in others if is_numeric(each) and not each.missing.all()]
    if len(numeric) > 1:
        found = listed(each.name for each in numeric)
        raise InputError(f"{table.name}: any of {found} could be the weight. Pass --value.")
    return numeric[0] if numeric else None


def _is_matrix(table: Table) -> bool:
    first, *others = table.columns
    return len(others) > 1 and {each.name for each in others} == set(first.text().categories)


def _matrix_edges(table: Table) -> pd.DataFrame:
    first, *others = table.columns
    weights = np.column_stack([numbers(column) for column in others])
    if (negative := (weights < 0).any(axis=1)).any():
        raise table.fault(int(negative.argmax()), "a weight is below 0. Correct it.")
    row, column = np.nonzero(weights > 0)
    ends = {"source": first.ids()[row], "target": [others[at].name for at in column]}
    return pd.DataFrame({**ends, "weight": weights[row, column]}).astype(dict.fromkeys(ends, "str"))


def read_hierarchy(
    table: Table, layout: Layout, known: Collection[str], notes: Notes
) -> pd.DataFrame:
    """`location,parent,weight`. A row with no parent is left out, and a blank weight is NaN."""
    place, parent = _part_and_parent(table, layout, known)
    weight = table.named(layout.value[0]) if layout.value else table.find(*_SHARE)
    weights = np.full(len(table), np.nan) if weight is None else numbers(weight)
    if weight is not None:
        weight.refuse_rows(weights < 0, "is not a valid weight. Write 0 or more.")
    ids = _known_ids(place, known, notes)
    text, respelled = parent.text(), _respellings(parent, parent.text().categories, {*known, *ids})
    parents = categorical(text.codes, [respelled.get(name, name) for name in text.categories])
    _refuse_conflicts(table, row_keys([ids, parents]), weights, "the weight of this part")
    rows = pd.DataFrame({"location": ids, "parent": parents, "weight": weights})
    by_population = rows.groupby("parent", observed=True)["weight"].transform("max") > 1
    lacking = by_population & np.isnan(weights) & ~ids.isin(parents.categories) & (parents != "")
    if lacking.any():
        raise table.fault(
            int(lacking.argmax()), "the weight is missing. Give the place's population."
        )
    rows = rows.astype({"location": "str", "parent": "str"}).query("parent != ''")
    if rows.empty:
        raise InputError(f'{table.name}: "{parent.name}" is empty. Name each location\'s parent.')
    weighted = "" if weight is None else f', weighted by "{weight.name}"'
    notes.info(table.name, f'"{place.name}" is part of "{parent.name}"{weighted}.')
    return rows.drop_duplicates()


def _part_and_parent(table: Table, layout: Layout, known: Collection[str]) -> Sequence[Column]:
    if len(layout.location) == 2:
        return [table.named(name) for name in layout.location]
    parent = table.find(*_PARENT)
    others = [each for each in table.columns if each is not parent and each.key not in _SHARE]
    others = [each for each in others if not names.counts_rows(each)]
    if parent is None or not others:
        raise InputError(
            f"{table.name} needs the columns location,parent. If it names them otherwise, pass "
            "--location PART,PARENT."
        )
    if layout.location:
        return table.named(layout.location[0]), parent
    return max(others, key=lambda each: (each.key == "location", _overlap(each, known))), parent


def read_aliases(table: Table, layout: Layout, notes: Notes) -> dict[str, str]:
    """Maps aliases to locations, from `alias,location` or from a column for each kind of name."""
    usual = (names.location_columns(table) or table.columns)[0]
    key = table.named(layout.location[0]) if layout.location else usual
    others = [each for each in table.columns if each is not key and _holds_aliases(each)]
    columns = [table.named(name) for name in layout.value] or others
    if not columns:
        raise InputError(f"{table.name} has no column of other names. Name one with --value.")
    ids = place_ids(key)
    aliases: dict[str, str] = dict(zip(ids, ids, strict=True))
    for column in columns:
        for row, (alias, location) in enumerate(zip(column.text(), ids, strict=True)):
            if alias and aliases.setdefault(alias, location) != location:
                raise column.fault(row, f'also stands for "{aliases[alias]}". Keep one meaning.')
    notes.info(table.name, f'{listed(each.name for each in columns)} stand for "{key.name}".')
    return {alias: location for alias, location in aliases.items() if alias != location}


def _holds_aliases(column: Column) -> bool:
    if "alias" in column.key:
        return True
    coded = column.key in ("code", "id") or column in names.location_columns(column.table)
    named = coded or not is_numeric(column)
    filled = column.codes[~column.missing[column.codes]]
    return named and len(set(filled)) == len(filled) and not names.counts_rows(column)


def with_aliases(ids: pd.Series, aliases: Mapping[str, str]) -> pd.Series:
    return ids.astype("str").map(lambda name: aliases.get(name, name)).astype("str")


def _refuse_conflicts(table: Table, keys: np.ndarray, values: np.ndarray, what: str) -> None:
    _, clashes = repeats(keys.astype(np.int64), values)
    if len(clashes):
        first, second = clashes[0]
        raise table.fault(
            second, f"{what} differs on {table.place(first)}. Keep one row, or pass --location."
        )
