import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import InputError
from railsim.scenarios import PRESETS

STEPS = [(-1, 0), (0, 1), (1, 0), (0, -1)]


def graph_of(track):
    """Built from the bits alone, apart from railsim's own graph."""
    return nx.DiGraph(
        ((row, column, heading), (row + STEPS[leaving][0], column + STEPS[leaving][1], leaving))
        for row, column in np.argwhere(track.grid).tolist()
        for heading in range(4)
        for leaving in range(4)
        if f"{track.grid[row, column]:016b}"[4 * heading + leaving] == "1"
    )


def check_playable(scenario):
    graph = graph_of(scenario.track)
    assert all(degree for _, degree in graph.out_degree), "some track leads nowhere"
    for train in scenario.trains:
        here, cells = train.start, 0
        for goal in [*(stop.platforms for stop in train.stops), train.target]:
            lengths = nx.single_source_shortest_path_length(graph, tuple(here))
            reached = [node for node in lengths if node in goal or (*node[:2], None) in goal]
            here, cells = reached[0], cells + lengths[reached[0]]
        assert train.earliest_departure + cells / train.speed < train.latest_arrival <= scenario.horizon


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_has_its_size_and_reachable_targets(name):
    scenario, size = railsim.load(name, seed=1101), PRESETS[name]
    assert (len(scenario.trains), scenario.track.grid.shape) == (
        size["trains"],
        (size["height"], size["width"]),
    )
    check_playable(scenario.replace(trains=scenario.trains[:30]))


@pytest.mark.boundscheck
@settings(max_examples=60)
@given(st.integers(0, 2**63), st.integers(24, 60), st.integers(24, 60), st.floats(0, 1), st.integers(0, 3))
def test_any_seed_works_with_stops_up_to_a_full_map(seed, width, height, crowding, stops):
    room = ((width - 2) // 11) * ((height - 2) // 11)
    cities = 2 + round(crowding * (room - 2))
    stops = min(stops, cities - 2)
    scenario = railsim.generate(trains=5, width=width, height=height, cities=cities, stops=stops, seed=seed)
    assert [len(train.stops) for train in scenario.trains] == [stops] * 5
    check_playable(scenario)


def test_maps_use_only_flatlands_pieces():
    transitions = pytest.importorskip("flatland.envs.grid.rail_env_grid").RailEnvTransitions()
    codes = {
        code for seed in range(20) for code in np.unique(railsim.load("ladder/08", seed).track.grid).tolist()
    }
    assert all(transitions.is_valid(code) for code in codes)
    assert len(codes) > 20


def test_the_seed_fixes_the_scenario_and_the_timetable_leaves_the_track_alone():
    first = railsim.generate(seed=3)
    assert first == railsim.generate(seed=3) != railsim.generate(seed=4)
    assert railsim.generate(seed=3, trains=50, stops=1).track == first.track


def test_crossings_become_bridges_by_their_share():
    settings = {**PRESETS["ladder/10"], "seed": 1}
    assert not railsim.generate(**settings).track.level_free
    assert railsim.generate(**settings, level_free=1).track.level_free


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cities": 10, "width": 30, "height": 30}, "10 cities do not fit.*room for 4"),
        ({"cities": 2, "width": 5}, "room for 0"),
        ({"cities": 3, "stops": 2}, "needs 4 cities"),
        ({"width": 10**9}, "width must be from"),
        ({"trains": 10**9}, "trains must be from"),
        ({"speeds": [2]}, "speeds"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        railsim.generate(**settings)


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(InputError, match="ladder/00 to ladder/14"):
        railsim.load("ladder/4")
