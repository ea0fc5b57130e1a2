"""Sets the prices up for the compiled search, and turns what it finds into columns."""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.budget import Budget
from railsim.solvers.routing.colgen.labels import DECISION, new_workspace
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, join, no_paths, one_path
from railsim.solvers.routing.colgen.pricing import NO_PATH, cheapest_path
from railsim.solvers.routing.colgen.rows import SECTION, Boxes, Rows, no_rows

NO_DECISIONS = np.zeros(0, DECISION)
_CALL_WORK = 500


class Pricer:
    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget, self.space = model, budget, new_workspace(model)
        self._cells: tuple[NDArray, NDArray] = np.zeros(0, np.int32), np.zeros(0, np.int32)
        self.clear_prices()

    def clear_prices(self) -> None:
        self.set_prices(no_rows(), np.zeros(0))

    def set_prices(self, rows: Rows, prices: NDArray[np.float64]) -> None:
        self.space.cell_prices[self._cells] = 0
        cells = rows.resources != SECTION
        self._cells = rows.resources[cells], rows.times[cells]
        self.space.cell_prices[self._cells] = prices[cells]
        boxes = rows.boxes.records.compress(prices[rows.boxes.records["row"]] > 0)
        boxes["price"] = prices[boxes["row"]]
        self._boxes = Boxes(boxes.take(np.lexsort((-boxes["price"], boxes["train"]))), rows.boxes.nodes)
        self._first_box = np.searchsorted(boxes["train"], np.arange(len(self.model.journeys) + 1)).tolist()

    def price_all(
        self,
        trains: NDArray,
        rows: Rows,
        prices: NDArray,
        cutoffs: NDArray,
        decisions: NDArray = NO_DECISIONS,
    ) -> tuple[NDArray[np.float64], Paths]:
        """`cheapest` for each train. The sum of the costs, less that of the prices, is a Lagrangian bound."""
        self.set_prices(rows, prices)
        least, found = np.zeros(len(trains)), []
        for member, (train, cutoff) in enumerate(zip(trains.tolist(), cutoffs.tolist(), strict=True)):
            if self.budget.exhausted:
                break
            own = decisions.compress(decisions["train"] == train) if len(decisions) else decisions
            least[member], path = self.cheapest(train, own, cutoff)
            found += [path] if path else []
        return least, join(found) if found else no_paths()

    def cheapest(
        self, train: int, decisions: NDArray = NO_DECISIONS, cutoff: float = math.inf
    ) -> tuple[float, Paths | None]:
        """What each path of a train costs at least, with prices, and the cheapest if it is below `cutoff`.

        The path's cost is without prices.
        """
        space, records = self.space, self._boxes.records[self._first_box[train] : self._first_box[train + 1]]
        least = cheapest_path(self.model, space, train, Boxes(records, self._boxes.nodes), decisions, cutoff)
        query = space.query[0]
        self.budget.spend(int(query["label_count"]) + _CALL_WORK)
        if (length := query["length"]) == NO_PATH:
            return least, None
        return least, one_path(
            train,
            round(float(query["net"]), 9),
            space.path_nodes[:length][::-1],
            space.path_times[:length][::-1],
        )
