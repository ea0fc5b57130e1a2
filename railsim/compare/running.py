"""A comparison from its checks to its report."""

import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import railsim
from railsim.agents import ROUTING
from railsim.compare.comparison import Comparison
from railsim.compare.entrants import Entrant, entrants_of
from railsim.compare.folder import Folder, Key
from railsim.compare.jobs import REWARDS, DrawReplay, FindBound, Play, TryAgent
from railsim.compare.losses import Loss, best_rows, largest_losses
from railsim.compare.names import printable
from railsim.compare.parcels import Parcel
from railsim.compare.pool import JobT, LocalPool, Pool, usable_cores
from railsim.compare.records import MOST_EPISODES, Bound, Failure, Named, Result, Settings
from railsim.compare.sources import Source, sources_of
from railsim.errors import InputError, InputWarning
from railsim.files import PathLike, write_bytes
from railsim.model.limits import MAX_SEED
from railsim.model.values import non_negative, seed_number, whole_number

Progress = Callable[[int, int], None]

_MOST_WORKERS, _MOST_REPLAYS = 10_000, 1000

log = logging.getLogger("railsim.compare")


def compare(
    scenarios: Any,
    agents: Any,
    *,
    episodes: int = 10,
    seed: int = 0,
    out: PathLike | None = None,
    time_limit: float = 600.0,
    rewards: str | None = None,
    hindsight: float | None = None,
    replays: int = 2,
    retry_failed: bool = False,
    workers: int | None = None,
    ray: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Play every agent on every scenario with the seeds `seed` to `seed + episodes - 1`.

    `scenarios` and `agents` are each one, a list, or a dict by name, of whatever `railsim.run` takes.
    The folder `out` gets each episode as it ends, and then the report; the same call resumes there.
    An agent may think for `time_limit` seconds in an episode. `hindsight` is about the seconds to spend
    on each bound. `progress` is called with the number of jobs done and their total.
    """
    sources = sources_of(scenarios)
    entrants = entrants_of(agents, sources[0].kind)
    settings = _settings(sources, entrants, episodes, seed, time_limit, rewards, hindsight)
    replays = whole_number(replays, "replays", 0, _MOST_REPLAYS)
    if workers is not None:
        workers = whole_number(workers, "workers", 1, _MOST_WORKERS)
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out must be a folder's path, not {out!r:.60}")
    with ExitStack() as cleanup:
        folder = Folder(
            out or cleanup.enter_context(tempfile.TemporaryDirectory(prefix="railsim-")), settings
        )
        folder.check()
        results = _earlier_results(folder, retry_failed)
        plays = _plays(sources, entrants, settings, out is not None or hindsight is not None)
        plays = [play for play in plays if play.key not in results]
        pool = cleanup.enter_context(closing(_pool(ray, workers, len(plays))))
        run = _Run(folder, pool, results, progress or (lambda done, total: None))
        run.play(plays)
        run.find_bounds()
        comparison = Comparison(settings, results, folder.bounds())
        if out is not None:
            run.report(comparison, largest_losses(comparison, replays))
        return comparison


class _Run:
    def __init__(self, folder: Folder, pool: Pool, results: dict[Key, Result], progress: Progress) -> None:
        self._folder, self._pool, self._results, self._progress = folder, pool, results, progress
        self._done = self._total = len(results)

    def play(self, plays: list[Play]) -> None:
        # In reverse, so that the worker that tried the first agent can go on to play it.
        entrants = reversed(dict.fromkeys(play.entrant for play in plays))
        for _, error in self._pool.run(
            [TryAgent(each, self._folder.settings.time_limit) for each in entrants]
        ):
            if isinstance(error, InputError):
                raise error
        reasons = set()
        for play, outcome in self._outcomes(plays):
            scenario, agent, seed = play.key
            result = Result(scenario=scenario, agent=agent, seed=seed, **_result_fields(outcome))
            self._folder.save_result(result, None if result.failure else outcome.episode)
            self._results[play.key] = result
            if result.failure and (agent, result.failure.reason) not in reasons:
                reasons.add((agent, result.failure.reason))
                log.warning(printable(f"{agent} failed on {scenario}, seed {seed}: {result.failure.reason}"))

    def find_bounds(self) -> None:
        """One for each scenario and seed, from the best episode, which gives the search its start."""
        folder, seconds = self._folder, self._folder.settings.hindsight
        if seconds is None:
            return
        known = folder.bounds()
        best = best_rows(Comparison(folder.settings, self._results, {}))
        jobs = [
            FindBound(*case, self._episode(Key(row.scenario, row.agent, row.seed)), seconds)
            for case, row in best.items()
            if case not in known
        ]
        for job, outcome in self._outcomes(jobs):
            if isinstance(outcome, Failure):
                log.warning(printable(f"No bound for {job.scenario}, seed {job.seed}: {outcome.reason}"))
            else:
                folder.save_bound(Bound(scenario=job.scenario, seed=job.seed, bound=outcome))

    def report(self, comparison: Comparison, losses: list[Loss]) -> None:
        from railsim.compare import report

        folder = self._folder
        pages = self._outcomes([job for loss in losses if (job := self._replay_job(loss))])
        pictures = report.write_tables_and_plots(comparison, folder)  # Meanwhile the workers draw.
        for job, outcome in pages:
            if isinstance(outcome, Failure):
                log.warning(printable(f"Could not draw {job.file}: {outcome.reason}"))
            else:
                write_bytes(folder.prepared(job.file), outcome)
        report.write_page(comparison, folder, self._results, losses, pictures)

    def _replay_job(self, loss: Loss) -> DrawReplay | None:
        folder, rows = self._folder, [row for row in (loss.row, loss.winner) if row]
        keys = [Key(row.scenario, row.agent, row.seed) for row in rows]
        file = folder.replay_file(keys[0], loss.winner.agent if loss.winner else None)
        is_kept = all((folder.path / folder.episode_file(key)).exists() for key in keys)
        if (folder.path / file).exists() or not is_kept:
            return None
        return DrawReplay(file, tuple(map(self._episode, keys)))

    def _episode(self, key: Key) -> Parcel:
        return Parcel.read(self._folder.path / self._folder.episode_file(key))

    def _outcomes(self, jobs: Sequence[JobT]) -> Iterator[tuple[JobT, Any]]:
        """The jobs start at once, before the first outcome is asked for."""
        self._total += len(jobs)
        self._progress(self._done, self._total)
        return self._counted(self._pool.run(jobs))

    def _counted(self, outcomes: Iterator[tuple[JobT, Any]]) -> Iterator[tuple[JobT, Any]]:
        for job, outcome in outcomes:
            if isinstance(outcome, InputError):
                raise outcome
            yield job, outcome
            self._done += 1
            self._progress(self._done, self._total)


def _settings(
    sources: list[Source],
    entrants: list[Entrant],
    episodes: int,
    seed: int,
    time_limit: float,
    rewards: str | None,
    hindsight: float | None,
) -> Settings:
    kind, episodes = sources[0].kind, whole_number(episodes, "episodes", 1, MOST_EPISODES)
    whole_number(seed_number(seed) + episodes - 1, "the last episode's seed", 0, MAX_SEED)
    if non_negative(time_limit, "the time limit") == 0:
        raise InputError("the time limit must be above 0")
    if rewards is not None and not (isinstance(rewards, str) and rewards in REWARDS):
        raise InputError(f"rewards must be one of {', '.join(REWARDS)}, not {rewards!r:.60}")
    if kind != ROUTING and (rewards is not None or hindsight is not None):
        raise InputError(f"a {kind} scenario has its own rewards and no hindsight bound")
    if isinstance(hindsight, bool):
        raise InputError("hindsight is the seconds to spend on each bound, such as 10, or None")
    return Settings(
        kind=kind,
        scenarios=[Named(source.name, source.identity) for source in sources],
        agents=[Named(entrant.name, entrant.identity) for entrant in entrants],
        episodes=episodes,
        seed=seed_number(seed),
        time_limit=float(time_limit),
        rewards=rewards,
        hindsight=None if hindsight is None else non_negative(hindsight, "hindsight", 1e6),
    )


def _earlier_results(folder: Folder, retry_failed: bool) -> dict[Key, Result]:
    results = {key: result for key, result in folder.results().items() if result.figures or not retry_failed}
    total = len(folder.keys())
    if results:
        log.info(printable(f"{folder.path} has {len(results)} of the {total} episodes already."))
    releases = {result.versions.get("railsim") for result in results.values()} - {railsim.__version__, None}
    if releases and len(results) < total:
        message = (
            f"{folder.path} was begun by railsim {releases.pop()}, whose agents may have played otherwise"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return results


def _plays(sources: list[Source], entrants: list[Entrant], settings: Settings, keep: bool) -> list[Play]:
    """Each user's agent has its episodes in one stretch, as a change of owner costs a new process."""
    plays = [
        Play(source, entrant, seed, settings.time_limit, settings.rewards, keep)
        for source in sources
        for seed in settings.seeds
        for entrant in entrants
    ]
    turns = {each.name: turn if each.owner else len(entrants) for turn, each in enumerate(entrants)}
    return sorted(plays, key=lambda play: turns[play.entrant.name])


def _pool(ray: bool, workers: int | None, jobs: int) -> Pool:
    if ray:
        from railsim.compare.cluster import RayPool

        return RayPool(workers)
    return LocalPool(workers or usable_cores(), jobs)


def _result_fields(outcome: Any) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return {"failure": outcome}
    return {"figures": outcome.figures, "versions": outcome.versions}
