"""Agents by name."""

import inspect
import os
import pkgutil
import sys
from typing import Any

from railsim.errors import InputError

ROUTING = "routing"
"""The kind of a scenario of trains, as against that of a planning environment."""

_LEARNED = "railsim.envs.learning.agents"
_OPTIMISER = "railsim.envs.planning:Optimiser"
_BASELINES = {
    "random": "railsim.envs.planning:RandomAgent",
    "rule": "railsim.envs.planning:RuleAgent",
    "frozen": "railsim.envs.planning.optimiser:frozen",
}

AGENTS = {
    ROUTING: {
        "idle": "railsim.baselines:IdleAgent",
        "random": "railsim.baselines:RandomAgent",
        "greedy": "railsim.baselines:GreedyAgent",
        "lns": "railsim.solvers.routing:Dispatcher",
        "colgen": "railsim.solvers.routing:ColumnGenerationAgent",
        "dla": "railsim.flatland.policy_agent:deadlock_avoidance_agent",
        "ppo": f"{_LEARNED}:ppo",
        "ppo-unshielded": f"{_LEARNED}:ppo_unshielded",
        "greedy-shielded": f"{_LEARNED}:ShieldedGreedy",
        "lanes-shielded": f"{_LEARNED}:LaneKeeper",
        "hybrid": f"{_LEARNED}:hybrid",
    },
    "freight": {**_BASELINES, "ddbd": _OPTIMISER, "ppo": f"{_LEARNED}:freight_ppo"},
    "corridor": {**_BASELINES, "branch-and-price": _OPTIMISER, "ppo": f"{_LEARNED}:corridor_ppo"},
    "yards": {**_BASELINES, "blocking": _OPTIMISER},
}
"""For each kind of scenario, what makes each agent."""

OPTIMISERS = {ROUTING: "lns", "freight": "ddbd", "corridor": "branch-and-price", "yards": "blocking"}

POLICY_SUFFIX = ".npz"


def agent_named(name: str, kind: str) -> Any:
    """A new agent from one of the names above, the path of a saved policy, or `module:name`."""
    known = AGENTS[kind]
    if name in known:
        return pkgutil.resolve_name(known[name])()
    if name.lower().endswith(POLICY_SUFFIX):
        return pkgutil.resolve_name(f"{_LEARNED}:saved_policy")(name, kind)
    if ":" in name:
        return _imported(name)
    raise InputError(
        f"there is no agent {name!r:.60} for {kind}; the agents are {', '.join(known)}, "
        f"or give module:name or a saved {POLICY_SUFFIX} policy"
    )


def _imported(name: str) -> Any:
    """A class, or a function that takes no argument, is called to make the agent."""
    if os.getcwd() not in sys.path and "" not in sys.path:
        sys.path.append(os.getcwd())  # `python -m` has it there, and the `railsim` script does not.
    try:
        found = pkgutil.resolve_name(name)
    except Exception as error:  # A user's module can raise anything.
        raise InputError(f"cannot import the agent {name!r:.80}: {type(error).__name__}: {error}") from error
    if not (inspect.isclass(found) or inspect.isroutine(found)):
        return found
    try:
        inspect.signature(found).bind()
    except TypeError as error:
        if inspect.isclass(found):
            raise InputError(f"the agent {name!r:.80} must be made without arguments: {error}") from None
        return found
    return found()
