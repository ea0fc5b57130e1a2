"""Graphs laid out as track."""

from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim import InputError
from railsim.graphs.network import network_of
from railsim.scenarios.maps.rings import check_size, lay_out

SLOTS = {f"{row}{column}": (row, column) for row in range(3) for column in range(3)}


def cities_reached(rail_map, name):
    """From a city's platforms, by way of no other city's ring."""
    network = network_of(rail_map.track)
    gates = {int(network.find([line.gate])[0]): ends for ends, line in rail_map.lines.items()}
    platforms = {
        int(node): other for other, city in rail_map.cities.items() for node in network.find(city.platforms)
    }
    seen = {(node, None) for node, other in platforms.items() if other == name}
    todo, reached = list(seen), set()
    while todo:
        node, taken = todo.pop()
        if taken and node in platforms:
            reached.add((taken, platforms[node]))
        elif not (taken and gates.get(node, taken) != taken):
            ahead = {
                (int(each), gates.get(node, taken)) for each in network.nodes["moves"][node] if each >= 0
            }
            todo += ahead - seen
            seen |= ahead
    return reached


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(list(permutations(SLOTS, 2))), min_size=1, max_size=45, unique=True),
    st.integers(1, 4),
)
def test_the_track_joins_exactly_the_cities_that_the_graph_does(lines, platforms):
    rail_map = lay_out(SLOTS, lines, platforms)
    for name, city in rail_map.cities.items():
        assert len(city.platforms) == platforms
        assert cities_reached(rail_map, name) == {(ends, ends[1]) for ends in lines if ends[0] == name}
    assert not {line.gate[:2] for line in rail_map.lines.values()} & rail_map.track.level_free


def test_the_densest_published_network_finds_room(shared):
    from railsim.envs.planning.instances import Instances

    instance = Instances("yards", shared / "data/planning/blocking-150x3000-1.json", 3).of_seed(0)
    assert len(instance.rail_map.lines) == 2 * len(instance.problem.links)


def test_too_large_a_graph_is_refused():
    with pytest.raises(InputError, match="has 201 cities and 300 lines; the limits are 200 and 1,000"):
        check_size(201, 300)
