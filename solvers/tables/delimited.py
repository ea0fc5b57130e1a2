"""Text tables: finding the encoding and the separator."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from railsim.errors import InputError
from railsim.files import decode_text

_SEPARATORS = ("\t", ";", "|", ",")  # A tie goes to the earlier: a comma may be a decimal mark.
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_ROWS_SAMPLED = 200


def split_text(data: bytes) -> tuple[list[list[str]], str]:
    """The rows of a text table, blank ones included, and its separator."""
    text = _decode(data)
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _regularity(text, candidate))
    rows: list[list[str]] = []
    try:
        for row in csv.reader(_lines(text), delimiter=separator, skipinitialspace=True):
            rows.append(row)
        _check_quotes_close(text, separator)
    except csv.Error as error:
        raise InputError(f"row {max(len(rows), 1)}: {error}; is a quotation mark left open?") from None
    return rows, separator


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def _decode(data: bytes) -> str:
    text = decode_text(data)
    if "\0" not in text:
        return text
    # UTF-16 without a mark shows itself by a zero beside each Latin letter.
    encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if "\0" in text or "\ufffd" in text or data.count(0) < len(data) // 4:
        raise InputError("is neither a text table nor an Excel workbook")
    return text


def _regularity(text: str, separator: str) -> int:
    """How many of the first rows share the commonest width above one."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        widths = Counter(len(row) for row in islice(reader, _ROWS_SAMPLED) if len(row) > 1)
    except csv.Error:
        return 0
    # Rows of a triangular matrix all differ in width, so being split at all counts too.
    return max(widths.values(), default=0) + 2 * widths.total()


def _check_quotes_close(text: str, separator: str) -> None:
    """An open quotation mark would silently swallow the rest of the file, and so a line added to it."""
    if '"' in text:
        *_, last = csv.reader(_lines(text + "\nend"), delimiter=separator, skipinitialspace=True)
        if last != ["end"]:
            raise csv.Error("the file ends inside a value")
