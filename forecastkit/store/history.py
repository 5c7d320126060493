"""Keeps the files that the last few ingests replaced, to undo them or to repair damage."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from forecastkit.errors import DamagedFileError, DamagedProjectError, InputError
from forecastkit.store import encoding
from forecastkit.store.journal import Directory, Files

UNDO_DEPTH = 5


class History:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def undoable(self, files: Mapping[str, bytes | None], label: str) -> Files:
        """Drops the files that would change nothing, and adds backups of those being replaced."""
        before = {name: self._directory.get(name) for name in files}
        changed = {name: content for name, content in files.items() if content != before[name]}
        if not changed:
            return {}
        steps = self._steps()
        folder = f".undo/{int(Path(steps[-1]).name) + 1 if steps else 1:08d}"
        plan = [[name, before[name] is not None] for name in changed]
        copies = {f"{folder}/{number}": before[name] for number, name in enumerate(changed)}
        copies = {name: content for name, content in copies.items() if content is not None}
        copies[f"{folder}/step.json"] = encoding.encode_json({"label": label, "files": plan})
        for old in steps[: 1 - UNDO_DEPTH]:
            copies |= dict.fromkeys(self._directory.names(f"{old}/*"))
        return changed | copies

    def undo_files(self) -> tuple[str, Files]:
        """The label of the latest undoable change, and the files that reverse it."""
        steps = self._steps()
        if not steps:
            raise InputError(f"there is no ingest to undo; the last {UNDO_DEPTH} are kept.")
        try:
            return self._reversal(steps[-1])
        except DamagedFileError as error:
            remedy = (
                f"Restore it from a backup, or delete {self._directory.root / '.undo'}: the data "
                "stays as it is, and earlier ingests can no longer be undone."
            )
            raise DamagedFileError(error.path, error.reason, remedy) from None

    @contextmanager
    def advising(self, name: str, otherwise: str) -> Iterator[None]:
        """If this file proves damaged, adds advice to the error: `undo`, if a good copy is kept."""
        try:
            yield
        except DamagedFileError as error:
            remedy = self._by_undoing(name) or f"Restore it from a backup. {otherwise}"
            raise DamagedFileError(error.path, error.reason, remedy) from None

    def _by_undoing(self, name: str) -> str | None:
        labels = []
        with suppress(DamagedProjectError):
            for folder in reversed(self._steps()):
                label, files = self._reversal(folder)
                labels.append(label)
                if files.get(name) is not None:
                    times = "once" if len(labels) == 1 else f"{len(labels)} times"
                    return (
                        f"Run `forecastkit undo` {times}, which restores a good copy, and then "
                        f"repeat the {' and the '.join(reversed(labels))}."
                    )
        return None

    def _reversal(self, folder: str) -> tuple[str, Files]:
        kept = self._directory.read(f"{folder}/*")
        path = self._directory.root / folder / "step.json"
        step = encoding.decode_json(kept[f"{folder}/step.json"], path)
        files: Files = dict.fromkeys(kept)
        with encoding.reading(path):
            for number, (name, existed) in enumerate(step["files"]):
                if Path(name).is_absolute() or ".." in Path(name).parts:
                    raise ValueError(f"it names {name}")
                files[name] = kept[f"{folder}/{number}"] if existed else None
                if existed and name.endswith(".parquet"):  # Never restore a damaged copy.
                    encoding.decode_meta(kept[f"{folder}/{number}"], path.with_name(str(number)))
            return step["label"], files

    def _steps(self) -> list[str]:
        return [name.rpartition("/")[0] for name in self._directory.names(".undo/*/step.json")]
