"""Checks that turn what people pass into plain numbers, or say what is wrong with it."""

import math
import operator
import re
from fractions import Fraction
from numbers import Real
from typing import Any, TypeVar

from railsim.errors import InputError
from railsim.model.limits import MAX_SEED, MAX_TIME

T = TypeVar("T")
FractionLike = Fraction | float | str

# No exponents: "1e999999999" would take Fraction minutes to expand.
_FRACTION_TEXT = re.compile(r"\s*-?\d{0,40}([./]\d{1,40})?\s*")
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 0.01, 1e-5


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    if type(value) is not int:
        try:
            value = operator.index(value)
        except TypeError:
            raise InputError(f"{name} must be a whole number, not {value!r:.60}") from None
    if not low <= value <= high:
        shown = f"{value:,}" if abs(value) < 10**30 else "a number of over 30 digits"
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {shown}")
    return value


def seed_number(value: Any) -> int:
    return whole_number(value, "the seed", 0, MAX_SEED)


def time_or_none(value: Any, name: str) -> int | None:
    return None if value is None else whole_number(value, name, -MAX_TIME, MAX_TIME)


def non_negative(value: Any, name: str, high: float = 1e12) -> float:
    if not isinstance(value, Real) or not 0 <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from 0 to {high:g}, not {value!r:.60}")
    return float(value)


def exact_fraction(value: Any, name: str) -> Fraction:
    """Read 1, "3/5", 0.6 or a Fraction. As in Flatland, a float within 0.01 of 1/n means 1/n."""
    if type(value) is Fraction:
        return value
    try:
        if isinstance(value, str) and _FRACTION_TEXT.fullmatch(value):
            return Fraction(value)
        if isinstance(value, Real) and math.isfinite(number := float(value)):
            if 0 < number < 1:
                steps = round(1 / number)
                if abs(1 / steps - number) <= _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * number:
                    return Fraction(1, steps)
            return Fraction(repr(number))
    except (ValueError, ArithmeticError):
        pass
    raise InputError(f'{name} must be a number or a fraction such as "1/3", not {value!r:.60}')


def or_default(value: T | None, default: T) -> T:
    """Unlike `or`, this keeps a zero."""
    return default if value is None else value


def store(instance: object, **fields: Any) -> None:
    """Set the checked fields of a frozen dataclass."""
    vars(instance).update(fields)
