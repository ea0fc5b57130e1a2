"""Dense traffic that keeps moving, for timing simulators."""

import dataclasses

import numpy as np

import railsim
from railsim.solvers.routing import Dispatcher


def rush_hour(scenario, steps):
    """The scenario with every train due at once and no breakdowns, and the dispatcher's first actions for it.

    Also returns the share of train-steps in which a train was on the move.
    """
    trains = [dataclasses.replace(train, earliest_departure=0) for train in scenario.trains]
    scenario = scenario.replace(trains=trains, breakdowns=None, horizon=max(scenario.horizon, 2 * steps))
    simulator, agent = railsim.Simulator(scenario), Dispatcher(budget=0, run_all=True)
    agent.reset(simulator.view(), 0)
    actions, moving = [], []
    while len(actions) < steps and not simulator.done:
        actions.append(agent.act(simulator.view()))
        simulator.step(actions[-1])
        moving.append(np.mean(simulator.states == railsim.TrainState.MOVING))
    assert len(actions) == steps
    assert not simulator.deadlocked.any()
    return scenario, np.array(actions), float(np.mean(moving))
