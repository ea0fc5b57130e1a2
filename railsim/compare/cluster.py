"""The same jobs on a Ray cluster.

Each Ray worker supervises a process as a local one does, so an agent's crash is told from a lost machine.
"""

import functools
import itertools
import logging
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

from railsim.compare.jobs import Job
from railsim.compare.pool import JobT
from railsim.compare.records import Failure
from railsim.compare.supervisor import Supervisor, module_path
from railsim.errors import InputError, MissingExtra

_RETRIES = 3  # of a job whose machine was lost
_MOST_PENDING, _SECONDS_TO_CONNECT = 10_000, 10
# Ray would pass the workers' output on to standard output, which is for results.
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_PRIVATE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this keeps Ray on loopback.
}


class RayPool:
    """Uses the program's own connection, or else $RAY_ADDRESS, or else an instance of its own."""

    def __init__(self, workers: int | None) -> None:
        if find_spec("ray") is None:
            raise MissingExtra("Ray", "ray")
        self._cleanup, self._most_pending = ExitStack(), workers or _MOST_PENDING
        self._pending: dict[Any, Any] = {}
        if not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            address = os.environ.get("RAY_ADDRESS")
            is_local = address in (None, "", "local")
            self._cleanup.enter_context(local_instance(workers) if is_local else _joined(str(address)))
        import ray

        self._ray, self._module_path = ray, module_path()
        self._task = ray.remote(num_cpus=1, max_retries=_RETRIES)(_run_supervised)

    def run(self, jobs: Sequence[JobT]) -> Iterator[tuple[JobT, Any]]:
        waiting = iter(jobs)
        self._submit(waiting)
        return self._outcomes(waiting)

    def close(self) -> None:
        with self._cleanup:
            for task in self._pending:
                self._ray.cancel(task, force=True)

    def _submit(self, waiting: Iterator[Job]) -> None:
        for job in itertools.islice(waiting, self._most_pending - len(self._pending)):
            self._pending[self._task.remote(job, self._module_path)] = job

    def _outcomes(self, waiting: Iterator[JobT]) -> Iterator[tuple[JobT, Any]]:
        errors = self._ray.exceptions
        while self._pending:
            (task,), _ = self._ray.wait(list(self._pending))
            job = self._pending.pop(task)
            self._submit(waiting)
            try:
                outcome = self._ray.get(task)
            except (errors.WorkerCrashedError, errors.NodeDiedError, errors.OutOfMemoryError) as error:
                outcome = Failure(f"Ray lost its worker {_RETRIES + 1} times ({type(error).__name__})")
            yield job, outcome


@contextmanager
def local_instance(cores: int | None) -> Iterator[None]:
    """Ray on this machine's loopback, which talks to nothing outside."""
    with mock.patch.dict(os.environ, _PRIVATE):
        import ray
        from ray._private import node, ray_constants

        # Even without a dashboard or usage statistics, the API server asks clouds' metadata addresses
        # where it runs, and no setting stops it. Tasks do not need that server.
        with (
            mock.patch.object(node.Node, "start_api_server", create=True),
            mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False, create=True),
        ):
            ray.init("local", num_cpus=cores, include_dashboard=False, **_QUIET)
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def _joined(address: str) -> Iterator[None]:
    try:
        place = urlsplit(address if "://" in address else f"//{address}")
        if place.port:  # Ray itself would keep trying for minutes.
            socket.create_connection((place.hostname, place.port), _SECONDS_TO_CONNECT).close()
        import ray

        ray.init(address, **_QUIET)
    except (OSError, ValueError) as error:
        raise InputError(f"RAY_ADDRESS is {address!r:.80}, where no Ray cluster answers: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()


def _run_supervised(job: Job, drivers_path: list[str]) -> Any:
    return _supervisor(tuple(drivers_path)).run(job)


@functools.cache
def _supervisor(drivers_path: tuple[str, ...]) -> Supervisor:
    return Supervisor([*module_path(), *drivers_path], lambda: None)
