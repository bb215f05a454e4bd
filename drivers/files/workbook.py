"""The cells of a spreadsheet file: xlsx, xls or ods."""

import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

from drivers.errors import InputError
from drivers.files.numbers import Cell

# A workbook is read whole, so these bound the memory that it takes.
MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 5_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
# The library gives an empty cell for a formula that failed or was never worked out.
_NO_RESULT = re.compile(
    rb'<c r="([A-Z]+)(\d+)"'
    rb'(?:[^>]* t="e"|(?![^>]* t="str")[^>/]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(path: Path) -> dict[str, list[list[Cell]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {
                name: [
                    [_cell(value) for value in row]
                    for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                ]
                for name in book.sheet_names
            }
        _mark_failed_formulas(path, list(sheets.values()))
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}): "
            "unpack it if it is an archive, or save it as xlsx or CSV without a password"
        ) from None
    return sheets


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(path: Path) -> None:
    size, cells = path.stat().st_size, 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            for name in archive.namelist():
                with archive.open(name) as member:
                    if corner := _DIMENSION.search(member.read(4096)):
                        cells += _column_number(corner[1]) * int(corner[2])
    if size > MAX_UNPACKED_BYTES or cells > MAX_CELLS:
        raise InputError(
            f"{path}: a workbook may span {MAX_CELLS:,} cells and unpack to "
            f"{MAX_UNPACKED_BYTES // 10**6} MB: save the sheet as CSV"
        )


def _mark_failed_formulas(path: Path, sheets: list[list[list[Cell]]]) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for number, rows in enumerate(sheets, 1):
            name = f"xl/worksheets/sheet{number}.xml"
            content = archive.read(name) if name in archive.namelist() else b""
            for letters, digits in _NO_RESULT.findall(content):
                row, column = int(digits) - 1, _column_number(letters) - 1
                if row < len(rows) and rows[row][column : column + 1] == [""]:
                    rows[row][column] = "#formula without a result"


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
