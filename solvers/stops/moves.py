"""Random changes to a plan. `calls` holds the set of trains at each station."""

from railsim.jit import inline
from railsim.solvers.stops.bits import draw, draw_member
from railsim.solvers.stops.line import Ints

# Each kind of move takes the draws, out of 100, that lie below its number and above the one before.
_CHANGE_TRAIN, _DROP, _ADD, _MOVE, _CROSS, _SWAP_STATIONS, _IMITATE = 35, 40, 48, 68, 78, 88, 99


@inline
def propose(calls: Ints, fleet: int, random: Ints) -> None:
    """Change `calls` in place. `fleet` is the set of all trains."""
    kind, here, there = draw(random, 100), draw(random, len(calls)), draw(random, len(calls))
    stopping, passing = draw_member(random, calls[here]), draw_member(random, fleet & ~calls[here])
    if kind < _CHANGE_TRAIN:
        calls[here] ^= stopping | passing
    elif kind < _DROP:
        calls[here] ^= stopping
    elif kind < _ADD:
        calls[here] ^= passing
    elif kind < _MOVE:
        calls[here] ^= stopping
        calls[there] ^= draw_member(random, fleet & ~calls[there])
    elif kind < _CROSS:
        crossing = draw_member(random, calls[here] & ~calls[there])
        crossing |= draw_member(random, calls[there] & ~calls[here])
        calls[here] ^= crossing
        calls[there] ^= crossing
    elif kind < _SWAP_STATIONS:
        calls[here], calls[there] = calls[there], calls[here]
    elif kind < _IMITATE:
        calls[here] = calls[there] ^ draw_member(random, calls[there]) ^ draw_member(random, fleet)
    else:
        _swap_trains(calls, stopping | passing, here)


@inline
def _swap_trains(calls: Ints, pair: int, first_station: int) -> None:
    """Two trains exchange their stops from a station on."""
    for station in range(first_station, len(calls)):
        if 0 != calls[station] & pair != pair:
            calls[station] ^= pair
