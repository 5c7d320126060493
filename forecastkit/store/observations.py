"""The stored archive: signals, the tables that describe locations, and undoing an ingest."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Literal

import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import join_keys, split_keys
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.errors import DamagedProjectError, InputError
from forecastkit.store import encoding
from forecastkit.store.journal import Directory

Table = Literal["static", "edges", "aliases"]
"""`static` is `location` and numeric features; `edges` is `source,target,weight`; `aliases` is
`alias,location`."""

UNDO_DEPTH = 5


class ObservationStore:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def archive(self) -> Archive:
        """Everything, as it stands now. A signal is decoded when it is first used."""
        with self._directory.locked():
            files = self._directory.read("data/observations/*.parquet")
            static, edges = self.table("static"), self.table("edges")
        signals = _Signals({self._directory.root / name: each for name, each in files.items()})
        blank = Archive({})
        return Archive(
            signals,
            blank.static if static is None else static.set_index("location"),
            blank.edges if edges is None else edges,
        )

    def ledger(self, name: str) -> Ledger | None:
        values, runs = _signal_files(name)
        with self._directory.locked():
            content = self._directory.read(values).get(values)
            coverage = self._directory.read(runs).get(runs, b"")
        if content is None:
            return None
        signal = _decode_signal(content, self._directory.root / values)
        table, meta = encoding.decode_table(coverage, self._directory.root / runs)
        snapshots, labels = tuple(meta["snapshots"]), meta.get("labels", {})
        return Ledger(signal, _joined(table, signal.keys), snapshots, labels)

    def ledger_files(self, ledger: Ledger) -> dict[str, bytes | None]:
        signal = ledger.signal
        values, runs = _signal_files(signal.name)
        changes = split_keys(signal.changes, signal.keys).copy()
        changes.insert(0, "signal", signal.name)
        meta = {"name": signal.name, "frequency": asdict(signal.frequency), "keys": signal.keys}
        return {
            values: encoding.encode_table(changes, meta),
            runs: encoding.encode_table(
                split_keys(ledger.coverage, signal.keys),
                {"snapshots": ledger.snapshots, "labels": ledger.labels},
            ),
        }

    def table(self, kind: Table) -> pd.DataFrame | None:
        name = f"data/{kind}.parquet"
        content = self._directory.read(name).get(name)
        if content is None:
            return None
        return encoding.decode_table(content, self._directory.root / name)[0]

    def aliases(self) -> dict[str, str]:
        """The location that each other name stands for."""
        table = self.table("aliases")
        return {} if table is None else dict(zip(table["alias"], table["location"], strict=True))

    def table_files(self, kind: Table, table: pd.DataFrame) -> dict[str, bytes | None]:
        return {f"data/{kind}.parquet": encoding.encode_table(table, {})}

    def undoable(self, files: Mapping[str, bytes | None], label: str) -> dict[str, bytes | None]:
        """Those of the files that change anything, with a copy of what they replace."""
        before = {name: self._directory.read(name).get(name) for name in files}
        changed = {name: content for name, content in files.items() if content != before[name]}
        if not changed:
            return {}
        steps = self._undo_steps()
        folder = f".undo/{int(Path(steps[-1]).name) + 1 if steps else 1:08d}"
        plan = [[name, before[name] is not None] for name in changed]
        copies = {f"{folder}/{number}": before[name] for number, name in enumerate(changed)}
        copies = {name: content for name, content in copies.items() if content is not None}
        copies[f"{folder}/step.json"] = encoding.encode_json({"label": label, "files": plan})
        for old in steps[: 1 - UNDO_DEPTH]:
            copies |= dict.fromkeys(self._directory.names(f"{old}/*"))
        return changed | copies

    def undo_files(self) -> tuple[str, dict[str, bytes | None]]:
        """The label of the latest undoable change, and the files that take it back."""
        steps = self._undo_steps()
        if not steps:
            raise InputError(f"there is no ingest to undo; the last {UNDO_DEPTH} are kept.")
        folder = steps[-1]
        kept = self._directory.read(f"{folder}/*")
        path = self._directory.root / folder / "step.json"
        step = encoding.decode_json(kept[f"{folder}/step.json"], path)
        files: dict[str, bytes | None] = dict.fromkeys(kept)
        with encoding.reading(path):
            for number, (name, existed) in enumerate(step["files"]):
                if Path(name).is_absolute() or ".." in Path(name).parts:
                    raise DamagedProjectError(f"{path} is damaged: it names {name}. Delete it.")
                files[name] = kept[f"{folder}/{number}"] if existed else None
                if existed and name.endswith(".parquet"):  # Never restore a damaged copy.
                    encoding.decode_meta(kept[f"{folder}/{number}"], path.with_name(str(number)))
            return step["label"], files

    def _undo_steps(self) -> list[str]:
        return [name.rpartition("/")[0] for name in self._directory.names(".undo/*/step.json")]


class _Signals(Mapping[str, Signal]):
    def __init__(self, files: Mapping[Path, bytes]) -> None:
        named = {
            encoding.decode_meta(content, path)["name"]: (content, path)
            for path, content in files.items()
        }
        self._files = dict(sorted(named.items()))
        self._decoded: dict[str, Signal] = {}

    def __getitem__(self, name: str) -> Signal:
        if name not in self._decoded:
            self._decoded[name] = _decode_signal(*self._files[name])
        return self._decoded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)


def _signal_files(name: str) -> tuple[str, str]:
    file = f"{encoding.slug(name)}.parquet"
    return f"data/observations/{file}", f"data/coverage/{file}"


def _joined(table: pd.DataFrame, keys: tuple[str, ...]) -> pd.DataFrame:
    return table.assign(location=join_keys(table, keys)).drop(columns=list(keys[1:]))


def _decode_signal(content: bytes, path: Path) -> Signal:
    table, meta = encoding.decode_table(content, path)
    with encoding.reading(path):
        keys = tuple(meta["keys"])
        changes = _joined(table.drop(columns="signal"), keys).astype({"location": "category"})
        return Signal(meta["name"], Frequency(**meta["frequency"]), changes, keys)
