"""Masked PPO with one policy for all trains or entries, over a curriculum of stages."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import msgspec
import numpy as np

from railsim import __version__, api
from railsim.agents import POLICY_SUFFIX, ROUTING
from railsim.envs.learning import checkpoint, curve
from railsim.envs.learning.agents import agent_for
from railsim.envs.learning.arenas import Arena, PlanningArena, RailArena
from railsim.envs.learning.checkpoint import Record, Settings
from railsim.envs.learning.curve import Point
from railsim.envs.learning.demonstrations import MOST_EPISODES, Demonstrations, record_on
from railsim.envs.learning.policy import Policy
from railsim.envs.learning.rollouts import OPEN, Collector
from railsim.envs.learning.stages import Stage, StagesLike, check_one_kind, episodes_of, stages_of
from railsim.envs.sources import derived
from railsim.errors import InputError, MissingExtra, located
from railsim.files import PathLike
from railsim.model.values import seed_number, whole_number
from railsim.stint import Stint

_CURRICULUM_SHARE = 0.2  # of the decisions, by which all stages are open
_TESTS = 4  # after the one at the start
_LEAST_ROLLOUT, _LEAST_UPDATES = 1024, 30
_SECONDS_BETWEEN_CHECKPOINTS = 30.0
_MOST_DECISIONS, _MOST_MAPS, _MOST_WIDTH, _MOST_THREADS = 10**12, 256, 4096, 1024

Reporter = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Training:
    policy: Policy
    curve: tuple[Point, ...]
    environment_share: float
    """Of the seconds spent on playing and learning. Those leave out tests, imitation and compilation."""
    interrupted: bool


def train(
    scenarios: StagesLike,
    *,
    out: PathLike | None = None,
    decisions: int = 1_000_000,
    seed: int = 0,
    maps: int = 32,
    width: int = 128,
    imitate: str | os.PathLike[str] | None = None,
    test: StagesLike | None = None,
    episodes: int = 20,
    resume: bool = False,
    threads: int = 1,
    progress: Reporter | None = None,
) -> Training:
    """The arguments are the options of `railsim train`. `progress` gets a phase's name, done and total.

    The first Ctrl-C ends the training after the present update, and a second one at once.
    """
    if find_spec("torch") is None:
        raise MissingExtra("PyTorch", "train")
    decisions = whole_number(decisions, "decisions", 0, _MOST_DECISIONS)
    episodes = whole_number(episodes, "episodes", 1, MOST_EPISODES)
    threads = whole_number(threads, "threads", 1, _MOST_THREADS)
    if resume and out is None:
        raise InputError("resume needs the folder of the training, as out")
    stages = stages_of(scenarios)
    tests = stages_of(test) if test else stages
    check_one_kind(stages + tests)
    settings = Settings(
        tuple(stage.name for stage in stages),
        seed_number(seed),
        whole_number(maps, "maps", 1, _MOST_MAPS),
        whole_number(width, "width", 1, _MOST_WIDTH),
        None if imitate is None else os.fspath(imitate),
    )
    with _torch_threads(threads):
        trainer = _Trainer(stages, tests, settings, episodes, progress or (lambda *_: None))
        trainer.open(None if out is None else Path(out), resume)
        return trainer.run(decisions)


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class _Trainer:
    def __init__(
        self, stages: list[Stage], tests: list[Stage], settings: Settings, episodes: int, report: Reporter
    ) -> None:
        from railsim.envs.learning.learner import Learner

        self._stages, self._tests, self._episodes, self._report = stages, tests, episodes, report
        self._arenas = [_arena(stage, settings) for stage in stages]
        interface = self._arenas[0].interface
        for arena in self._arenas:
            with located(f"the policy for {stages[0].name}"):
                interface.check_is(arena.interface)
        self._learner = Learner(interface, settings.width, derived(settings.seed, b"weights"))
        self._record = Record(interface, settings, [Point(0, 0.0, 0)], 0.0)

    @property
    def _last(self) -> Point:
        return self._record.curve[-1]

    def open(self, folder: Path | None, resume: bool) -> None:
        self._folder, settings = folder, self._record.settings
        teacher = None if resume else self._teacher()
        if folder is not None:
            checkpoint.prepare_folder(folder, resume)
        if folder is not None and resume:
            self._record, arrays = checkpoint.load(folder, self._record.interface, settings)
            with located(folder / checkpoint.CHECKPOINT):
                self._learner.restore(arrays)
        self._random = np.random.default_rng([settings.seed, self._last.decisions])
        if teacher is not None:
            shown = teacher if isinstance(teacher, Demonstrations) else self._watch(teacher)
            self._learner.imitate(shown.rows, shown.allowed, shown.options, self._random)

    def _teacher(self) -> Demonstrations | str | None:
        """Fails before anything is written."""
        if (name := self._record.settings.imitate) is None:
            return None
        if not name.lower().endswith(POLICY_SUFFIX):
            api.as_agent(name, self._record.interface.kind)
            return name
        shown = Demonstrations.load(name)
        with located(name):
            shown.interface.check_is(self._record.interface)
            if not len(shown):
                raise InputError("has no decisions")
        return shown

    def _watch(self, agent: str) -> Demonstrations:
        def report(done: int, total: int) -> None:
            self._report("Recording", done, total)

        shown = record_on(self._stages, agent, self._episodes, self._record.settings.seed, report)
        if self._folder is not None:
            shown.save(self._folder / checkpoint.DEMONSTRATIONS)
        return shown

    def run(self, decisions: int) -> Training:
        with Stint() as stint:
            collector, saved_at = Collector(self._random), time.monotonic()
            if self._last.decisions == 0:
                self._test(stint)
            self._save()
            while (done := self._last.decisions) < decisions and not stint.interrupted:
                self._update(collector, decisions, stint)
                self._report("Training", min(self._last.decisions, decisions), decisions)
                if self._last.decisions * _TESTS // decisions > done * _TESTS // decisions:
                    self._test(stint)
                if time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
                    self._save()
                    saved_at = time.monotonic()
            self._save()
        share = self._record.environment_seconds / (self._last.seconds or 1.0)
        return Training(self._policy(), tuple(self._record.curve), share, stint.interrupted)

    def _update(self, collector: Collector, decisions: int, stint: Stint) -> None:
        began, last = stint.seconds, self._last
        share_done, arenas = last.decisions / decisions, self._arenas
        for arena in arenas[len(collector.arenas) : 1 + int(len(arenas) * share_done / _CURRICULUM_SHARE)]:
            collector.add(arena, int(self._random.integers(2**62)))
        in_environment = sum(arena.seconds for arena in arenas)
        rollout = collector.collect(
            self._learner.policy(), _LEAST_ROLLOUT, max(decisions // _LEAST_UPDATES, _LEAST_ROLLOUT)
        )
        if not (made := int((rollout.following != OPEN).sum())) and not len(rollout.following):
            raise InputError(f"{self._stages[0].name}: there is never a choice to make, so nothing to learn")
        self._learner.improve(rollout, arenas[0].trace_decay, 1 - share_done, self._random)
        self._record.environment_seconds += sum(arena.seconds for arena in arenas) - in_environment
        score = statistics.fmean(rollout.scores) if rollout.scores else None
        seconds = last.seconds + stint.seconds - began
        self._record.curve.append(Point(last.decisions + made, seconds, len(collector.arenas), score))

    def _test(self, stint: Stint) -> None:
        agent, scores = agent_for(self._learner.policy()), []
        for source, seed in episodes_of(self._tests, self._episodes, self._record.settings.seed, b"test"):
            if stint.interrupted:
                return
            scores.append(api.run(source, agent, seed, keep_plans=False).score)
        self._record.curve[-1] = msgspec.structs.replace(self._last, test_score=statistics.fmean(scores))

    def _policy(self) -> Policy:
        settings = msgspec.to_builtins(self._record.settings)
        return self._learner.policy({**settings, "decisions": self._last.decisions, "railsim": __version__})

    def _save(self) -> None:
        if (folder := self._folder) is not None:
            checkpoint.save(folder, self._record, self._learner.state())
            self._policy().save(folder / checkpoint.POLICY)
            curve.write_table(folder / checkpoint.TABLE, self._record.curve)
            curve.write_picture(folder / checkpoint.PICTURE, self._record.curve)


def _arena(stage: Stage, settings: Settings) -> Arena:
    if stage.kind == ROUTING:
        return RailArena(stage.maps(settings.maps, settings.seed))
    return PlanningArena(stage.kind, stage.name)
