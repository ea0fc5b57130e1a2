"""The graphs allow exactly what the simulator allows."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from PIL import Image

import railsim
from benchmarks.colgen_cases import SMALL_TRACKS, TINY_TRACKS
from railsim import Action, InputError, Scenario, Simulator, Track, Train, graphs
from railsim.model.places import Place

FAR = Track.from_lines([(0, 0), (0, 1)])
MOVES = (Action.LEFT, Action.FORWARD, Action.RIGHT)


def with_island(track):
    """The track, and a target that no train on it can reach."""
    grid = np.zeros((track.height + 2, track.width + 2), np.uint16)
    grid[: track.height, : track.width], grid[-1, :2] = track.grid, FAR.grid[0, :2]
    return Track(grid, level_free=track.level_free), (track.height + 1, 0)


def places_on(track):
    cells = np.argwhere(track.grid).tolist()
    return [(*cell, heading) for cell in cells for heading in track.headings_at(Place(*cell, None))]


def entered(track, starts, speed=1, horizon=9):
    whole, target = with_island(track)
    simulator = Simulator(
        Scenario(whole, [Train(start, target, speed=speed) for start in starts], horizon=horizon)
    )
    simulator.step([Action.NOTHING] * len(starts))
    for actions in itertools.product(MOVES, repeat=len(starts)):
        after = simulator.copy()
        after.step(actions)
        if (after.positions >= 0).all():
            return after
    return None


def after_step(simulator, actions):
    after = simulator.copy()
    after.step(actions)
    return after


def positions(simulator):
    return tuple(map(tuple, simulator.positions.tolist()))


@pytest.mark.parametrize("track", [*SMALL_TRACKS, *TINY_TRACKS])
def test_the_transition_graph_has_the_simulators_moves(track):
    transitions = graphs.transition_graph(track)
    graph = transitions.to_networkx()
    assert len(graph) == 8 * np.count_nonzero(track.grid)
    assert (nx.to_scipy_sparse_array(graph) != transitions.to_scipy()).nnz == 0
    for row, column, heading in places_on(track):
        ways_out = graph.successors((row, column, "SWNE"[heading], "in"))
        ahead = {(r, c, "SWNE".index(side)) for way in ways_out for r, c, side, _ in graph.successors(way)}
        simulator = entered(track, [(row, column, heading)])
        reached = {positions(after_step(simulator, [action]))[0] for action in Action}
        assert ahead == reached - {(row, column, heading)}
    assert set(transitions.swap_restrictions().sum(axis=1)) == {2}
    assert transitions.position_restrictions().shape[0] == len(transitions.cells) + len(track.level_free)


@pytest.mark.parametrize("speed", ["1", "1/2", "2/3", "4/5"])
@pytest.mark.parametrize("track", TINY_TRACKS[2:4])
def test_the_paths_of_a_network_are_the_runs_of_one_train(track, speed):
    horizon, start = 8, (1, 0, 3)
    network = graphs.time_expanded_network(track, horizon, speed)
    places = [tuple(place) for place in network.places.tolist()]

    def paths(arc):
        held = (places[arc],) * (network.last_steps[arc] - network.first_steps[arc] + 1)
        onward = np.flatnonzero(network.tails == network.heads[arc])
        return {held + rest for following in onward for rest in paths(following)} or {held}

    states = [((start,), entered(track, [start], speed, horizon))]
    for _ in range(horizon - 2):
        stepped = [(run, after_step(simulator, [action])) for run, simulator in states for action in Action]
        distinct = {
            (run + positions(after), after.progress[0], after.speeds[0]): after for run, after in stepped
        }
        states = [(key[0], after) for key, after in distinct.items()]
    (entry,) = [
        arc
        for arc in np.flatnonzero((network.kinds == 0) & (network.first_steps == 2))
        if places[arc] == start
    ]
    assert paths(entry) == {run for run, _ in states}


@pytest.mark.parametrize("track", TINY_TRACKS)
def test_the_restrictions_allow_the_joint_moves_of_the_simulator(track):
    network = graphs.time_expanded_network(track, 3)
    rows = np.vstack([network.position_restrictions().toarray(), network.swap_restrictions().toarray()])
    places = [tuple(place) for place in network.places.tolist()]
    entries = {places[arc]: arc for arc in np.flatnonzero((network.kinds == 0) & (network.first_steps == 2))}
    for starts in itertools.combinations(entries, 2):
        simulator = entered(track, starts)
        assert (simulator is not None) == (
            rows[:, [entries[start] for start in starts]].sum(axis=1).max() == 1
        )
        if simulator is not None:
            onward = [np.flatnonzero(network.tails == network.heads[entries[start]]) for start in starts]
            pairs = [pair for pair in itertools.product(*onward) if rows[:, pair].sum(axis=1).max() == 1]
            reached = {positions(after_step(simulator, both)) for both in itertools.product(Action, repeat=2)}
            assert reached == {(places[one], places[other]) for one, other in pairs}


def test_each_speed_has_a_network_and_they_share_their_restrictions():
    trains = [Train((0, 1, "E"), (0, 3), speed=speed) for speed in ("1/3", 1, "1/3")]
    networks = graphs.time_expanded_networks(Scenario(TINY_TRACKS[1], trains, horizon=7))
    slow, fast = networks.values()
    assert list(networks) == [Fraction(1, 3), 1]
    assert slow.position_restrictions().shape[0] == fast.position_restrictions().shape[0]
    assert slow.position_restrictions().sum(axis=0).max() == 3
    graph = slow.to_networkx()
    assert graph.has_edge((0, 1, 1, 0, 2), (0, 2, 1, 0, 5))
    assert (nx.to_scipy_sparse_array(graph) != slow.to_scipy()).nnz == 0


def test_both_graphs_are_drawn(tmp_path):
    track = TINY_TRACKS[2]
    both = graphs.transition_graph(track), graphs.time_expanded_network(track, 5, "1/2")
    graphs.draw(*both, path=tmp_path / "graphs.png", restriction=1)
    assert Image.open(tmp_path / "graphs.png").size == (1000, 440)
    with pytest.raises(InputError, match="must end in"):
        graphs.draw(*both, path=tmp_path / "graphs.txt")


def test_a_network_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"would have [\d,]+ arcs.*colgen"):
        graphs.time_expanded_network(railsim.load("ladder/04").track, 50_000)
