"""The rows of an Excel workbook, as text."""

import io
import warnings
import zipfile
from datetime import timedelta
from pathlib import Path

from drivers.errors import InputError
from drivers.text.rows import MAX_COLUMNS, Row

MAX_UNPACKED_BYTES = 256 * 1024 * 1024


def is_workbook(raw: bytes) -> bool:
    """Whether a file starts like an Excel workbook: a zip archive, or the older Office container."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(raw: bytes, path: Path) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any; a row's line is its number in the sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        sheets = _read(raw) if unpacked_bytes <= MAX_UNPACKED_BYTES else None
    # openpyxl passes on whatever the zip and XML layers raise.
    except Exception:
        raise InputError(
            f"{path} is not a readable .xlsx workbook; save it as .xlsx without a password, or as CSV"
        ) from None
    if sheets is None:
        raise InputError(
            f"{path} unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB; save only the table, as CSV"
        )
    return sheets


def _read(raw: bytes) -> dict[str, list[Row]]:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings():
        # openpyxl's warnings are about styles and extensions, which play no part here.
        warnings.simplefilter("ignore")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)
        )
        for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
            if sheet.sheet_state != "visible":
                continue
            # Some writers state a wrong size.
            sheet.reset_dimensions()
            written.reset_dimensions()
            rows = []
            for line, (cells, sources) in enumerate(zip(sheet.rows, written.values, strict=True), 1):
                # A formula that was never calculated shows as itself, and so is not taken for an empty cell.
                texts = [
                    _text(source if cell.value is None and cell.data_type != "str" else cell.value)
                    for cell, source in zip(cells[: MAX_COLUMNS + 1], sources, strict=False)
                ]
                if any(texts):
                    rows.append(Row(line, texts))
            if rows:
                sheets[sheet.title] = rows
    return sheets


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()
