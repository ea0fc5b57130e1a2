"""From a fractional solution to a plan: fix one train after another, and price those that no longer fit."""

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.routing.colgen.master import Master
from railsim.solvers.routing.colgen.paths import Paths, are_clear, by_train, hold, join, take
from railsim.solvers.routing.colgen.pricer import Pricer

_NOISE = 0.4
_LEAST_GAIN = 1e-6


def dive(pricer: Pricer, master: Master, random: np.random.Generator) -> Paths | None:
    """The heaviest paths go first. The prices keep a displaced train out of the way of those to come."""
    model = pricer.model
    support, weights = master.support()
    fixed: dict[int, Paths] = {}
    for index in np.argsort(-weights - _NOISE * random.random(len(weights))).tolist():
        train = int(support.trains[index])
        if train not in fixed and are_clear(model, path := take(support, [index]))[0]:
            fixed[train] = path
            hold(model, path, True)
    pricer.set_prices(master.rows, master.prices)
    for train in random.permutation(np.setdiff1d(master.trains, list(fixed))).tolist():
        if pricer.budget.exhausted or (found := pricer.cheapest(train)[1]) is None:
            break
        fixed[train] = found
        hold(model, found, True)
    whole = len(fixed) == len(master.trains)
    if whole:
        _tighten(pricer, fixed, random.permutation(master.trains))
    for path in fixed.values():
        hold(model, path, False)
    return by_train(join(list(fixed.values()))) if whole else None


def _tighten(pricer: Pricer, fixed: dict[int, Paths], order: NDArray[np.int64]) -> None:
    """Give each train its best path around the others, without prices."""
    pricer.clear_prices()
    for train in order.tolist():
        if pricer.budget.exhausted:
            return
        hold(pricer.model, fixed[train], False)
        fixed[train] = pricer.cheapest(train, cutoff=fixed[train].costs[0] - _LEAST_GAIN)[1] or fixed[train]
        hold(pricer.model, fixed[train], True)
