"""Small episodes whose course is known."""

from dataclasses import replace

import numpy as np

import railsim
from railsim import Episode, Scenario, Simulator, Stop, Train
from railsim.episode import Breakdown, Closure
from railsim.planning_log import Decision, Mark, PlanningLog, Site
from tests.layouts import FORWARD, LINE, STOP, eastbound


def scripted(scenario, events=(), closures=(), halts=(), **fields):
    """Every train drives on, but for `halts`, which are (step, train)."""
    simulator, actions = Simulator(scenario), []
    while not simulator.done:
        step = simulator.time + 1
        for event in (event for event in events if event.step == step):
            simulator.break_down(event.train, event.steps)
        for closure in (closure for closure in closures if closure.step == step):
            simulator.close(closure.cells, closure.steps)
        actions.append([STOP if (step, train) in halts else FORWARD for train in range(len(scenario.trains))])
        simulator.step(actions[-1])
    return Episode(
        scenario=scenario, actions=np.array(actions, np.uint8), events=events, closures=closures, **fields
    )


def late_train(name=""):
    """It enters column 1 at step 2, halts in column 4 in step 6, and is broken in column 6 from 9 to 13."""
    stop = Stop((0, 4), latest_arrival=4, earliest_departure=7)
    train = eastbound(stops=[stop], latest_arrival=14, name=name)
    return scripted(Scenario(LINE, [train], name=name), (Breakdown(9, 0, 5),), halts=[(6, 0)], agent=name)


def head_on():
    """The trains meet in columns 5 and 6 at step 6."""
    return scripted(Scenario(LINE, [eastbound(), Train((0, 10, "W"), (0, 1))], horizon=20))


def planning(name="Basel"):
    """Column 7 is closed in steps 4 to 11. The plan is a dot on column 3, and from step 6 a line."""
    episode = scripted(Scenario(LINE, [eastbound()]), closures=(Closure(4, ((0, 7),), 8),))
    decisions = (
        Decision(1, "period 1", 10.0, marks=(Mark(((0, 3),), 2, name),)),
        Decision(6, f"{name} closed", 2.5, marks=(Mark(((0, 4), (0, 9)), 3, name),)),
    )
    sites = (Site(name, 0, 1, "supply"), Site("Zürich", 0, 10))
    log = PlanningLog(kind="freight", sites=sites, decisions=decisions, served=0.75, terms={name: 12.5})
    return replace(episode, planning=log)


def stormy(agent, seed=0):
    scenario = railsim.load("ladder/01", seed).replace(breakdowns=railsim.Breakdowns(0.01, 3, 12))
    return railsim.run(scenario, agent, seed)
