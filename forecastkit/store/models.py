"""Fitted models, and a cache of work that can be redone."""

import os
import shutil
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd

from forecastkit.errors import DamagedProjectError, unknown
from forecastkit.store import encoding
from forecastkit.store.encoding import Meta, Tensors
from forecastkit.store.journal import Directory, Files


class ModelStore:
    """Each model is a safetensors file and a JSON file."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def descriptions(self) -> dict[str, Meta]:
        """Each saved model's JSON, by name."""
        root = self._directory.root
        files = self._directory.read("models/*.json").items()
        metas = [encoding.decode_json(content, root / name) for name, content in files]
        return {meta["name"]: meta for meta in metas}

    def load(self, name: str) -> tuple[Tensors, Meta]:
        stem = f"models/{encoding.slug(name)}"
        files = self._directory.read(f"{stem}.*")
        if f"{stem}.json" not in files:
            raise unknown("saved model", name, self.descriptions())
        weights = f"{stem}.safetensors"
        path = self._directory.root / weights
        return encoding.decode_tensors(files.get(weights, b""), files[f"{stem}.json"], path)

    def files(self, name: str, tensors: Tensors, meta: Meta) -> Files:
        stem = f"models/{encoding.slug(name)}"
        weights, description = encoding.encode_tensors(tensors, {"name": name, **meta})
        return {f"{stem}.safetensors": weights, f"{stem}.json": description}


class Cache:
    """Results, each under a key that covers all its inputs. A lost or damaged one is recomputed."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def tensors(self, group: str, key: str) -> tuple[Tensors, Meta] | None:
        path = self._path(group, key, ".safetensors")
        with suppress(OSError, DamagedProjectError):
            description = path.with_suffix(".json").read_bytes()
            found = encoding.decode_tensors(path.read_bytes(), description, path)
            with suppress(OSError):
                os.utime(path)  # So that `prune` knows that it is in use.
            return found
        return None

    def put_tensors(self, group: str, key: str, tensors: Tensors, meta: Meta) -> None:
        weights, description = encoding.encode_tensors(tensors, meta)
        self._put(self._path(group, key, ".safetensors"), weights)
        self._put(self._path(group, key, ".json"), description)

    def table(self, group: str, key: str) -> tuple[pd.DataFrame, Meta] | None:
        path = self._path(group, key, ".parquet")
        with suppress(OSError, DamagedProjectError):
            return encoding.decode_table(path.read_bytes(), path)
        return None

    def put_table(self, group: str, key: str, table: pd.DataFrame, meta: Meta) -> None:
        self._put(self._path(group, key, ".parquet"), encoding.encode_table(table, meta))

    def clear(self, group: str) -> None:
        shutil.rmtree(self._root / encoding.slug(group), ignore_errors=True)

    def prune(self, group: str, unused_for: timedelta, most_bytes: int) -> None:
        """Deletes tensors unused for `unused_for`, and the least recently used over
        `most_bytes`."""
        with suppress(OSError):
            paths = (self._root / encoding.slug(group)).glob("*.safetensors")
            oldest, total = time.time() - unused_for.total_seconds(), 0
            for path, stat in sorted(((x, x.stat()) for x in paths), key=lambda x: -x[1].st_mtime):
                total += stat.st_size
                if stat.st_mtime < oldest or total > most_bytes:
                    path.with_suffix(".json").unlink(missing_ok=True)
                    path.unlink(missing_ok=True)

    def _path(self, group: str, key: str, suffix: str) -> Path:
        return self._root / encoding.slug(group) / (encoding.slug(key) + suffix)

    def _put(self, path: Path, content: bytes) -> None:
        partial = path.with_name(f"{path.name}.{os.getpid()}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
