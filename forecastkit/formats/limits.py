"""Limits on the size of input files. Each is far above real use, and is checked before the memory
is allocated."""

from forecastkit.errors import InputError

MAX_BYTES = 2**31 - 1
"""The size of one file, decompressed."""
MAX_EXPANSION = 200
"""The ratio of decompressed to compressed size, for more than `ANY_EXPANSION` bytes."""
ANY_EXPANSION = 2**27
MAX_LINE = 4_000_000
"""Characters in each of the lines from which the header and the delimiter are worked out."""
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_CELLS_A_BYTE = 10
"""Cells for each stored byte, in a file of more than `ANY_CELLS`. Parquet can be tiny on disk."""
ANY_CELLS = 50_000_000
MAX_PIECE = 2**28
"""Bytes of text in one piece of a Parquet or Arrow file."""
MAX_SHEET_CELLS = 20_000_000
"""Cells from a sheet's corner to its farthest filled cell."""
MAX_SIGNALS = 2_000
"""Signals in one ingest."""
MAX_PERIODS = 20_000_000
"""Periods from a signal's first time to its last. This is 38 years of minutes."""
MAX_COUNTS = 20_000_000
"""Series times periods, where a period without a case is filled in as 0."""
MAX_GRID = 500_000_000
"""A signal's series times its periods, since models hold them as a dense array."""


def check(amount: int, limit: int, where: str, what: str) -> None:
    if amount > limit:
        raise InputError(f"{where} holds more than {limit:,} {what}, the limit. Split it.")


def check_expansion(size: int, packed: int, where: str) -> None:
    if size > max(ANY_EXPANSION, MAX_EXPANSION * packed):
        raise InputError(
            f"{where} unpacks to more than {MAX_EXPANSION} times its size, the limit. If it is a "
            "real table, decompress it first."
        )


def check_cells(cells: int, packed: int, where: str) -> None:
    check(cells, MAX_CELLS, where, "cells")
    if cells > max(ANY_CELLS, MAX_CELLS_A_BYTE * packed):
        raise InputError(
            f"{where} holds more than {ANY_CELLS:,} cells in only {packed:,} bytes, and the limit "
            f"is {MAX_CELLS_A_BYTE} cells a byte. If it is a real table, split it."
        )
