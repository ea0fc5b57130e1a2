"""The agents of a comparison, in a form from which any process can make a new one for each episode."""

import copy
import importlib.machinery
import inspect
import io
import os
import pickle
import pkgutil
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from railsim import api
from railsim.agents import POLICY_SUFFIX, agent_named
from railsim.compare.names import check_distinct, encodable, named
from railsim.compare.parcels import Parcel, digest_of
from railsim.errors import InputError
from railsim.loop import Agent


@dataclass(frozen=True)
class Entrant:
    name: str
    kind: str
    recipe: str | Parcel | bytes = field(repr=False)
    """A name for `agent_named`, a saved policy, or a pickled object."""
    identity: str
    """Changes with the agent, so that no folder mixes the episodes of two."""

    @property
    def owner(self) -> str | None:
        """Whose code this runs. It is None for railsim's own, which leaves a process fit for others."""
        is_ours = isinstance(self.recipe, Parcel) or self.recipe in api.agent_names(self.kind)
        return None if is_ours else f"{self.name}: {self.identity}"

    def make(self) -> Agent:
        if isinstance(self.recipe, Parcel):
            with self.recipe.unpacked() as path:
                return api.as_agent(path, self.kind)
        if isinstance(self.recipe, bytes):
            try:
                return api.as_agent(pickle.loads(self.recipe), self.kind)
            except ImportError as error:
                raise InputError(f"workers cannot load the agent {self.name!r:.80}: {error}") from error
        agent = agent_named(self.recipe, self.kind)
        if self.owner and agent is pkgutil.resolve_name(self.recipe):
            with suppress(Exception):  # A module's own object would carry one episode into the next.
                agent = copy.deepcopy(agent)
        return api.as_agent(agent, self.kind)


def entrants_of(agents: Any, kind: str) -> list[Entrant]:
    entrants = [_entrant(name, agent, kind) for name, agent in named(agents, "agents")]
    if not entrants:
        raise InputError(f"name at least one agent; those for {kind} are {', '.join(api.agent_names(kind))}")
    check_distinct((entrant.name for entrant in entrants), "agents")
    return entrants


def _entrant(name: str | None, agent: Any, kind: str) -> Entrant:
    if not isinstance(agent, str | os.PathLike):
        return _pickled(encodable(name or getattr(agent, "__name__", type(agent).__name__)), agent, kind)
    text = os.fspath(agent)
    name = encodable(name or text)
    if text.lower().endswith(POLICY_SUFFIX):
        policy = Parcel.read(text)
        return Entrant(name, kind, policy, f"policy {policy.digest}")
    if ":" in text:
        return Entrant(
            name, kind, text, encodable(f"{text} {_module_digest(text.partition(':')[0])}".strip())
        )
    if text not in api.agent_names(kind):
        agent_named(text, kind)  # Lists the known ones.
    return Entrant(name, kind, text, text)


def _pickled(name: str, agent: Any, kind: str) -> Entrant:
    api.as_agent(agent, kind)
    try:
        recipe = _portable_pickle(agent)
        _Fingerprinter(fingerprint := io.BytesIO()).dump(agent)
    except Exception as error:  # An object's own pickling can raise anything.
        raise InputError(
            f"the agent {name!r:.80} cannot be sent to a worker ({error}); give it as module:name"
        ) from error
    return Entrant(name, kind, recipe, f"object {digest_of(fingerprint.getvalue())}")


def _portable_pickle(agent: Any) -> bytes:
    """If workers would not find the agent's module, its code travels too."""
    import cloudpickle  # type: ignore[import-untyped]

    name = str(getattr(agent, "__module__", ""))
    is_known = name.partition(".")[0] in ("railsim", *sys.stdlib_module_names) or _module_digest(name)
    if is_known or name not in sys.modules or name in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(agent)
    cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return cloudpickle.dumps(agent)
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _module_digest(module: str) -> str:
    """Found without importing it, since a user's code runs only in workers."""
    places, file = [*sys.path, os.getcwd()], ""
    for part in module.split("."):
        spec = importlib.machinery.PathFinder.find_spec(part, places)
        if spec is None:
            return ""
        places, file = list(spec.submodule_search_locations or ()), spec.origin or ""
    with suppress(OSError):
        return digest_of(Path(file).read_bytes())
    return ""


class _Fingerprinter(pickle.Pickler):
    """Pickles alike in every process, which cloudpickle does not. The result cannot be loaded."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self._seen: set[int] = set()

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if inspect.ismodule(value):
            return value.__name__
        if inspect.iscode(value):
            return [value.co_code, value.co_consts, value.co_names]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            return value.detach().cpu().to(torch.float64).numpy().tobytes()
        if not (inspect.isclass(value) or inspect.isfunction(value)):
            return None
        if id(value) in self._seen:
            return value.__qualname__
        self._seen.add(id(value))
        if inspect.isclass(value):
            return [value.__qualname__, *filter(inspect.isfunction, vars(value).values())]
        is_library = str(value.__module__).partition(".")[0] in sys.stdlib_module_names
        cells = () if is_library else value.__closure__ or ()
        return [
            value.__code__,
            *(cell.cell_contents for cell in cells),
            None if is_library else value.__defaults__,
        ]
