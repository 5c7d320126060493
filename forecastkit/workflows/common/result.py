"""What a command that makes forecasts returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT
from forecastkit.errors import InputError, NotEnoughDataError, listed
from forecastkit.report.chart import Gallery

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Overview:
    """A table for a person to read, whose cells may be text."""

    title: str
    table: pd.DataFrame
    sketch: str = ""
    """A small plot, in characters."""


@dataclass(frozen=True, repr=False)
class Result:
    """The forecasts that a function made.

    Attributes:
        model_id: The id that they are stored under.
        forecasts: The hubverse table, with a row for each value.
        summary: The table that the command prints with `--format csv`.
        details: What else was stored with them, such as `runs` and `view_weights`.
        files: The paths of the files that were written.
        overview: The short `table` that the command prints by default, with its `title`.

    Example:
        >>> import forecastkit
        >>> result = forecastkit.train(model="ar", output_types=["quantile", "sample"])
        >>> medians = result.quantiles()[0.5]
        >>> totals = result.paths().sum(axis=1)
        >>> result.plot().savefig("forecast.png")
    """

    model_id: str
    forecasts: pd.DataFrame
    summary: pd.DataFrame
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    overview: Overview | None = None
    _galleries: Callable[[], Iterable[Gallery]] = field(default=list, compare=False)

    def quantiles(self) -> pd.DataFrame:
        """The quantiles, with a row for each task and a column for each level, such as `0.5`."""
        rows = self._rows("quantile")
        rows = rows.assign(level=rows["output_type_id"].astype("str").astype(float))
        tasks = [name for name in self.forecasts if name not in OUTPUT]
        return rows.pivot(index=tasks, columns="level", values="value")

    def paths(self, target: str | None = None) -> np.ndarray:
        """The newest round's sample paths, as an array by (path, location, horizon).

        Locations and horizons are sorted, as in `quantiles`. Of several targets, name one.
        """
        rows = self._rows("sample").dropna(subset="horizon")
        rows = rows[rows["reference_date"] == rows["reference_date"].max()]
        names = list(rows["target"].unique())
        if target not in names and (target or len(names) > 1):
            raise InputError(f"name the target whose paths you want: {listed(names)}.")
        rows = rows[rows["target"] == (target or names[0])]
        series = rows.columns.drop([*OUTPUT, "horizon", "target_end_date"]).tolist()
        ids = pd.factorize(rows["output_type_id"])[0]
        axes = ids, rows.groupby(series).ngroup(), rows.groupby("horizon").ngroup()
        found = np.full([each.max() + 1 for each in axes], np.nan)
        found[axes] = rows["value"]
        return found

    def plot(self) -> "Figure":
        """A matplotlib figure of the newest round's fans, over the data that it knew."""
        from forecastkit.report.drawing import figure_of  # Matplotlib is slow to import.

        if not (galleries := [each for each in self._galleries() if each.charts]):
            raise NotEnoughDataError("there is nothing to draw: no target is one of the signals.")
        return figure_of(galleries)

    def __repr__(self) -> str:
        shown = self._shown()
        return f"{shown.title}\n{shown.table.to_string(index=False, max_rows=40)}"

    def _repr_html_(self) -> str:
        shown = self._shown()
        return f"<p>{escape(shown.title)}</p>{shown.table.to_html(index=False, max_rows=40)}"

    def _shown(self) -> Overview:
        return self.overview or Overview(f'Forecasts of "{self.model_id}"', self.summary)

    def _rows(self, output_type: str) -> pd.DataFrame:
        rows = self.forecasts[self.forecasts["output_type"] == output_type]
        if rows.empty:
            raise InputError(
                f"these forecasts have no {output_type} rows. Make them again with "
                'output_types=["quantile", "sample"].'
            )
        return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Joins each model's table into one, with a `model_id` column."""
    whole = pd.concat(tables, names=["model_id"]).drop(columns="model_id", errors="ignore")
    return whole.reset_index(level="model_id").reset_index(drop=True)


def together(results: Sequence[Result]) -> Result:
    """Joins several models' results into one."""
    kinds = dict.fromkeys(kind for each in results for kind in each.details)
    return replace(
        results[0],
        model_id=", ".join(each.model_id for each in results),
        forecasts=stacked({each.model_id: each.forecasts for each in results}),
        summary=stacked({each.model_id: each.summary for each in results}),
        details={
            k: stacked({x.model_id: x.details[k] for x in results if k in x.details}) for k in kinds
        },
        files=tuple(path for each in results for path in each.files),
    )
