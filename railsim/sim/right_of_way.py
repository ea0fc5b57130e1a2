"""Who may enter the cell that it wants.

Of several trains that want one cell, the lowest number is the only candidate. It goes if the cell is
empty or its holder goes. Two trains cannot swap cells, but a longer ring moves as one. Nobody
enters a closed cell.
"""

from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.sim.state import GRANTED, IN_QUESTION, NO_TRAIN, REFUSED, UNDECIDED, Record, Slot

_SHORTEST_RING = 3


@inline
def claim(slot: Slot, train: Record) -> None:
    """Must be called in the order of the trains' numbers."""
    if train.wanted == NO_NODE:
        train.verdict = REFUSED
        return
    resource = slot.resources[slot.nodes[train.wanted].resource]
    if resource.claimed_at >= slot.episode.now:
        train.verdict = REFUSED
    else:
        resource.claimed_at = slot.episode.now
        train.blocker = resource.holder
        train.verdict = GRANTED if resource.holder == NO_TRAIN else UNDECIDED


@helper
def decide_queue(trains: Record, last: int) -> None:
    """Give an undecided train, and all that it waits for, the verdict of the train at their head."""
    length = 0
    ahead = last
    while trains[ahead].verdict == UNDECIDED:
        trains[ahead].verdict = IN_QUESTION
        ahead = trains[ahead].blocker
        length += 1
    verdict = trains[ahead].verdict
    if verdict == IN_QUESTION:
        verdict = GRANTED if length >= _SHORTEST_RING else REFUSED
    ahead = last
    for _ in range(length):
        trains[ahead].verdict = verdict
        ahead = trains[ahead].blocker
