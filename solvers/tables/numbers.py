"""Numbers as spreadsheets print them, with either decimal mark and with thousands set apart."""

import re
import unicodedata
from collections.abc import Iterable

_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
_OTHER_MARK = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), re.escape(_OTHER_MARK[decimal])
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+"
    return re.compile(rf"[+-]?(({whole})({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {decimal: _grammar(decimal) for decimal in _OTHER_MARK}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    plain = _SPACE_IN_NUMBER.sub("", unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
    return {
        decimal: float(plain.replace(_OTHER_MARK[decimal], "").replace(decimal, "."))
        for decimal, grammar in _GRAMMARS.items()
        if grammar.fullmatch(plain)
    }


def marks_in_use(texts: Iterable[str]) -> set[str]:
    """The decimal marks shown by those texts that can be read in only one way."""
    candidates = (readings(text) for text in texts if "," in text or "." in text)
    return {next(iter(found)) for found in candidates if len(found) == 1}
