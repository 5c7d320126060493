"""The steps that `calibrate` and `refine` share: choosing rounds, reporting and publishing."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.errors import InputError, listed
from forecastkit.report.chart import amount
from forecastkit.store.project import Project
from forecastkit.workflows.common.candidates import load_candidate
from forecastkit.workflows.common.comparing import agreeing, among, counterparts, rounds_in
from forecastkit.workflows.common.identity import Given
from forecastkit.workflows.common.publishing import Destination, publish
from forecastkit.workflows.common.result import Result

log = logging.getLogger(__name__)


_LEAST_BASE = 0.05
"""A move is measured against the value before it, or against this share of a typical value if that
is larger. Otherwise the largest move would always be that of a value near 0."""


@dataclass(frozen=True, eq=False)
class Subject:
    """A candidate that is to be corrected, with the earlier rounds that it can learn from."""

    identity: Given
    whole: Forecasts
    """The given rows, followed by the rows that the project remembers from earlier runs."""
    signals: Mapping[str, Signal]
    """The signal of each target, by the candidate's own name for that target."""
    replay: bool
    """Whether to correct every given round, and not only the newest."""

    @property
    def given(self) -> Forecasts:
        return self.identity.forecasts

    @property
    def rounds(self) -> np.ndarray:
        """The dates of the rounds to correct."""
        return self.given.rounds if self.replay else self.given.rounds[-1:]

    @cached_property
    def asked(self) -> np.ndarray:
        """Marks the rows of `whole` that are to be corrected."""
        wanted = self.given.table["reference_date"].isin(self.rounds)
        return np.pad(wanted, (0, len(self.whole.table) - len(wanted)))

    @cached_property
    def before(self) -> Forecasts:
        """The rows to correct, as they were given."""
        return self.given.where(self.asked[: len(self.given.table)])

    def after(self, values: np.ndarray, model_id: str) -> Forecasts:
        """The same rows once corrected. `values` has a value for each row of `whole`."""
        count = len(self.given.table)
        return self.given.with_values(values[:count], model_id).where(self.asked[:count])

    def mention_replay(self) -> None:
        if not self.replay and (count := len(self.given.rounds)) > 1:
            log.info("That is the newest of %d rounds; --replay does them all.", count)

    def publish(
        self,
        project: Project,
        result: Forecasts,
        destination: Destination,
        kind: str,
        summary: pd.DataFrame,
        details: Mapping[str, pd.DataFrame],
    ) -> tuple[Forecasts, Result]:
        """Stores and writes the corrected forecasts, and returns them as they were written.

        `kind` names the table among the `details` that lists the corrected rounds.
        """
        result, kept = self._with_earlier_corrections(project, result, kind, destination)
        return result, publish(
            project,
            result,
            destination,
            summary=summary,
            details=details,
            candidates=[self.identity],
            kept=kept,
            signals=self.signals,
        )

    def _with_earlier_corrections(
        self, project: Project, result: Forecasts, kind: str, destination: Destination
    ) -> tuple[Forecasts, list[tuple[pd.Timestamp, str]]]:
        """Keeps an earlier run's correction of the targets that this run only passed through.

        Returns the forecasts to write, and the stored rounds that they must not replace. The
        earlier values are written only to a hub's file, or to a file that already holds them.
        """
        table, results = result.table, project.results
        passed = table[~table["target"].isin(list(self.signals))]
        if passed.empty or (done := results.details(kind, result.model_id)) is None:
            return result, []
        passed = passed[rounds_in(passed).isin(rounds_in(done))]
        raw = results.rounds(self.given.model_id, passed)
        if (corrected := results.rounds(result.model_id, passed)) is None:
            return result, []
        values, kept = table["value"].copy(), []
        written = _written(project, destination)
        for key, rows in passed.groupby(["reference_date", "target"], observed=True):
            if among(rows, corrected):
                kept.append(key)
            elif among(rows, raw) and np.isfinite(earlier := counterparts(rows, corrected)).all():
                kept.append(key)
                held = rows.assign(value=np.nan if written is None else counterparts(rows, written))
                if destination.hub or agreeing(held, earlier).all():
                    values[rows.index] = earlier
        if kept:
            targets = listed(dict.fromkeys(name for _, name in kept))
            log.info(
                '"%s" keeps its earlier correction of %s, to round %s.',
                *(result.model_id, targets, spell(kept[-1][0])),
            )
        return result.with_values(values.to_numpy(), result.model_id), kept


def _written(project: Project, destination: Destination) -> pd.DataFrame | None:
    """The forecasts in the file that is about to be replaced, if it holds any."""
    if destination.hub is None and (path := destination.existing_file):
        with suppress(InputError):
            return load_candidate(project, path).table
    return None


@dataclass(frozen=True)
class Moves:
    """How far a correction moved a round's forecasts, as shares of their values."""

    typical: float
    """The median size of the moves."""
    largest: float
    where: str
    """The task that moved most, with its values before and after; blank if none moved."""

    @classmethod
    def of(
        cls,
        before: np.ndarray,
        after: np.ndarray,
        signal: Signal,
        codes: np.ndarray,
        periods: np.ndarray,
    ) -> Self:
        """Compares one value per task. `codes` numbers each task's series, and is -1 if unknown."""
        sizes = np.abs(before)
        least = _LEAST_BASE * np.median(sizes[sizes > 0]) if sizes.any() else 1
        moves = np.round((after - before) / np.maximum(sizes, least), 9)
        if not moves.any():
            return cls(0.0, 0.0, "")
        at = int(np.abs(moves).argmax())
        series = readable([*signal.locations, "a series with no data"][codes[at]])
        period = spell(signal.frequency.label(periods[at]))
        where = f"{series}, {period}: from {amount(before[at])} to {amount(after[at])}"
        return cls(float(np.median(np.abs(moves))), float(moves[at]), where)

    def __str__(self) -> str:
        if abs(self.largest) < 0.001:
            return "moved by under 0.1%" if self.where else "did not move"
        return f"typically moved {self.typical:.1%}, and at most {self.largest:+.1%} ({self.where})"
