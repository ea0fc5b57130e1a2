"""A small network that gives each option's probability, on numpy alone, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from railsim.envs.learning import archive
from railsim.envs.learning.interface import Interface
from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.formats.document import Entry

FORMAT, VERSION = "railsim-policy", 1

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]


class _Body(Entry):
    interface: Interface
    origin: dict[str, Any]


class _Header(_Body):
    format: str
    version: int


@dataclass(frozen=True, eq=False)
class Policy:
    """One network for all trains, or for all entries of a plan. It takes a row of features and its mask."""

    interface: Interface
    """The `kind` of environment, the `observation`, and the numbers of `features` and `options`."""
    layers: tuple[Layer, ...] = field(repr=False)
    """Weights of (inputs, outputs) and biases. All but the last are followed by a rectifier."""
    origin: Mapping[str, Any] = field(default_factory=dict)
    """The settings of the training that made it."""

    def probabilities(self, rows: NDArray[np.float32], allowed: NDArray[np.bool_]) -> NDArray[np.float32]:
        """(rows, options), and 0 where an option is not allowed. Each row must allow one."""
        signals = inputs_of(rows, allowed)
        for weights, biases in self.layers[:-1]:
            signals = np.maximum(signals @ weights + biases, 0)
        logits = np.where(allowed, signals @ self.layers[-1][0] + self.layers[-1][1], -np.inf)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def save(self, path: PathLike) -> None:
        arrays = {
            f"{part}_{number}": array
            for number, layer in enumerate(self.layers)
            for part, array in zip(("weights", "biases"), layer, strict=True)
        }
        archive.write(path, FORMAT, VERSION, _Body(self.interface, dict(self.origin)), arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with located(path):
            header, arrays = archive.read(path, FORMAT, VERSION, _Header)
            layers, width = [], header.interface.features + header.interface.options
            for number in range(max((len(arrays) + 1) // 2, 1)):
                weights = archive.array_in(arrays, f"weights_{number}", (width, None), np.float32)
                width = weights.shape[1]
                layers.append((weights, archive.array_in(arrays, f"biases_{number}", (width,), np.float32)))
            if width != header.interface.options:
                raise InputError(f"the last layer has {width} outputs for {header.interface.options} options")
        return cls(header.interface, tuple(layers), header.origin)


def inputs_of(rows: NDArray[np.float32], allowed: NDArray[np.bool_]) -> NDArray[np.float32]:
    return np.concatenate([rows, allowed], axis=1, dtype=np.float32)


def draw(probabilities: NDArray[np.float32], random: np.random.Generator) -> NDArray[np.int64]:
    """An option for each row, by an exponential race, which never gives one of probability 0."""
    return (probabilities / (random.exponential(size=probabilities.shape) + 1e-30)).argmax(axis=1)
