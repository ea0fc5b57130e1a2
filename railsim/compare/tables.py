"""A comparison's tables, for the terminal, Markdown and the report."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from railsim.agents import ROUTING
from railsim.compare.comparison import Comparison, Difference
from railsim.compare.intervals import Estimate
from railsim.compare.names import printable

_TITLES = {
    "score": "Score",
    "arrived": "Arrived, %",
    "on_time": "On time, %",
    "cancelled": "Cancelled",
    "deadlocked": "Deadlocked",
    "seconds": "Thinking, s",
    "hindsight_gap": "Below bound",
}
NOTHING = "n/a"
_SHARES = ("arrived", "on_time")
_DECIMALS = {"arrived": 1, "on_time": 1, "cancelled": 1, "deadlocked": 1, "seconds": 2}
_ROUTING_DECIMALS, _REWARD_DIGITS = 4, 4


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    names: int = 1
    """How many columns hold names. The others hold figures."""


class Figures:
    """Writes each metric of a comparison with one number of decimals."""

    def __init__(self, comparison: Comparison) -> None:
        largest = max((abs(row.score or 0.0) for row in comparison.rows), default=0.0)
        digits = math.floor(math.log10(largest)) + 1 if largest else 1
        self._is_routing = comparison.kind == ROUTING
        self._decimals = _ROUTING_DECIMALS if self._is_routing else max(_REWARD_DIGITS - digits, 0)

    def title(self, metric: str) -> str:
        return "Delivered, %" if metric == "arrived" and not self._is_routing else _TITLES[metric]

    def number(self, value: float | None, metric: str = "score", sign: str = "") -> str:
        if value is None:
            return NOTHING
        return (
            f"{value * (100 if metric in _SHARES else 1):{sign}z,.{_DECIMALS.get(metric, self._decimals)}f}"
        )

    def estimate(self, value: Estimate | None, metric: str = "score") -> str:
        if value is None:
            return NOTHING
        mean = self.number(value.mean, metric, "+" if isinstance(value, Difference) else "")
        return mean if value.margin is None else f"{mean} ± {self.number(value.margin, metric)}"


def summary_tables(comparison: Comparison) -> list[Table]:
    tables = [means_table(comparison)]
    if len(comparison.scenarios) > 1:
        tables.append(scenario_table(comparison))
    if len(comparison.agents) > 1:
        tables.append(difference_table(comparison))
    return tables


def means_table(comparison: Comparison, scenario: str | None = None) -> Table:
    figures, seeds, rows = Figures(comparison), comparison.seeds, []
    for agent in comparison.ranking:
        own = [row for row in comparison.rows if row.agent == agent and scenario in (None, row.scenario)]
        means = (
            figures.estimate(comparison.mean(agent, name, scenario), name) for name in comparison.metrics
        )
        rows.append([agent, *means, f"{sum(row.failure is not None for row in own)} of {len(own)}"])
    count = len(comparison.scenarios)
    where = scenario or (comparison.scenarios[0] if count == 1 else f"{count} scenarios")
    if len(seeds) == 1:
        title, note = f"{where}, seed {seeds[0]}", "One seed gives no interval."
    else:
        title, note = f"{where}, seeds {seeds[0]} to {seeds[-1]}", "Means for an episode, with 95% intervals."
    if any(row.failure for row in comparison.rows):
        worst = "0" if comparison.kind == ROUTING else "0, or the scenario's lowest score if that is less"
        note += f" A failed episode has no arrivals and scores {worst}."
    return Table(
        title, ["Agent", *(figures.title(name) for name in comparison.metrics), "Failed"], rows, note
    )


def scenario_table(comparison: Comparison) -> Table:
    figures, agents = Figures(comparison), comparison.ranking
    rows = [
        [scenario, *(figures.estimate(comparison.mean(agent, "score", scenario)) for agent in agents)]
        for scenario in comparison.scenarios
    ]
    return Table("Score by scenario", ["Scenario", *agents], rows)


def difference_table(comparison: Comparison, metric: str = "score") -> Table:
    figures, rows = Figures(comparison), []
    for agent, other in itertools.combinations(comparison.ranking, 2):
        if gap := comparison.difference(agent, other, metric):
            clear = NOTHING if gap.margin is None else "yes" if gap.excludes_zero else "no"
            rows.append(
                [
                    agent,
                    other,
                    figures.estimate(gap, metric),
                    clear,
                    *map(str, (gap.above, gap.equal, gap.below)),
                ]
            )
    header = ["Agent", "Against", figures.title(metric), "Excludes 0", "Higher", "Equal", "Lower"]
    note = "The first agent less the second, on the same map and breakdowns. The last three count episodes."
    return Table("Paired differences", header, rows, note, names=2)


def reward_table(comparison: Comparison) -> Table:
    """Only episodes that every agent finished count, so that the rows compare."""
    failed = {(row.scenario, row.seed) for row in comparison.rows if row.failure}
    shared = [row for row in comparison.rows if (row.scenario, row.seed) not in failed]
    terms = list(dict.fromkeys(term for row in shared for term, total in row.rewards.items() if total))
    rows = []
    for agent in comparison.ranking:
        if terms and (own := [row.rewards for row in shared if row.agent == agent]):
            rows.append(
                [agent, *(f"{sum(each.get(term, 0) for each in own) / len(own):z,.1f}" for term in terms)]
            )
    header = ["Agent", *(term.replace("_", " ").capitalize() for term in terms)]
    note = "Each term of the reward, as a mean over the episodes that every agent finished."
    return Table("Where the score went", header, rows, note)


def as_text(tables: Iterable[Table]) -> str:
    from rich.cells import cell_len

    blocks = []
    for table in tables:
        rows = [list(map(printable, row)) for row in (table.header, *table.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = [printable(table.title)]
        for row in rows:
            gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
            cells = [row[at] + gap if at < table.names else gap + row[at] for at, gap in enumerate(gaps)]
            lines.append("  " + "  ".join(cells))
        blocks.append("\n".join([*lines, f"  {table.note}"] if table.note else lines))
    return "\n\n".join(blocks)


def as_markdown(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        rule = ["---" if column < table.names else "--:" for column in range(len(table.header))]
        rows = [
            list(map(_markdown_text, table.header)),
            rule,
            *(map(_markdown_text, row) for row in table.rows),
        ]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        blocks += [f"### {_markdown_text(table.title)}", lines, table.note]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", printable(text))
