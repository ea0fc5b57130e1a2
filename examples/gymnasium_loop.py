"""A hand-written policy on a batch: take the shortest way that is allowed and has a place to wait."""

import gymnasium
import numpy as np

from railsim import Action
from railsim.envs import Features


def of_each_way(observations, name):
    """(..., 3): a feature of the ways left, forward and right."""
    return observations[
        ..., [Features.names.index(f"{side}.{name}") for side in ("left", "forward", "right")]
    ]


def policy(observations, masks):
    usable = (masks[..., Action.LEFT : Action.STOP] == 1) & (of_each_way(observations, "refuge") > 0.3)
    best = Action.LEFT + np.where(usable, of_each_way(observations, "detour"), np.inf).argmin(axis=-1)
    hold = np.where(masks[..., Action.STOP], Action.STOP, Action.NOTHING)
    return np.where(usable.any(axis=-1), best, hold)


envs = gymnasium.make_vec("railsim.envs:railsim/Rail-v0", num_envs=16, scenario="ladder/01", shield=True)
observations, infos = envs.reset(seed=0)
scores, arrivals = [], []
for _ in range(500):
    observations, rewards, terminated, _, infos = envs.step(policy(observations, infos["action_mask"]))
    scores += infos["score"][terminated].tolist()
    arrivals += infos["arrived"][terminated].tolist()
print(f"{len(scores)} episodes: score {np.mean(scores):.3f}, {np.mean(arrivals):.0%} arrived")
