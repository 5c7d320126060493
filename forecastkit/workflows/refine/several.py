"""Where the results go when one run refines several models."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from forecastkit.data.forecasts import Forecasts
from forecastkit.errors import InputError
from forecastkit.formats.forecasts.files import forecast_bytes
from forecastkit.formats.tables.writing import check_destination, is_folder, write_file
from forecastkit.hubs.config import Hub
from forecastkit.store.project import PathLike
from forecastkit.workflows.common.publishing import Destination
from forecastkit.workflows.common.result import Result, stacked, together

log = logging.getLogger(__name__)


class _Held(Destination):
    """Holds forecasts back, so that they can be written in one table with the other models'."""

    forecasts: Forecasts

    def files(self, forecasts: Forecasts, sheets: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
        self.forecasts = forecasts
        return {}


class Destinations:
    """With a hub, each model gets the hub's own files. Without, `out` gets one table of all."""

    def __init__(self, out: PathLike | None, hub: PathLike | None, strict: bool) -> None:
        self._out, self._hub, self._strict = out, hub, strict
        self.hub = None if hub is None else Hub.read(Path(hub))
        self._held: list[_Held] = []
        if hub is None:
            check_destination(out)

    def of(self, ids: Sequence[str]) -> Sequence[Destination]:
        """One for each of the `ids` that a hub would name a result's files for."""
        out, several = self._out, len(ids) > 1
        if several and out is not None and self.hub is None:
            self._held = [_Held(strict=self._strict) for _ in ids]
            return self._held
        if several and out is not None and not is_folder(out):
            raise InputError(f"a hub takes a file for each model. Give --out a folder, not {out}.")
        destinations = [Destination(out, self._hub, strict=self._strict) for _ in ids]
        for model_id, each in zip(ids, destinations, strict=True):
            each.submit_as(model_id)
        return destinations

    def joined(self, results: Sequence[Result]) -> Result:
        """Combines the models' results, and writes their one table if `out` asks for it."""
        whole = together(results)
        if self._out is None or not self._held:
            return whole
        path = os.fspath(self._out)
        table = stacked({each.forecasts.model_id: each.forecasts.table for each in self._held})
        write_file(forecast_bytes(Forecasts("", table), path), path)
        if path == "-":
            return whole
        log.info("Wrote %s.", path)
        return replace(whole, files=(*whole.files, path))
