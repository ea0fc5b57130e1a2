"""One cell of a table, which knows where it stands."""

import math
import re
import unicodedata
from dataclasses import dataclass

from railsim.errors import InputError
from railsim.solvers.tables.numbers import readings

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))
_FORCED_TEXT = re.compile(r'="((?:[^"]|"")*)"|\'([=+\-@].*)', re.DOTALL)
_LONGEST_QUOTE = 40


def fold(name: str) -> str:
    """The form in which names are compared: without regard to letter case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).translate(_INVISIBLE).casefold().split())


def clean(text: str) -> str:
    """Trim a cell, and undo the ways in which spreadsheets are told that it holds text."""
    text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()
    if forced := _FORCED_TEXT.fullmatch(text):
        return forced[2] or forced[1].replace('""', '"')
    return text


def column_letters(column: int) -> str:
    """A, B, ... Z, AA for the columns 0, 1, ... 25, 26."""
    leading, last = divmod(column, 26)
    return (column_letters(leading - 1) if leading else "") + chr(ord("A") + last)


@dataclass(frozen=True, slots=True)
class Cell:
    """`row` and `column` count from 0, and blank rows count too, so `place` is what an editor shows."""

    source: str
    row: int
    column: int
    text: str = ""
    value: float | None = None
    """The number, where a workbook stores the cell as one."""
    decimal: str | None = None
    """The table's decimal mark, where it is known."""

    @property
    def blank(self) -> bool:
        return not self.text

    @property
    def address(self) -> str:
        return f"{column_letters(self.column)}{self.row + 1}"

    @property
    def place(self) -> str:
        return f"{self.source}, cell {self.address}"

    @property
    def numeric(self) -> bool:
        return self.value is not None or bool(readings(self.text))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def name(self) -> str:
        """The text, which must not be blank. A code stored as the number 19 gives "19"."""
        if self.blank:
            raise self.error("a name is missing")
        return self.text

    def number(self, *, minimum: float | None = None, default: float | None = None) -> float:
        """A finite number. A blank cell gives `default`, or is an error if there is none."""
        if self.blank:
            if default is None:
                raise self.error("a number is missing")
            return default
        value = self._parse() if self.value is None else self.value
        if not math.isfinite(value):
            raise self.error(f"{self._quoted} is too large")
        if minimum is not None and value < minimum:
            raise self.error(f"{self._quoted} is {'negative' if minimum == 0 else f'below {minimum:g}'}")
        return value

    def integer(self, *, minimum: int | None = None, default: int | None = None) -> int:
        value = self.number(minimum=minimum, default=default)
        if value != int(value):
            raise self.error(f"{self._quoted} is not a whole number")
        return int(value)

    def flag(self) -> bool:
        """Yes or no. A blank cell is no."""
        word = fold(self.text)
        if word in ("yes", "y", "true", "x", "1"):
            return True
        if word in ("no", "n", "false", "", "0"):
            return False
        raise self.error(f"{self._quoted} is neither yes nor no")

    @property
    def _quoted(self) -> str:
        return repr(self.text if len(self.text) <= _LONGEST_QUOTE else self.text[:_LONGEST_QUOTE] + "...")

    def _parse(self) -> float:
        found = readings(self.text)
        if not found:
            raise self.error(f"{self._quoted} is not a number")
        if self.decimal in found:
            return found[self.decimal]
        if self.decimal is not None:
            raise self.error(f"{self._quoted} is not a number with the decimal mark {self.decimal!r}")
        values = sorted(set(found.values()))
        if len(values) > 1:
            raise self.error(
                f"{self._quoted} may mean {values[0]:g} or {values[1]:g}; "
                "say which with --decimal point or --decimal comma"
            )
        return values[0]
