"""CSV that a spreadsheet opens without changing it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from railsim.files import PathLike, write_bytes

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    rf"[=+\-@#'\t\r].*|true|false|[$€£(]?[\d\s.,:/%)-]*\d[\d\s.,:/%)-]*(e[+-]?\d+|[ap]m?)?"
    rf"|{_MONTH}[\s./-]*\d[\d\s,./-]*|\d+[\s./-]*{_MONTH}[\d\s,./-]*",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """Write a name that would become a number, a date or a formula as ="name", which stays text."""
    return '="' + name.replace('"', '""') + '"' if _CONVERTED.fullmatch(name) else name


def write_csv(path: PathLike, rows: Iterable[Sequence[str | float | None]]) -> None:
    """Write the rows, header first, atomically. Strings stay text, and `read_table` gives them back."""
    text = io.StringIO()
    csv.writer(text).writerows([_field(value) for value in row] for row in rows)
    write_bytes(path, text.getvalue().encode("utf-8-sig"))  # Excel needs the mark to see UTF-8.


def _field(value: str | float | None) -> str:
    if value is None:
        return ""
    return as_text(value) if isinstance(value, str) else f"{value:.12g}"
