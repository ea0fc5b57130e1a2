"""The values in an Excel workbook."""

import io
import warnings
import zipfile

from railsim.errors import InputError
from railsim.files import MAX_FILE_BYTES

Grid = list[list[object]]

_MAX_CELLS = 20_000_000


def split_workbook(data: bytes) -> dict[str, Grid]:
    """The rows of each visible sheet. A formula gives its saved value, or else its own text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"unpacks to more than {MAX_FILE_BYTES >> 20} MB")
            if "content.xml" in archive.namelist():
                raise InputError("is an OpenDocument file; save it as .xlsx or CSV")
        sheets = _read(data, saved_values=False)
        if any(_is_formula(value) for grid in sheets.values() for row in grid for value in row):
            for name, saved in _read(data, saved_values=True).items():
                sheets[name] = [
                    [typed if value is None else value for typed, value in zip(*rows, strict=True)]
                    for rows in zip(sheets[name], saved, strict=True)
                ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise.
        raise InputError(f"is not an Excel workbook, or is damaged: {error}") from None
    return sheets


def _is_formula(value: object) -> bool:
    return (isinstance(value, str) and value.startswith("=")) or hasattr(value, "ref")


def _read(data: bytes, saved_values: bool) -> dict[str, Grid]:
    import openpyxl

    sheets: dict[str, Grid] = {}
    cells = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, which are not read.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some programs record a wrong size.
            sheets[sheet.title] = []
            for row in sheet.iter_rows():
                if (cells := cells + len(row) + 1) > _MAX_CELLS:
                    raise InputError(f"has more than {_MAX_CELLS:,} cells")
                # A formula whose saved result is empty text has no value, but it has that type.
                values = [
                    "" if cell.value is None and cell.data_type == "str" else cell.value for cell in row
                ]
                sheets[sheet.title].append(list(values))
    return sheets
