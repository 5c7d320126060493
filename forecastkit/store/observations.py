"""The stored archive: signals, and the tables that describe locations."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import join_keys, split_keys
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.store import encoding
from forecastkit.store.history import History
from forecastkit.store.journal import Directory, Files

Table = Literal["static", "edges", "hierarchy", "aliases"]
"""`static` is `location` and numeric features; `edges` is `source,target,weight`; `hierarchy` is
`location,parent,weight`; `aliases` is `alias,location`."""

log = logging.getLogger(__name__)

_WITHOUT_VALUES = "If there is none, delete the file and ingest all of the signal's releases again."
_WITHOUT_COVERAGE = "If there is none, delete it. No value is lost, and ingest makes a new one."


class ObservationStore:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._history = History(directory)

    def archive(self) -> Archive:
        """A snapshot of all the stored data. Each signal is decoded when it is first used."""
        with self._directory.locked():
            files = self._directory.read("data/observations/*.parquet")
            levels = self._directory.read("data/levels/observations/*.parquet")
            static, edges = self.table("static"), self.table("edges")
            hierarchy = self.table("hierarchy")
        named = {self._signal_name(file, content): content for file, content in files.items()}
        contents = {name: each for name, each in named.items() if name is not None}
        signals = _Signals(contents, levels, self._directory.root)
        blank = Archive({})
        return Archive(
            signals,
            blank.static if static is None else static.set_index("location"),
            blank.edges if edges is None else edges,
            blank.hierarchy if hierarchy is None else hierarchy,
        )

    def ledger(self, name: str, levels: bool = False) -> Ledger | None:
        """A signal's ledger or, with `levels`, the ledger of its untransformed levels."""
        values, runs = _signal_files(name, levels)
        with self._directory.locked():
            content = self._directory.get(values)
            coverage = self._directory.get(runs)
        if content is None:
            return None
        with self._history.advising(values, _WITHOUT_VALUES):
            signal = _decode_signal(content, self._directory.root / values)
        if coverage is None:
            log.warning('"%s" has no coverage file, so one is made from its changes.', name)
            changes = signal.changes.astype({"location": "str"})
            return Ledger.blank(name, signal.frequency, signal.keys).add(changes)
        with self._history.advising(runs, _WITHOUT_COVERAGE):
            table, meta = encoding.decode_table(coverage, self._directory.root / runs)
        snapshots, labels = tuple(meta["snapshots"]), meta.get("labels", {})
        return Ledger(signal, _joined(table, signal.keys), snapshots, labels)

    def ledger_files(self, ledger: Ledger, levels: bool = False) -> Files:
        signal = ledger.signal
        values, runs = _signal_files(signal.name, levels)
        changes = split_keys(signal.changes, signal.keys).copy()
        changes.insert(0, "signal", signal.name)
        meta = {"name": signal.name, "frequency": asdict(signal.frequency), "keys": signal.keys}
        meta |= {"transform": signal.transform} if signal.transform else {}
        return {
            values: encoding.encode_table(changes, meta),
            runs: encoding.encode_table(
                split_keys(ledger.coverage, signal.keys),
                {"snapshots": ledger.snapshots, "labels": ledger.labels},
            ),
        }

    def table(self, kind: Table) -> pd.DataFrame | None:
        name = f"data/{kind}.parquet"
        content = self._directory.get(name)
        if content is None:
            return None
        return encoding.decode_table(content, self._directory.root / name)[0]

    def aliases(self) -> dict[str, str]:
        """Maps each alias to the location that it stands for."""
        table = self.table("aliases")
        return {} if table is None else dict(zip(table["alias"], table["location"], strict=True))

    def table_files(self, kind: Table, table: pd.DataFrame) -> Files:
        return {f"data/{kind}.parquet": encoding.encode_table(table, {})}

    def undoable(self, files: Mapping[str, bytes | None], label: str) -> Files:
        return self._history.undoable(files, label)

    def undo_files(self) -> tuple[str, Files]:
        return self._history.undo_files()

    def _signal_name(self, file: str, content: bytes) -> str | None:
        """The name of the signal in a file, or None if the file is a stray copy."""
        with self._history.advising(file, _WITHOUT_VALUES):
            name: str = encoding.decode_meta(content, self._directory.root / file)["name"]
        if _signal_files(name)[0] == file:
            return name
        self._directory.pass_over(file)
        return None


class _Signals(Mapping[str, Signal]):
    def __init__(
        self, contents: Mapping[str, bytes], levels: Mapping[str, bytes], root: Path
    ) -> None:
        self._contents, self._levels, self._root = dict(sorted(contents.items())), levels, root
        self._decoded: dict[str, Signal] = {}

    def __getitem__(self, name: str) -> Signal:
        if name not in self._decoded:
            signal = _decode_signal(self._contents[name], self._root / _signal_files(name)[0])
            file = _signal_files(name, levels=True)[0]
            if signal.transform and file in self._levels:
                levels = _decode_signal(self._levels[file], self._root / file)
                signal = replace(signal, kept_levels=levels)
            self._decoded[name] = signal
        return self._decoded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._contents  # The default would decode the signal.

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    def __len__(self) -> int:
        return len(self._contents)


def _signal_files(name: str, levels: bool = False) -> tuple[str, str]:
    folder, file = "data/levels" if levels else "data", f"{encoding.slug(name)}.parquet"
    return f"{folder}/observations/{file}", f"{folder}/coverage/{file}"


def _joined(table: pd.DataFrame, keys: tuple[str, ...]) -> pd.DataFrame:
    return table.assign(location=join_keys(table, keys)).drop(columns=list(keys[1:]))


def _decode_signal(content: bytes, path: Path) -> Signal:
    table, meta = encoding.decode_table(content, path)
    with encoding.reading(path):
        keys = tuple(meta["keys"])
        changes = _joined(table.drop(columns="signal"), keys).astype({"location": "category"})
        frequency = Frequency(**meta["frequency"])
        return Signal(meta["name"], frequency, changes, keys, meta.get("transform"))
