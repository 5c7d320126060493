"""Tables as an Excel workbook."""

import io
from collections.abc import Mapping

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from forecastkit.errors import InputError

_MOST_ROWS = 1_048_575


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """In each sheet dates are dates, numbers are numbers, and no text is a formula."""
    book = Workbook(write_only=True)
    for title, table in sheets.items():
        _add_sheet(book, title, table)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _add_sheet(book: Workbook, title: str, table: pd.DataFrame) -> None:
    if len(table) > _MOST_ROWS:
        raise InputError(
            f"a worksheet holds {_MOST_ROWS:,} rows, and there are {len(table):,}. "
            "Give --out a .csv or .parquet file."
        )
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number in range(len(table.columns)):
        sheet.column_dimensions[get_column_letter(number + 1)].width = 18

    def cell(value: object) -> object:
        if isinstance(value, pd.Timestamp):
            return value.date() if value == value.normalize() else value.to_pydatetime()
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    for row in [table.columns, *table.astype(object).where(table.notna(), None).to_numpy()]:
        sheet.append([cell(each) for each in row])
