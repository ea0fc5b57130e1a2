"""Flatland's numbers for actions and train states. Kernels use the plain integers."""

from enum import IntEnum


class Action(IntEnum):
    NOTHING = 0
    LEFT = 1
    FORWARD = 2
    RIGHT = 3
    STOP = 4


class TrainState(IntEnum):
    WAITING = 0
    READY = 1
    BROKEN_OFF_MAP = 2
    MOVING = 3
    STOPPED = 4
    BROKEN = 5
    DONE = 6


NOTHING, LEFT, FORWARD, RIGHT, STOP = map(int, Action)
WAITING, READY, BROKEN_OFF_MAP, MOVING, STOPPED, BROKEN, DONE = map(int, TrainState)
ACTION_COUNT = len(Action)
