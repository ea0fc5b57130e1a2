"""Trains one policy for all trains with RLlib, then runs it as a railsim agent.

RLlib pins its own Gymnasium, so give it an environment of its own: pip install . "ray[rllib]" torch

python examples/rllib_ppo.py [ITERATIONS]
"""

import sys

import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import railsim
import railsim.envs
from railsim.compare.cluster import local_instance

# RLlib's default model reads no masks. The shield holds a train whose action it would have masked.
OPTIONS = {"observation": "features", "shield": "lanes", "decisions_only": True}

maps = [railsim.load("ladder/00", seed) for seed in range(100, 132)]
observer = railsim.envs.Observer(**OPTIONS)


def make_env(_):
    return ParallelPettingZooEnv(railsim.envs.parallel_env(scenario=maps, reward="dense", **OPTIONS))


def mean_score(module):
    def policy(view):
        observations, info = observer.observe(view)
        logits = module.forward_inference({"obs": torch.from_numpy(observations)})["action_dist_inputs"]
        return observer.settle(np.where(info["action_mask"], logits.numpy(), -np.inf).argmax(axis=1))

    return np.mean([railsim.run("ladder/00", policy, seed).score for seed in range(10)])


config = (
    PPOConfig()
    .environment("railsim")
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .env_runners(num_env_runners=0)
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
    .training(lr=1e-3, gamma=0.95, lambda_=0.9, train_batch_size_per_learner=1000, num_epochs=4)
    .debugging(seed=0)
)

with local_instance(1):  # Ray on loopback. On a cluster, call ray.init() instead.
    register_env("railsim", make_env)
    algorithm = config.build_algo()
    print(f"untrained: score {mean_score(algorithm.get_module('shared')):.3f}")
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else 10):
        algorithm.train()
    print(f"trained: score {mean_score(algorithm.get_module('shared')):.3f}")
    algorithm.stop()
