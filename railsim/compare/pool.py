"""Workers on this machine."""

import functools
import logging
import math
import os
import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from railsim.compare.jobs import Job
from railsim.compare.supervisor import Supervisor, module_path

JobT = TypeVar("JobT", bound=Job)

log = logging.getLogger("railsim.compare")


class Pool(Protocol):
    def run(self, jobs: Sequence[JobT]) -> Iterator[tuple[JobT, Any]]:
        """Start the jobs in order, and give each with its outcome or Failure as it ends."""

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, workers: int, jobs: int) -> None:
        """As many workers as the expected `jobs` can use start at once, and the others when needed."""
        tell = functools.cache(lambda: log.info("Compiling for this machine; no agent is charged for that."))
        self._supervisors = [Supervisor(module_path(), tell) for _ in range(workers)]
        self._threads = ThreadPoolExecutor(workers)
        self._idle = queue.LifoQueue[Supervisor]()
        for supervisor in reversed(self._supervisors):
            self._idle.put(supervisor)
        for supervisor in self._supervisors[:jobs]:
            supervisor.start()

    def run(self, jobs: Sequence[JobT]) -> Iterator[tuple[JobT, Any]]:
        waiting = {self._threads.submit(self._run, job): job for job in jobs}
        return ((waiting.pop(future), future.result()) for future in as_completed(waiting))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in self._supervisors:
            supervisor.close()

    def _run(self, job: Job) -> Any:
        supervisor = self._idle.get()
        try:
            return supervisor.run(job)
        finally:
            self._idle.put(supervisor)


def usable_cores() -> int:
    """A container may see more cores than it is given time on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores
