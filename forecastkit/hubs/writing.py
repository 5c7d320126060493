"""Turns forecasts into the files that a hub takes."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq

from forecastkit.data.forecasts import OUTPUT, Forecasts
from forecastkit.data.periods import TIME, spell
from forecastkit.errors import InputError, listed
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import clean, key_of
from forecastkit.formats.tables.writing import defused, number_text
from forecastkit.hubs.checks import accepted_by, canonical, check_rows, outputs, targets_of
from forecastkit.hubs.config import Hub
from forecastkit.hubs.horizons import numbering
from forecastkit.hubs.problems import Problem
from forecastkit.hubs.samples import check_samples, compound_columns, distinct_ids
from forecastkit.hubs.tasks import Round
from forecastkit.hubs.validation import (
    ARROW_TYPES,
    UNREADABLE,
    check_file,
    named_for,
    read_cells,
    siblings,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Submission:
    """One round's forecasts, to be written for a hub."""

    hub: Hub
    round_id: str
    rules: Round
    rows: pd.DataFrame
    own_ids: bool
    """Whether the samples' ids came from a user's file, and should be kept if possible."""

    def table(self, earlier: Path | None = None, *, whole: bool = False) -> pd.DataFrame:
        """Returns the rows that the hub takes, in its columns, after checking them.

        The other targets' rows of an `earlier` file are kept. Unless the file must be `whole`, a
        required target may still be missing.
        """
        rules = self.rules
        table = _conformed(self._cut(canonical(self._cells(), rules)), rules)
        kept = self._kept(earlier, set(targets_of(table, rules)))
        table = self._with_distinct_samples(table, kept)
        table = pd.concat([kept, table], ignore_index=True) if len(kept) else table
        # In the hub's order, so that the file does not depend on which target came first.
        place = {name: at for at, name in enumerate(self.hub.targets)}
        order = np.argsort(targets_of(table, rules).map(place).to_numpy(), kind="stable")
        table = table.iloc[order].reset_index(drop=True)
        for each in self._tolerated(check_rows(table, self.hub, self.round_id), whole):
            state = " is not complete yet." if each.until_complete else ":"
            log.warning("%s%s %s", self.round_id, state, each.message)
        return table

    def content(self, path: Path, *, whole: bool = False) -> bytes:
        """What to write at `path`, once its name and its bytes have passed the hub's checks."""
        content = _encoded(self.table(path, whole=whole), self.hub, path.name)
        self._tolerated(check_file(content, path, self.hub), whole)
        return content

    def _tolerated(self, found: Iterable[Problem], whole: bool) -> list[Problem]:
        problems = list(found)
        if faults := [p for p in problems if not p.warning and (whole or not p.until_complete)]:
            raise InputError(
                f"the hub would refuse round {self.round_id}, so nothing was written. "
                + " ".join(each.message for each in faults[:3])
            )
        return problems

    def _cells(self) -> pd.DataFrame:
        """The rows as text. A target that the round lacks keeps its name, for `_cut` to report."""
        targets = dict(iter(self.rows.groupby("target", observed=True, sort=False)))
        named = {name for task in self.rules.model_tasks for name in task.targets}
        if not self.rules.target_columns and len(targets) > 1:
            targets = {name: rows for name, rows in targets.items() if name in named} or targets
        parts = [self._target_cells(str(name), rows) for name, rows in targets.items()]
        return pd.concat(parts).sort_index().reset_index(drop=True)

    def _target_cells(self, target: str, rows: pd.DataFrame) -> pd.DataFrame:
        rules = self.rules
        tasks = [task for task in rules.model_tasks if task.takes(target)]
        keys = tasks[0].keys_of(target) if tasks else dict.fromkeys(rules.target_columns, target)
        fixed = keys | ({rules.round_id: self.round_id} if rules.round_id_from_variable else {})
        ours = {rules.date_column: "reference_date", rules.location_column: "location"}
        ours |= dict.fromkeys(rules.end_names, "target_end_date")
        if rules.due_column not in (*ours, *rows) and (day := rules.due_origin(self.round_id)):
            fixed[str(rules.due_column)] = day
        rows, cells = self._on_hubs_calendar(target, rows), {}
        for name in (*rules.task_columns, *OUTPUT[:2]):
            source = ours.get(name, key_of(name))
            allowed = {each for task in tasks for each in task.choices(name).allowed} or {""}
            if name in fixed:
                cells[name] = pd.Series(fixed[name], rows.index, dtype="str")
            elif (source in rows and allowed != {""}) or name in OUTPUT:
                cells[name] = _texts(rows[source], allowed)
            elif len(allowed) == 1:
                cells[name] = pd.Series(allowed.pop(), rows.index, dtype="str")
            else:
                raise InputError(
                    f'the hub\'s tasks have a column "{name}" ({listed(sorted(allowed), 4)}) that '
                    f"these forecasts lack. Ingest the target with --location location,{name}."
                )
        return pd.DataFrame(cells).assign(value=rows["value"])

    def _on_hubs_calendar(self, target: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Uses the hub's horizon and date for each period, such as a month's first day."""
        found = numbering(self.hub, target)
        if found is None or rows["target_end_date"].hasnans:
            return rows
        ends = rows["target_end_date"]
        if found.frequency.days > 7:
            theirs = np.array([d for t in self.hub.tasks_for(target) for d in t.end_dates], TIME)
            labels = dict(zip(found.frequency.index(theirs), theirs, strict=True))
            ends = pd.Series(found.frequency.index(ends), rows.index).map(labels).fillna(ends)
        horizons = found.horizons(rows["reference_date"], ends)
        return rows.assign(horizon=horizons, target_end_date=ends)

    def _cut(self, table: pd.DataFrame) -> pd.DataFrame:
        """Leaves out what the hub does not take, and says what that was."""
        kept = accepted_by(table, self.rules) >= 0
        if not kept.any():
            reason = next(check_rows(table, self.hub, self.round_id)).message
            raise InputError(f"the hub takes none of the forecasts for {self.round_id}. {reason}")
        if not kept.all():
            gone = {
                name: sorted(set(table.loc[~kept, name]) - set(table.loc[kept, name]) - {""})
                for name in table.columns.difference(["value", *self.rules.end_names], sort=False)
            }
            if (table.loc[~kept, "output_type"] == "sample").any():
                del gone["output_type_id"]
            what = "; ".join(f"{name} {listed(each, 5)}" for name, each in gone.items() if each)
            log.warning(
                "%s: left out %s rows that the hub does not take. %s",
                *(self.round_id, f"{(~kept).sum():,}", what),
            )
        return table[kept].reset_index(drop=True)

    def _kept(self, path: Path | None, replaced: set[str]) -> pd.DataFrame:
        """A file's rows of this round's other targets."""
        rules, columns = self.rules, [*self.rules.task_columns, *OUTPUT]
        none = pd.DataFrame(columns=columns)
        others = {name for task in rules.model_tasks for name in task.targets} - replaced
        if path is None or not others or not path.is_file() or not path.stat().st_size:
            return none
        try:
            cells = read_cells(Source.read(str(path)).content)[0]
        except (InputError, *UNREADABLE):
            cells = pd.DataFrame()
        if sorted(cells.columns) != sorted(columns):
            log.warning("%s was not in the hub's form, so it is replaced and not added to.", path)
            return none
        table = canonical(cells[columns], rules)
        if rules.date_column:
            table = table[table[rules.date_column] == rules.dates[self.round_id]]
        targets = targets_of(table, rules)
        if names := [name for name in targets.unique() if name in others]:
            log.info("%s keeps its forecasts of %s.", path, listed(names))
        return table[targets.isin(names)]

    def _with_distinct_samples(self, table: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
        rules, ids = self.rules, table["output_type_id"].copy()
        new, old = (each[each["output_type"] == "sample"] for each in (table, kept))
        owner, old_owner, used = accepted_by(new, rules), accepted_by(old, rules), set[str]()
        for number, (_, output, rows) in zip(
            np.unique(owner), outputs(new, rules, owner), strict=True
        ):
            if (samples := output.samples) is None:
                continue
            # Where a sample must span the targets, a further target takes the same ids.
            joint = not set(rules.target_columns) <= set(compound_columns(samples, rules))
            taken = used | set(old.loc[(old_owner != number) | (not joint), "output_type_id"])
            sound = self.own_ids and all(p.warning for p in check_samples(rows, samples, rules))
            if not (sound and taken.isdisjoint(ids[rows.index])):
                ids[rows.index] = distinct_ids(rows, samples, rules, taken)
            used |= set(ids[rows.index].unique())
        return table.assign(output_type_id=ids)


def one_file(forecasts: Forecasts, hub: Hub, out: str, *, whole: bool) -> bytes:
    """Returns the contents of the single file `out`, which may be `-` for standard output."""
    rounds, earlier = _submissions(forecasts, hub), None if out == "-" else Path(out)
    in_hub = hub.output_folder.resolve() in Path(out).resolve().parents
    if earlier and (in_hub or (whole and named_for(earlier))):
        # Its name fits one round at most, so any other round is refused.
        return [each.content(earlier, whole=whole) for each in rounds][-1]
    return _encoded(pd.concat([each.table(earlier, whole=whole) for each in rounds]), hub, out)


def file_a_round(
    forecasts: Forecasts, hub: Hub, folder: Path, model_id: str, *, whole: bool
) -> dict[str, bytes]:
    """Returns the contents of each round's file in `folder`, by path."""
    files = {}
    for each in _submissions(forecasts, hub):
        usual = folder / hub.file_name(each.round_id, model_id)
        # A round has one file, in whichever of the hub's formats it was begun.
        begun = (p for p in siblings(usual) if p.suffix[1:] in hub.file_formats(each.rules))
        path = next(begun, usual)
        files[str(path)] = each.content(path, whole=whole)
    return files


def _submissions(forecasts: Forecasts, hub: Hub) -> list[Submission]:
    """One for each of the hub's rounds that the forecasts have."""
    found, skipped = [], []
    for date, rows in forecasts.table.groupby("reference_date"):
        rounds = hub.rounds_on(spell(date))
        if len(rounds) > 1:  # Named rounds of one date, each with its own targets.
            names = set(rows["target"])
            rounds = [r for r in rounds if any(t.takes(n) for t in r[1].model_tasks for n in names)]
        own_ids = forecasts.source is not None
        found += [Submission(hub, name, rules, rows, own_ids) for name, rules in rounds]
        skipped += [] if rounds else [spell(date)]
    if skipped:
        log.warning("The hub has no round on %s, so none is written.", listed(skipped))
    return found


def _encoded(table: pd.DataFrame, hub: Hub, file_name: str) -> bytes:
    """Parquet or Arrow in the hub's types if the name says so, and otherwise CSV."""
    writers = {".parquet": pq.write_table, ".arrow": feather.write_feather}
    write = writers.get(Path(file_name).suffix)
    if write is None:
        # Every other cell is the hub's own text, which no apostrophe may change.
        ids = table["output_type_id"].reset_index(drop=True)
        ids = ids.mask((table["output_type"] == "sample").to_numpy(), defused(ids))
        cells = table.assign(output_type_id=ids.to_numpy())
        return cells.to_csv(index=False, lineterminator="\n", float_format=number_text).encode()
    columns = {
        name: pa.array(cells.mask(cells == "")).cast(ARROW_TYPES[hub.kind(str(name))])
        for name, cells in table.items()
    }
    sink = pa.BufferOutputStream()
    write(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()


def _texts(column: pd.Series, allowed: set[str]) -> pd.Series:
    """Restores the hub's spelling, since reading a table changes odd spaces and accents."""
    codes, values = pd.factorize(column)
    theirs = {clean(each): each for each in allowed} | {each: each for each in allowed}
    ours = map(spell if column.dtype.kind == "M" else str, values)
    texts = [*(theirs.get(text, text) for text in ours), ""]
    return pd.Series(pd.array(texts, dtype="str")[codes], column.index)


def _conformed(table: pd.DataFrame, rules: Round) -> pd.DataFrame:
    """Rounds where the hub wants integers, and clips tails to its bounds.

    A forecast whose median is out of bounds is probably in the wrong units, so it is left for the
    check to refuse.
    """
    values = table["value"].copy()
    for _, output, rows in outputs(table, rules, accepted_by(table, rules)):
        low, high = output.value.minimum, output.value.maximum
        middle = rows.groupby(rules.task_columns)["value"].transform("median")
        inside = rows["value"].clip(low, high).where(middle.between(low, high), rows["value"])
        values[rows.index] = inside.round() if output.value.type == "integer" else inside
    return table.assign(value=values + 0.0)  # Adding 0 turns -0 to 0.
