"""The front door: load() and run(), which know presets and agents by name."""

import dataclasses
import os
import pkgutil
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from railsim.agents import AGENTS, OPTIMISERS, agent_named
from railsim.baselines import FunctionAgent
from railsim.episode import Episode
from railsim.errors import InputError
from railsim.files import PathLike
from railsim.formats import episode as episode_format
from railsim.formats import snapshot as snapshot_format
from railsim.graphs.reachability import warn_of_stranded_trains
from railsim.loop import Agent, ProgressCallback, play
from railsim.model.scenario import Scenario
from railsim.model.values import seed_number
from railsim.scenarios.presets import is_preset_name, preset
from railsim.scenarios.reading import PLANNING_KINDS, format_of, planning_kind, read_scenario
from railsim.sim.simulator import Simulator, View

AgentLike = str | Agent | Callable[[View], ArrayLike]


def load(source: PathLike, seed: int = 0) -> Scenario:
    """Read a file of railsim's or Flatland's, or generate a preset such as "ladder/04" from `seed`."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load() takes a file's path or a preset's name, not {source!r:.60}")
    if isinstance(source, str) and source in PLANNING_KINDS:
        raise InputError(f"{source} is a planning environment, not a scenario; pass its name to run()")
    if isinstance(source, str) and is_preset_name(source):
        return preset(source, seed)
    scenario = read_scenario(source)
    warn_of_stranded_trains(scenario, source)
    return scenario


def kind_of(source: PathLike) -> str:
    """Which environment plays a preset or a file: "routing", "freight", "corridor" or "yards"."""
    return planning_kind(source) or "routing"


def agent_names(kind: str) -> list[str]:
    return list(AGENTS[kind])


def load_any(source: str, seed: int) -> Scenario | Episode | Simulator:
    """Whatever a file holds."""
    saved = None if is_preset_name(source) or source in PLANNING_KINDS else format_of(source)
    if saved == episode_format.FORMAT:
        return Episode.load(source)
    return Simulator.load(source) if saved == snapshot_format.FORMAT else load(source, seed)


def run(
    scenario: Scenario | PathLike,
    agent: AgentLike | None = None,
    seed: int = 0,
    *,
    keep_plans: bool = True,
    progress: ProgressCallback | None = None,
) -> Episode:
    """Play one episode. `agent` is a name, an Agent, or a function from a View to actions.

    `scenario` may also be a planning preset or file, whose agents are those of railsim.envs.planning.
    The default agent is the optimiser: "lns", or the planning problem's own.

    The seed fixes the breakdowns and the agent's own draws. `progress` is called with the step and the
    horizon. Without `keep_plans` the episode omits the plans, which on large maps are most of its size.
    """
    kind = kind_of(scenario) if isinstance(scenario, str | os.PathLike) else "routing"
    agent, seed = OPTIMISERS[kind] if agent is None else agent, seed_number(seed)
    player = as_agent(agent, kind)
    name = agent if isinstance(agent, str) else getattr(agent, "__name__", type(agent).__name__)
    if kind != "routing":
        play_plans = pkgutil.resolve_name("railsim.envs.planning:play")
        episode = play_plans(kind, player, seed, scenario=scenario, keep_plans=keep_plans, progress=progress)
        return dataclasses.replace(episode, agent=name)
    return play(
        scenario if isinstance(scenario, Scenario) else load(scenario, seed),
        player,
        seed,
        name,
        keep_plans,
        progress,
    )


def as_agent(agent: Any, kind: str = "routing") -> Agent:
    if isinstance(agent, str):
        return as_agent(agent_named(agent, kind), kind)
    if isinstance(agent, type):
        raise InputError(f"pass an agent, not its class: {agent.__name__}()")
    if isinstance(agent, Agent):
        return agent
    if hasattr(agent, "act_many"):
        if kind != "routing":
            raise InputError(f"a Flatland policy drives trains, and cannot plan for {kind}")
        return pkgutil.resolve_name("railsim.flatland:PolicyAgent")(agent)
    if callable(agent):
        return FunctionAgent(agent)
    raise InputError(
        f"an agent is a name, a function, or has reset(view, seed) and act(view); got {agent!r:.60}"
    )
