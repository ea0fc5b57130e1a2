"""The networks in torch, and the two ways in which they learn: clipped PPO, and imitation."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from railsim.envs.learning.archive import array_in
from railsim.envs.learning.interface import Interface
from railsim.envs.learning.policy import Policy, inputs_of
from railsim.envs.learning.rollouts import OPEN, Rollout, estimate_advantages

EPOCHS, BATCH = 4, 1024
_STEP_SIZE, _ENTROPY_WEIGHT = 7e-4, 0.003
_CLIP = 0.2
_LARGEST_GRADIENT = 0.5
_LEAST_BATCHES = 8
_VALUE_UNIT = 0.1  # of the critic's output, in rewards
_IMITATION_EPOCHS, _IMITATION_BATCH, _IMITATION_RATE = 10, 256, 1e-3
_SMOOTHING = 0.05  # leaves an imitating policy something to explore
_FORBIDDEN = -1e9
_MOMENTS = ("exp_avg", "exp_avg_sq")


class Learner:
    def __init__(self, interface: Interface, width: int, seed: int) -> None:
        self._interface, generator = interface, torch.Generator().manual_seed(seed)
        sizes = [interface.features + interface.options, width, width]
        self._actor = _network([*sizes, interface.options], generator)
        self._critic = _network([*sizes, 1], generator)
        self._parameters = [*self._actor.parameters(), *self._critic.parameters()]
        self._optimiser = torch.optim.Adam(self._parameters, eps=1e-6, fused=True)

    def policy(self, origin: Mapping[str, Any] | None = None) -> Policy:
        layers = tuple(
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in self._actor[::2]
        )
        return Policy(self._interface, layers, origin or {})

    def improve(
        self, rollout: Rollout, trace_decay: float, share_left: float, random: np.random.Generator
    ) -> None:
        """The step size and the bonus for exploring fall with the share of the training that is left."""
        decisions, closed = rollout.decisions, np.flatnonzero(rollout.following != OPEN)
        if len(closed) < 2:
            return
        inputs = torch.from_numpy(inputs_of(decisions.rows, decisions.allowed))
        with torch.no_grad():
            values = torch.cat([self._critic(part) for part in inputs.split(BATCH)]).numpy()[:, 0]
        gains = np.empty_like(values)
        estimate_advantages(rollout.rewards / _VALUE_UNIT, rollout.following, values, trace_decay, gains)
        advantages = (gains - gains[closed].mean()) / (gains[closed].std() + 1e-8)
        columns = [decisions.allowed, decisions.options, decisions.probabilities, advantages, values + gains]
        tensors = [inputs, *map(torch.from_numpy, columns)]
        self._optimiser.param_groups[0]["lr"] = _STEP_SIZE * share_left
        size = min(BATCH, len(closed) // _LEAST_BATCHES + 1)
        for batch in _batches(closed, size, EPOCHS, random):
            self._optimiser.zero_grad()
            self._loss(_ENTROPY_WEIGHT * share_left, *(tensor[batch] for tensor in tensors)).backward()
            for network in (self._actor, self._critic):
                torch.nn.utils.clip_grad_norm_(network.parameters(), _LARGEST_GRADIENT)
            self._optimiser.step()

    def _loss(
        self,
        entropy_weight: float,
        inputs: torch.Tensor,
        allowed: torch.Tensor,
        options: torch.Tensor,
        old_probabilities: torch.Tensor,
        advantages: torch.Tensor,
        returns: torch.Tensor,
    ) -> torch.Tensor:
        logs = self._log_probabilities(inputs, allowed)
        ratios = logs.gather(1, options[:, None])[:, 0].exp() / old_probabilities
        gain = torch.min(ratios * advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * advantages).mean()
        entropy = -(logs.exp() * logs).sum(dim=1).mean()
        return (self._critic(inputs)[:, 0] - returns).square().mean() - gain - entropy_weight * entropy

    def _log_probabilities(self, inputs: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
        return self._actor(inputs).masked_fill(~allowed, _FORBIDDEN).log_softmax(dim=1)

    def imitate(self, rows: NDArray, allowed: NDArray, options: NDArray, random: np.random.Generator) -> None:
        """Fit the actor to another agent's decisions."""
        shares = _SMOOTHING * allowed / allowed.sum(axis=1, keepdims=True)
        shares[np.arange(len(options)), options] += 1 - _SMOOTHING
        inputs, masks, targets = map(torch.from_numpy, (inputs_of(rows, allowed), allowed, shares))
        optimiser = torch.optim.Adam(self._actor.parameters(), _IMITATION_RATE)
        for batch in _batches(np.arange(len(rows)), _IMITATION_BATCH, _IMITATION_EPOCHS, random):
            optimiser.zero_grad()
            logs = self._log_probabilities(inputs[batch], masks[batch])
            (-(targets[batch] * logs).sum(dim=1).mean()).backward()
            optimiser.step()

    def state(self) -> dict[str, NDArray]:
        arrays = {
            f"parameter_{number}": each.detach().numpy() for number, each in enumerate(self._parameters)
        }
        for number, moments in self._optimiser.state_dict()["state"].items():
            arrays |= {f"{name}_{number}": moments[name].numpy() for name in ("step", *_MOMENTS)}
        return arrays

    def restore(self, arrays: Mapping[str, NDArray]) -> None:
        def tensor(name: str, shape: tuple[int, ...]) -> torch.Tensor:
            return torch.from_numpy(array_in(arrays, name, shape, np.float32))

        for number, parameter in enumerate(self._parameters):
            shape = tuple(parameter.shape)
            parameter.data = tensor(f"parameter_{number}", shape)
            if "step_0" in arrays:
                moments = {name: tensor(f"{name}_{number}", shape) for name in _MOMENTS}
                self._optimiser.state[parameter] = {"step": tensor(f"step_{number}", ()), **moments}


def _network(sizes: list[int], generator: torch.Generator) -> torch.nn.Sequential:
    """Its outputs begin near zero, so that all options begin equally likely."""
    modules = []
    for number, (inputs, outputs) in enumerate(pairwise(sizes), start=2):
        layer = torch.nn.utils.skip_init(torch.nn.Linear, inputs, outputs)
        torch.nn.init.orthogonal_(layer.weight, 0.01 if number == len(sizes) else 2**0.5, generator)
        torch.nn.init.zeros_(layer.bias)
        modules += [layer, torch.nn.ReLU(inplace=True)]
    return torch.nn.Sequential(*modules[:-1])


def _batches(numbers: NDArray, size: int, epochs: int, random: np.random.Generator) -> Iterator[torch.Tensor]:
    for _ in range(epochs):
        parts = np.array_split(random.permutation(numbers), max(len(numbers) // size, 1))
        yield from map(torch.from_numpy, parts)
