"""Agents that workers import."""

import ctypes
import os
import sys
import time
from pathlib import Path

import numba
import numpy as np

from railsim.baselines import GreedyAgent, IdleAgent
from railsim.loop import agent_seed


def episode_of(seed):
    return next(number for number in range(100) if agent_seed(number) == seed)


class Troublemaker(GreedyAgent):
    """Does something else in each episode."""

    def reset(self, view, seed):
        super().reset(view, seed)
        self.episode = episode_of(seed)

    def act(self, view):
        return super().act(view) if view.time != 5 else self.trouble(view)

    def trouble(self, view):
        match self.episode:
            case 0:
                raise ZeroDivisionError("<b>no luck</b>")
            case 1:
                sys.exit(0)
            case 2:
                return [99]
            case 3:
                os._exit(7)
            case 4:
                time.sleep(3600)
            case 5:
                ctypes.PyDLL(None).sleep(3600)  # Keeps Python's lock, and so silences every thread.
            case 6:
                print("chatter")
                os.write(1, b"more chatter\n")
                with numba.core.compiler_lock.global_compiler_lock:
                    time.sleep(float(os.environ["COMPILING_SECONDS"]))
                numba.njit(lambda number: number + 1)(1)
                GreedyAgent.act = IdleAgent.act  # This must not reach the real `greedy`.
                return np.zeros(len(view.states), int)


class Gambler:
    """Draws from numpy's global generator, and counts on being new."""

    episodes = 0

    def reset(self, view, seed):
        self.episodes += 1

    def act(self, view):
        return np.random.randint(1, 4, len(view.states)) * (self.episodes == 1)


gambler = Gambler()


class Diarist(IdleAgent):
    """Notes each episode that it begins, and waits in the third for as long as there is a gate."""

    def reset(self, view, seed):
        with open("diary", "a") as diary:
            print(episode_of(seed), os.getpid(), file=diary)
        while episode_of(seed) == 2 and Path("gate").exists():
            time.sleep(0.05)
        if Path("trap").exists() and episode_of(seed) == 0:
            raise OSError("trapped")
