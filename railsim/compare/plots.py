"""A comparison's plots."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railsim.compare.comparison import Comparison
from railsim.compare.intervals import Estimate
from railsim.compare.names import printable
from railsim.render import style

_INK, _FAINT = np.divide(style.INK, 255), np.divide(style.FAINT_INK, 255)
_STYLE = {
    "text.parse_math": False,  # Names stay text.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "railsim",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _FAINT,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10.5,
    "grid.color": "0.92",
    "legend.frameon": False,
}
_WIDTH, _MARKERS, _LONGEST_NAME, _MOST_DOTS = 9.0, "osD^vP<X>*h", 36, 400


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    svg: bytes


def pictures(comparison: Comparison) -> list[Picture]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The SVG leaves such letters to the browser's fonts.
        return [Picture(name, caption, *_encoded(figure)) for name, caption, figure in _figures(comparison)]


def _figures(comparison: Comparison) -> Iterator[tuple[str, str, Figure]]:
    yield "scores", "Each dot is an episode, and each bar a mean with its 95% interval.", _scores(comparison)
    if len(comparison.scenarios) > 1:
        yield "scenarios", "Mean scores with 95% intervals.", _by_scenario(comparison)
    yield "thinking", "Mean score against thinking time. Up and to the left is better.", _thinking(comparison)


def _scores(comparison: Comparison) -> Figure:
    agents = comparison.ranking
    figure = Figure((_WIDTH, 1.1 + 0.42 * len(agents)), layout="constrained")
    panels = figure.subplots(1, min(len(agents), 2), sharey=True, squeeze=False)[0]
    scores: dict[str, dict[tuple[str, int], float]] = {agent: {} for agent in agents}
    for row in comparison.rows:
        if row.score is not None:
            scores[row.agent][row.scenario, row.seed] = row.score
    best = scores[agents[0]]
    for line, agent in enumerate(agents):
        colour = _colour(comparison, agent)
        _strip(panels[0], line, list(scores[agent].values()), comparison.mean(agent), colour)
        if line:
            gaps = [score - best[case] for case, score in scores[agent].items() if case in best]
            _strip(panels[1], line, gaps, comparison.difference(agent, agents[0]), colour)
    panels[0].set(title="Score", ylim=(len(agents) - 0.5, -0.5))
    panels[0].set_yticks(range(len(agents)), map(_label, agents))
    if len(agents) > 1:
        panels[1].set_title(f"Paired difference to {_label(agents[0])}")
        panels[1].axvline(0, color=_colour(comparison, agents[0]), linewidth=1)
    for panel in panels:
        panel.grid(axis="x")
        panel.locator_params(axis="x", nbins=6)
    return figure


def _strip(axes: Axes, line: int, values: Sequence[float], mean: Estimate | None, colour: str) -> None:
    if len(values) > _MOST_DOTS:
        values = np.quantile(values, np.linspace(0, 1, _MOST_DOTS), method="nearest").tolist()
    heights = line + np.random.default_rng(0).uniform(-0.25, 0.25, len(values))
    axes.scatter(values, heights, s=14, color=colour, alpha=0.5, linewidths=0)
    if mean:
        axes.errorbar(
            mean.mean, line, xerr=mean.margin, fmt="|", color=_INK, markersize=13, mew=1.8, capsize=2.5
        )


def _by_scenario(comparison: Comparison) -> Figure:
    figure = Figure((_WIDTH, 3.6), layout="constrained")
    axes, agents, scenarios = figure.subplots(), comparison.ranking, comparison.scenarios
    for rank, agent in enumerate(agents):
        shift = 0.6 * ((rank + 0.5) / len(agents) - 0.5)
        for column, scenario in enumerate(scenarios):
            _point(
                axes,
                comparison,
                agent,
                column + shift,
                comparison.mean(agent, "score", scenario),
            )
    slanted = sum(len(_label(name)) + 2 for name in scenarios) > 80
    axes.set_xticks(
        range(len(scenarios)),
        map(_label, scenarios),
        rotation=30 * slanted,
        ha="right" if slanted else "center",
    )
    for column in range(1, len(scenarios)):
        axes.axvline(column - 0.5, color="0.85", linewidth=0.8)
    axes.set(title="Score by scenario", xlim=(-0.5, len(scenarios) - 0.5))
    axes.grid(axis="y")
    _legend(axes, comparison)
    return figure


def _thinking(comparison: Comparison) -> Figure:
    figure = Figure((_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    for agent in comparison.ranking:
        if (seconds := comparison.mean(agent, "seconds")) and seconds.mean > 0:
            _point(axes, comparison, agent, seconds.mean, comparison.mean(agent))
            axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    if axes.get_xscale() == "log":
        low, high = np.log10(axes.get_xlim())
        axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    axes.set(title="Score and thinking time", xlabel="Seconds for an episode")
    axes.grid()
    _legend(axes, comparison)
    return figure


def _point(axes: Axes, comparison: Comparison, agent: str, x: float, y: Estimate | None) -> None:
    if y:
        colour, marker = _colour(comparison, agent), _marker(comparison, agent)
        axes.errorbar(x, y.mean, yerr=y.margin, marker=marker, color=colour, markersize=5.5, capsize=2)


def _legend(axes: Axes, comparison: Comparison) -> None:
    agents = comparison.ranking
    marks = [
        axes.plot([], [], _marker(comparison, name), color=_colour(comparison, name))[0] for name in agents
    ]
    legend = axes.legend(marks, ["name"] * len(agents), loc="upper left", bbox_to_anchor=(1, 1))
    for text, agent in zip(legend.get_texts(), agents, strict=True):
        text.set_text(_label(agent))  # A label that began with an underscore would be left out.


def _colour(comparison: Comparison, agent: str) -> str:
    return "#" + bytes(style.STATIONS[comparison.agents.index(agent) % len(style.STATIONS)]).hex()


def _marker(comparison: Comparison, agent: str) -> str:
    return _MARKERS[comparison.agents.index(agent) % len(_MARKERS)]


def _label(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else "…" + text[1 - _LONGEST_NAME :]


def _encoded(figure: Figure) -> tuple[bytes, bytes]:
    png, svg = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    figure.set_layout_engine("none")
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return png.getvalue(), svg.getvalue()
