"""Trains one policy for all trains, then runs it as a railsim agent. Needs the train extra.

python examples/maskable_ppo.py [STEPS]
"""

import sys

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import railsim
import railsim.envs

OPTIONS = {"observation": "features", "shield": True, "decisions_only": True}

torch.set_num_threads(1)
maps = [railsim.load("ladder/01", seed) for seed in range(100, 164)]
env = railsim.envs.sb3_env(16, scenario=maps, reward="dense", **OPTIONS)
model = MaskablePPO(
    "MlpPolicy",
    VecNormalize(env, norm_obs=False),
    n_steps=64,
    batch_size=1024,
    n_epochs=4,
    learning_rate=1e-3,
    seed=0,
)
observer = railsim.envs.Observer(**OPTIONS)


def policy(view):
    observations, info = observer.observe(view)
    actions = np.zeros(len(observations), int)
    if info["has_choice"].any():
        actions, _ = model.predict(observations, action_masks=info["action_mask"], deterministic=True)
    return observer.settle(actions)


model.learn(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
for name, agent in {"greedy": "greedy", "trained": policy}.items():
    episodes = [railsim.run("ladder/01", agent, seed) for seed in range(10)]
    score, arrived = np.mean([(episode.score, episode.arrived) for episode in episodes], axis=0)
    print(f"{name}: score {score:.3f}, {arrived:.0%} arrived")
