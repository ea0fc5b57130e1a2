"""Checks actions at the door, because the kernel checks no index."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.model.codes import ACTION_COUNT, Action

_ACCEPTED = ", ".join(f"{action.value} ({action.name.lower()})" for action in Action)


def as_actions(actions: Any, shape: tuple[int, ...]) -> NDArray[np.integer]:
    try:
        array = np.asarray(actions)
    except ValueError:
        raise InputError(f"actions must have the shape {shape}, but their rows differ in length") from None
    if array.shape != shape:
        given = array.shape if array.ndim else f"a single {type(actions).__name__}"
        raise InputError(f"actions must have the shape {shape}, one for each train, not {given}")
    if array.dtype.kind not in "iu":
        raise InputError(f"actions must be integers, not {array.dtype}; they are {_ACCEPTED}")
    return array


def refuse_unknown(actions: NDArray[np.integer], active: NDArray[np.bool_]) -> NoReturn:
    *slot, train = index = np.argwhere(((actions < 0) | (actions >= ACTION_COUNT)) & active)[0].tolist()
    place = f"slot {slot[0]}, train {train}" if slot else f"train {train}"
    raise InputError(f"{place}: action {actions[tuple(index)]} is out of range; actions are {_ACCEPTED}")
