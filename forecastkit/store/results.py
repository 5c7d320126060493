"""Stored forecasts and their details, in one file for each model and month."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.errors import unknown
from forecastkit.store import encoding
from forecastkit.store.journal import Directory, Files

_ROUND = ["reference_date", "target"]
_SENT, _MOST_SENT = "details/sent.json", 50


class ResultStore:
    """Storing a round replaces that model's earlier rows for the same date and target."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def model_ids(self) -> list[str]:
        with self._directory.locked():
            names = self._directory.names("forecasts/*/*.parquet")
            one_each = {name.split("/")[1]: name for name in names}.values()
            paths = [self._directory.root / name for name in one_each]
            return sorted(encoding.decode_meta(p.read_bytes(), p)["model_id"] for p in paths)

    def __contains__(self, model_id: str) -> bool:
        return bool(self._directory.names(f"forecasts/{encoding.slug(model_id)}/*.parquet"))

    def forecasts(self, model_id: str) -> Forecasts:
        table = self._read("forecasts", model_id)
        if table is None:
            raise unknown("stored forecast", model_id, self.model_ids())
        return Forecasts(model_id, table.astype({"horizon": "Int64"}))

    def rounds(self, model_id: str, like: pd.DataFrame) -> pd.DataFrame | None:
        """A model's rows for the dates and targets in `like`, if it has any."""
        months = (self._read("forecasts", model_id, month) for month in _by_month(like))
        if not (parts := [each for each in months if each is not None]):
            return None
        table = pd.concat(parts, ignore_index=True)
        table = table[_among(table, like)]
        return table if len(table) else None

    def round_files(self, forecasts: Forecasts, details: Mapping[str, pd.DataFrame]) -> Files:
        """The files that store some rounds with their details, replacing any earlier details.

        Details of the kind `replaced` are never dropped, since they archive earlier forecasts.
        """
        model_id, files = forecasts.model_id, self.forecast_files(forecasts)
        replaced = forecasts.table[_ROUND].drop_duplicates()
        folders = self._directory.root.glob(f"details/*/{encoding.slug(model_id)}")
        outdated = {folder.parent.name for folder in folders} - {"replaced"}
        for kind in sorted({*details, *outdated}):
            rows = details.get(kind, replaced.iloc[:0])
            files |= self._merged(f"details/{kind}", model_id, rows, replaced)
        return files

    def forecast_files(self, forecasts: Forecasts) -> Files:
        return self._merged("forecasts", forecasts.model_id, forecasts.table)

    def details(self, kind: str, model_id: str) -> pd.DataFrame | None:
        """A model's table of some kind, such as `runs` or `view_weights`, if it has one."""
        return self._read(f"details/{kind}", model_id)

    def sent(self) -> list[tuple[str, str]]:
        """The models last written out, newest first, each with its file name or `-`."""
        content = self._directory.get(_SENT)
        notes = encoding.decode_json(content, self._directory.root / _SENT) if content else {}
        return [(model_id, name) for model_id, name in notes.get("sent", [])]

    def sent_files(self, model_id: str, name: str) -> Files:
        sent = list(dict.fromkeys([(model_id, name), *self.sent()]))[:_MOST_SENT]
        return {_SENT: encoding.encode_json({"sent": sent})}

    def _read(self, folder: str, model_id: str, month: str = "*") -> pd.DataFrame | None:
        files = self._directory.read(f"{folder}/{encoding.slug(model_id)}/{month}.parquet")
        if not files:
            return None
        root = self._directory.root
        tables = [encoding.decode_table(each, root / name)[0] for name, each in files.items()]
        return pd.concat(tables, ignore_index=True).drop(columns="model_id")

    def _merged(
        self, folder: str, model_id: str, table: pd.DataFrame, replaced: pd.DataFrame | None = None
    ) -> Files:
        """The files that add `table`, and drop stored rows of its rounds and of `replaced`."""
        files: Files = {}
        added, dropped = _by_month(table), {} if replaced is None else _by_month(replaced)
        for month in {**added, **dropped}:
            parts = [added[month]] if month in added else []
            stored = self._read(folder, model_id, month)
            if stored is not None:
                gone = [_among(stored, each[month]) for each in (added, dropped) if month in each]
                kept = stored[~np.any(gone, axis=0)]
                parts = [kept, *parts] if len(kept) else parts
            name = f"{folder}/{encoding.slug(model_id)}/{month}.parquet"
            if parts:
                rows = pd.concat(parts).sort_values("reference_date", kind="stable")
                rows.insert(0, "model_id", model_id)
                files[name] = encoding.encode_table(rows, {"model_id": model_id})
            elif stored is not None:
                files[name] = None
        return files


def _by_month(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    months = table["reference_date"].to_numpy().astype("datetime64[M]").astype("int64")
    groups = (rows for _, rows in table.groupby(months))
    return {rows["reference_date"].iloc[0].strftime("%Y-%m"): rows for rows in groups}


def _among(table: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Which rows of `table` have a reference date and target that occur in `others`."""
    rounds = pd.MultiIndex.from_frame(others[_ROUND].drop_duplicates())
    return pd.MultiIndex.from_frame(table[_ROUND]).isin(rounds)
