import numpy as np
import pytest

import railsim
from railsim import Breakdowns, InputError, Scenario
from tests.layouts import FORWARD, LINE, eastbound, everything


class Recorder:
    def reset(self, view, seed):
        self.seed, self.seen = seed, []

    def act(self, view):
        self.seen.append(everything(view))
        return np.random.default_rng(view.time).integers(1, 5, len(view.scenario.trains))


def test_a_replay_passes_through_the_states_of_the_run():
    scenario = railsim.generate(
        stops=1, breakdowns=Breakdowns(0.01, 0, 6), departure_delays=Breakdowns(0.3, 0, 3)
    )
    agent = Recorder()
    episode = railsim.run(scenario, agent, seed=2)
    assert [everything(view) for view in episode.replay()][:-1] == agent.seen
    assert {event.departure_delay for event in episode.events} == {False, True}
    assert agent.seed != 2
    assert episode.agent == "Recorder"


def test_a_function_is_an_agent():
    episode = railsim.run(Scenario(LINE, [eastbound()]), lambda view: [FORWARD])
    assert (episode.score, episode.arrived, episode.on_time, episode.steps) == (1, 1, 1, 11)


def test_idle_cancels_all_and_greedy_runs_into_a_deadlock():
    scenario = Scenario(LINE, [eastbound(), railsim.Train((0, 10, "W"), (0, 1))], horizon=50)
    idle, greedy = railsim.run(scenario, "idle"), railsim.run(scenario, "greedy")
    assert (idle.cancelled, idle.arrived, idle.score) == (2, 0, pytest.approx(1 - 10 / 50))
    assert (greedy.cancelled, greedy.deadlocked) == (0, 2)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [("best", "the agents are idle, random, greedy, lns"), (3, "reset"), (Recorder, "its class")],
)
def test_an_unknown_agent_is_refused(agent, cause):
    with pytest.raises(InputError, match=cause):
        railsim.run("ladder/00", agent)
