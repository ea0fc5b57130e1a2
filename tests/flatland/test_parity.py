"""A quick sample of what benchmarks/parity.py checks at length."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from tests.layouts import FORK, scenarios

lockstep = pytest.importorskip("benchmarks.lockstep", reason="flatland-rl is not installed")


@pytest.mark.parametrize("driver", lockstep.DRIVERS)
@pytest.mark.parametrize(
    ("rewards", "changes", "speed_steps"),
    [
        ("default", {}, (1, 1)),
        ("ecml2026", {"line_length": 3, "p_level_free": 0.5}, (1, 1)),
        ("ecml2026", {}, ("1/5", "1/3")),
    ],
)
def test_on_flatlands_maps(driver, rewards, changes, speed_steps):
    env = lockstep.flatland_map(2, 7, rewards, malfunction_interval=150, **changes)
    seen = lockstep.compare(lockstep.gradual(env, *speed_steps), driver, seed=1)
    assert seen["on_map"] > 200
    assert driver != "planned" or seen["arrived"] > 10


@settings(max_examples=20)
@given(scenarios(gradual=True), st.sampled_from(lockstep.DRIVERS), st.integers(0, 99))
def test_on_our_maps(scenario, driver, seed):
    assert lockstep.compare(railsim.flatland.to_rail_env(scenario), driver, seed, scenario)["train_steps"]


@pytest.mark.parametrize("seed", range(12))
def test_on_a_crowded_fork_with_dead_ends_and_odd_trains(seed):
    trains = [
        railsim.Train(
            (1, 3, "E"),
            (0, 5),
            stops=[railsim.Stop([(2, 5), (1, 3)], latest_arrival=4, earliest_departure=30)],
        ),
        railsim.Train((1, 1, "E"), (1, 1)),
        railsim.Train((2, 5, "W"), [(1, 1, "E"), (0, 6)], speed="3/5", entry_speed=0, earliest_departure=9),
    ]
    scenario = railsim.Scenario(
        FORK, trains, breakdowns=railsim.Breakdowns(0.15, 0, 2), rewards=railsim.Rewards.ecml2026()
    )
    assert lockstep.compare(railsim.flatland.to_rail_env(scenario), "random", seed, scenario)["on_map"]


@pytest.mark.filterwarnings("ignore::railsim.InputWarning")
@pytest.mark.parametrize("name", ["olten", "ecml2026_25_trains", "dense_50_trains"])
def test_on_published_files_as_our_reader_sees_them(shared, name):
    path = shared / f"data/flatland/{name}.pkl"
    scenario = railsim.load(path).replace(rewards=railsim.Rewards.ecml2026())
    assert lockstep.compare(lockstep.flatland_file(path, "ecml2026"), "planned", 0, scenario)["arrived"] > 20
