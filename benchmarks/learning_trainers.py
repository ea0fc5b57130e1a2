"""railsim's own PPO loop against Stable-Baselines3's, with equal networks, batches, epochs and environment.

python -m benchmarks.learning_trainers [PRESET]

A decision is a real choice of one train. Stable-Baselines3 also runs its networks for every train that has
none, since each slot of its vector environment must act in each step.
"""

import time

import click
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback

import railsim
import railsim.envs
from railsim.envs.learning import train
from railsim.envs.learning.arenas import RailArena
from railsim.envs.learning.interface import RAIL_OPTIONS
from railsim.envs.learning.learner import BATCH, EPOCHS
from railsim.envs.learning.stages import stages_of

MAPS, WIDTH = 8, 128


class Counter(BaseCallback):
    decisions = 0

    def _on_step(self):
        self.decisions += int((self.locals["action_masks"].sum(axis=1) > 1).sum())
        return True


def sb3_rate(preset, slot_steps):
    """Decisions a second, and their share of the samples."""
    maps = stages_of(preset)[0].maps(MAPS, 0)
    count = RailArena(maps).seats // len(maps[0].trains)
    model = MaskablePPO(
        "MlpPolicy",
        railsim.envs.sb3_env(count, scenario=maps, shield="lanes", **RAIL_OPTIONS),
        n_steps=RailArena.rollout_steps,
        batch_size=BATCH,
        n_epochs=EPOCHS,
        policy_kwargs={"net_arch": [WIDTH, WIDTH], "activation_fn": torch.nn.ReLU},
        seed=0,
    )
    counter, began = Counter(), time.perf_counter()
    model.learn(slot_steps, counter)
    return counter.decisions / (time.perf_counter() - began), counter.decisions / model.num_timesteps


@click.command()
@click.argument("preset", default="ladder/04")
@click.option("--decisions", default=100_000, help="For railsim's loop.")
@click.option("--samples", default=300_000, help="For Stable-Baselines3.")
def main(preset, decisions, samples):
    torch.set_num_threads(1)
    last = train(preset, decisions=decisions, maps=MAPS, width=WIDTH, episodes=1).curve[-1]
    own, (peer, share) = last.decisions / last.seconds, sb3_rate(preset, samples)
    print(f"railsim train: {own:,.0f} decisions a second")
    print(f"MaskablePPO: {peer:,.0f} decisions a second, which are {share:.1%} of its samples")
    print(f"ratio: {own / peer:.1f}")


if __name__ == "__main__":
    main()
