import numpy as np
import pytest

from railsim.envs import Features, sb3_env
from tests.envs.small import EASTBOUND, MEETING, make, town

REASON = "needs the train extra"
sb3_contrib = pytest.importorskip("sb3_contrib", reason=REASON)
pytest.importorskip("torch", reason=REASON).set_num_threads(1)


def test_a_slot_ends_with_its_train_and_idles_until_the_reset():
    env = sb3_env(2, scenario=MEETING.replace(horizon=20))
    env.seed(0)
    first = env.reset()
    assert first.shape == (4, len(Features.names))
    ends = []
    for step in range(1, 21):
        observations, rewards, dones, infos = env.step(np.array([2, 0, 0, 0]))
        ends += [(step, slot, "episode" in infos[slot]) for slot in np.flatnonzero(dones)]
        if step == 15:
            assert env.action_masks()[0].tolist() == [True, False, False, False, False]
    assert ends == [(12, 0, True), (20, 0, False), (20, 1, True), (20, 2, True), (20, 3, True)]
    assert rewards.tolist() == [0, -11, -11, -11]
    assert infos[1]["terminal_observation"][Features.names.index("time_left")] == 0
    assert (infos[1]["episode"], infos[1]["arrived"]) == ({"r": -11, "l": 20}, 0.5)
    np.testing.assert_array_equal(observations, first)


def test_maskable_ppo_learns_to_drive_on_train_slots():
    scenario = MEETING.replace(trains=[EASTBOUND], horizon=16)
    env = sb3_env(32, scenario=scenario, reward="dense", shield=True)
    model = sb3_contrib.MaskablePPO(
        "MlpPolicy", env, n_steps=16, batch_size=128, learning_rate=3e-3, gamma=0.9, seed=0
    )
    lengths = []
    for updates in (1, 16):
        model.learn(updates * 16 * 32, reset_num_timesteps=False)
        lengths.append(np.mean([episode["l"] for episode in model.ep_info_buffer]))
    assert lengths[1] < lengths[0] - 1


@pytest.mark.parametrize("new", [make, lambda scenario: sb3_env(2, scenario=scenario, decisions_only=True)])
def test_maskable_ppo_updates_on_many_trains(new):
    model = sb3_contrib.MaskablePPO("MlpPolicy", new(town(1)), n_steps=32, batch_size=32, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    after = model.learn(3 * 32 * model.n_envs).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()
