"""Threads for kernels that release the GIL. numba's own would abort after a fork."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any


class Crew:
    """The calling thread is the first member. The others start on first use, anew in each process."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def run(self, job: Callable[[int], None]) -> None:
        """Call `job` with each member's number."""
        if self._pool is None or self._process != os.getpid():
            self._pool, self._process = ThreadPoolExecutor(self.size - 1, "railsim"), os.getpid()
        others = [self._pool.submit(job, member) for member in range(1, self.size)]
        try:
            job(0)
        finally:
            wait(others)  # Even on Ctrl-C, or they would go on writing under the next call.
        for other in others:
            other.result()

    def close(self) -> None:
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self.size,)
