import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import state_test as check_state
from pettingzoo.utils import parallel_to_aec

import railsim
from railsim import InputError
from railsim.envs import parallel_env, play
from tests.envs.small import MEETING, OBSERVATIONS, allowed_actions, make, town


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("options", [{}, {"shield": True, "decisions_only": True, "reward": "dense"}])
def test_pettingzoos_own_checks(observation, options):
    def new():
        return parallel_env(scenario="ladder/00", observation=observation, **options)

    parallel_api_test(new())
    parallel_seed_test(new)
    check_state(parallel_to_aec(new()), new())


def test_it_gives_the_gymnasium_episode_train_by_train():
    scenario, random = town(3).replace(horizon=200), np.random.default_rng(0)
    zoo, single = parallel_env(scenario=scenario, max_trains=8, shield=True), make(scenario, shield=True)
    zoo.reset(seed=4)
    info, left = single.reset(seed=4)[1], []
    while zoo.agents:
        actions, agents = allowed_actions(info["action_mask"], random), zoo.agents
        zoo = pickle.loads(pickle.dumps(zoo)) if info["time"] == 30 else zoo
        results = zoo.step({name: actions[int(name[6:])] for name in agents})
        rows, _, _, _, info = single.step(actions)
        assert all(list(result) == agents for result in results)
        for name in agents:
            observation, reward, terminated, truncated, own = (result[name] for result in results)
            number = int(name[6:])
            np.testing.assert_array_equal(observation, rows[number])
            np.testing.assert_array_equal(own["action_mask"], info["action_mask"][number])
            assert (reward, terminated, truncated) == (
                info["rewards"][number],
                info["finished"][number],
                False,
            )
            assert own["score"] == info["score"]
            left += [info["time"]] * terminated
        assert zoo.state() in zoo.state_space
    assert len(left) == 6
    assert len(set(left)) > 1


def test_the_state_shows_places_and_time():
    env = parallel_env(scenario=MEETING)
    env.reset(seed=0)
    for _ in range(4):
        env.step({"train_0": 2})
    first, second = env.state()[:-1].reshape(2, -1)
    assert (first[:7].argmax(), second[:7].argmax()) == (railsim.TrainState.MOVING, railsim.TrainState.READY)
    assert first[13:15] * MEETING.track.width == pytest.approx([3, 11])
    assert env.state()[-1] == pytest.approx(56 / 60)


def test_an_optimiser_meets_the_episode_of_run():
    info = play(parallel_env(scenario=town(1), observation="none"), "lns", seed=2)
    assert info["score"] == pytest.approx(railsim.run(town(1), "lns", 2).score)


def test_bad_use():
    env = parallel_env(scenario=MEETING.replace(horizon=1))
    for early in (lambda: env.step({}), env.state):
        with pytest.raises(InputError, match="call reset"):
            early()
    env.reset(seed=0)
    for actions, message in [
        ([2, 2], "must be a dict"),
        ({0: 2}, "no agent 0; they are train_0 to train_1"),
        ({"train_0": 1.5}, "integers"),
        ({"train_0": [1, 2]}, "shape"),
        ({"train_1": 9}, "train 1: action 9"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)
    env.step({})
    with pytest.raises(InputError, match="has ended"):
        env.step({})
